//! The header of a Matroska block, and its lacing (RFC 9559, 10).

use super::ebml::take_vint;

pub(super) struct Block {
    pub track: u64,
    /// Relative to its cluster.
    pub time: i16,
    /// Where its first frame starts.
    pub header_len: usize,
    lacing: u8,
}

impl Block {
    /// Enough for the longest header without lacing.
    pub const MAX_HEADER_LEN: usize = 11;

    pub fn parse(start: &[u8]) -> Option<Self> {
        let mut rest = start;
        let (track, width) = take_vint(&mut rest)?;
        let &[high, low, flags] = rest.first_chunk()?;
        Some(Self {
            track,
            time: i16::from_be_bytes([high, low]),
            header_len: width + 3,
            lacing: flags >> 1 & 3,
        })
    }

    pub fn is_laced(&self) -> bool {
        self.lacing != 0
    }

    /// The length of each frame of a laced block, given all of it; `header_len` then includes the sizes.
    pub fn read_laces(&mut self, block: &[u8]) -> Option<Vec<usize>> {
        let mut rest = block.get(self.header_len..)?;
        let before_last = usize::from(*rest.split_off_first()?);
        let mut lens: Vec<usize> = Vec::new();
        for _ in 0..before_last {
            lens.push(match self.lacing {
                // Xiph: bytes are added up to the first below 255.
                1 => rest
                    .split_off(..=rest.iter().position(|&byte| byte < 255)?)?
                    .iter()
                    .map(|&byte| usize::from(byte))
                    .sum(),
                2 if rest.len().is_multiple_of(before_last + 1) => rest.len() / (before_last + 1),
                2 => return None,
                // EBML: the first size, then signed differences.
                _ => {
                    let (value, width) = take_vint(&mut rest)?;
                    let len = lens.last().map_or(value as i64, |&last| {
                        last as i64 + value as i64 - ((1 << (7 * width - 1)) - 1)
                    });
                    usize::try_from(len)
                        .ok()
                        .filter(|&len| len <= block.len())?
                }
            });
        }
        lens.push(rest.len().checked_sub(lens.iter().sum())?);
        self.header_len = block.len() - rest.len();
        Some(lens)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_three_lacings_give_the_sizes_of_the_rfc_examples() {
        // RFC 9559, 10.3: frames of 800, 500 and 1000 bytes, and three of 800.
        let cases: [(u8, &[u8], [usize; 3]); 3] = [
            (
                0x02,
                &[0xff, 0xff, 0xff, 0x23, 0xff, 0xf5],
                [800, 500, 1000],
            ),
            (0x06, &[0x43, 0x20, 0x5e, 0xd3], [800, 500, 1000]),
            (0x04, &[], [800, 800, 800]),
        ];
        for (flags, sizes, lens) in cases {
            let bytes = [&[0x81, 0, 0, flags, 2], sizes, &vec![0; lens.iter().sum()]].concat();
            let mut block = Block::parse(&bytes).unwrap();
            assert_eq!(block.read_laces(&bytes).unwrap(), lens);
            assert_eq!(block.header_len, 5 + sizes.len());
        }
    }
}
