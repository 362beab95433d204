//! The one bit reader.

/// Reads bits, the highest first. Past the end it reads zeros, so that a parser checks the length
/// once, with [`is_overrun`](Self::is_overrun), and not at every field.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// `f(n)`, for 1 to 32 bits.
    #[inline]
    pub fn f(&mut self, count: usize) -> u32 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(&word) => u64::from_be_bytes(word),
            None => padded(rest),
        };

        let value = (word << (self.position % 8)) >> (64 - count);
        self.position += count;
        value as u32
    }

    /// `u(v)`, for 0 to 32 bits.
    #[inline]
    pub fn u(&mut self, count: usize) -> u32 {
        if count == 0 { 0 } else { self.f(count) }
    }

    /// `su(n)`: two's complement.
    #[inline]
    pub fn su(&mut self, count: usize) -> i32 {
        (self.f(count) << (32 - count)) as i32 >> (32 - count)
    }

    /// `ue(v)`, which AV1 calls `uvlc()`. A code that is too long for 32 bits gives `u32::MAX`.
    #[inline]
    pub fn ue(&mut self) -> u32 {
        let start = self.position;
        let zeros = self.f(32).leading_zeros() as usize;
        if zeros == 32 {
            return u32::MAX;
        }

        self.position = start + zeros;
        self.f(zeros + 1) - 1
    }

    /// `se(v)`.
    pub fn se(&mut self) -> i64 {
        let code = i64::from(self.ue());

        if code % 2 == 1 {
            (code + 1) / 2
        } else {
            -code / 2
        }
    }

    /// AV1's `ns(n)`: a number below `limit`, which is not 0.
    pub fn ns(&mut self, limit: u32) -> u32 {
        let width = limit.ilog2() as usize;
        let short_codes = (2 << width) - limit;

        match self.u(width) {
            value if value < short_codes => value,
            value => 2 * value - short_codes + self.f(1),
        }
    }

    /// Skips `count` fields of `ue(v)` or `se(v)`.
    #[inline]
    pub fn skip_golomb(&mut self, count: usize) {
        for _ in 0..count {
            self.ue();
        }
    }

    #[inline]
    pub fn flag(&mut self) -> bool {
        let byte = self.bytes.get(self.position / 8).copied().unwrap_or(0);
        let is_set = byte << (self.position % 8) >= 0x80;

        self.position += 1;
        is_set
    }

    #[inline]
    pub fn skip(&mut self, count: usize) {
        self.position += count;
    }

    /// A flag, and `count` more bits if it is set.
    #[inline]
    pub fn skip_optional(&mut self, count: usize) {
        if self.flag() {
            self.skip(count);
        }
    }

    /// Skips to the start of a byte.
    pub fn align(&mut self) {
        self.position = 8 * self.bytes_read();
    }

    /// Reads to the start of a byte, and returns whether each bit on the way was `bit`.
    #[inline]
    pub fn align_with(&mut self, bit: bool) -> bool {
        let count = 8 * self.bytes_read() - self.position;
        let expected = if bit { (1 << count) - 1 } else { 0 };

        self.u(count) == expected
    }

    pub fn bits_left(&self) -> usize {
        (8 * self.bytes.len()).saturating_sub(self.position)
    }

    /// How many bytes it has touched.
    pub fn bytes_read(&self) -> usize {
        self.position.div_ceil(8)
    }

    pub fn is_overrun(&self) -> bool {
        self.bytes_read() > self.bytes.len()
    }
}

/// `Ceil(Log2(count))`: the bits that an index into `count` things takes.
pub(super) fn index_bits(count: u32) -> usize {
    u64::from(count).next_power_of_two().ilog2() as usize
}

/// Fewer than eight bytes, with zeros after them.
#[inline]
fn padded(rest: &[u8]) -> u64 {
    let shifts = [56, 48, 40, 32, 24, 16, 8];

    rest.iter()
        .zip(shifts)
        .fold(0, |word, (&byte, shift)| word | u64::from(byte) << shift)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_span_bytes_and_zeros_follow_the_end() {
        let mut bits = BitReader::new(&[0b1010_0111, 0b1100_0001]);

        assert_eq!([bits.f(3), bits.f(7), bits.f(6)], [0b101, 0b001_1111, 1]);
        assert!(!bits.is_overrun());

        assert_eq!(bits.f(32), 0);
        assert!(bits.is_overrun());
    }

    #[test]
    fn variable_length_codes_have_the_values_of_the_specifications() {
        // H.264, tables 9-2 and 9-3: 1, 010, 00111 and 00100, 00101.
        let mut bits = BitReader::new(&[0b1010_0011, 0b1001_0000, 0b1010_0000]);
        assert_eq!([bits.ue(), bits.ue(), bits.ue()], [0, 1, 6]);
        assert_eq!([bits.se(), bits.se()], [2, -2]);
        assert_eq!(bits.ue(), u32::MAX);

        // AV1, 4.10.7, for n = 5: 00, 01, 10, 110, 111. Then su(4) of 1110.
        let mut bits = BitReader::new(&[0b0001_1011, 0b0111_1110]);
        assert_eq!([(); 5].map(|()| bits.ns(5)), [0, 1, 2, 3, 4]);
        assert_eq!(bits.su(4), -2);
    }
}
