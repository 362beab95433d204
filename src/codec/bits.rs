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

    #[inline]
    pub fn flag(&mut self) -> bool {
        self.f(1) == 1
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
}
