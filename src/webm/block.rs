//! The header of a Matroska block, and its lacing (RFC 9559, 10).

use super::ebml::Vint;

pub(super) struct Block {
    pub track: u64,
    /// Relative to its cluster.
    pub time: i16,
    pub flags: u8,
    /// Without the sizes of laced frames.
    pub header_len: usize,
    lacing: Lacing,
}

#[derive(Clone, Copy, PartialEq)]
enum Lacing {
    None,
    Xiph,
    FixedSize,
    Ebml,
}

impl Block {
    /// Enough for the longest header without lacing.
    pub const MAX_HEADER_LEN: usize = 11;

    /// Only a `SimpleBlock` has this flag.
    pub const KEY_FLAG: u8 = 0x80;
    pub const LACING_FLAGS: u8 = 0x06;
    /// That of its time and its flags, which follow the track number.
    pub const TAIL_LEN: usize = 3;

    pub fn parse(mut start: &[u8]) -> Option<Self> {
        let track = Vint::take(&mut start)?;
        let &[high, low, flags] = start.first_chunk()?;
        let lacings = [Lacing::None, Lacing::Xiph, Lacing::FixedSize, Lacing::Ebml];

        Some(Self {
            track: track.value,
            time: i16::from_be_bytes([high, low]),
            flags,
            header_len: track.len + Self::TAIL_LEN,
            lacing: lacings[usize::from(flags >> 1 & 3)],
        })
    }

    pub fn is_laced(&self) -> bool {
        self.lacing != Lacing::None
    }

    /// The length of each frame of a laced block, given all of it. The frames end the block.
    pub fn frame_lens(&self, block: &[u8]) -> Option<Vec<usize>> {
        let mut rest = block.get(self.header_len..)?;
        let frames = usize::from(*rest.split_off_first()?) + 1;

        // The last frame has what the others leave.
        let mut lens: Vec<usize> = Vec::new();
        for _ in 1..frames {
            let len = match self.lacing {
                Lacing::Xiph => take_xiph_size(&mut rest)?,
                Lacing::Ebml => take_ebml_size(&mut rest, lens.last().copied())?,
                _ => rest
                    .len()
                    .is_multiple_of(frames)
                    .then_some(rest.len() / frames)?,
            };
            if len > block.len() {
                return None;
            }
            lens.push(len);
        }
        lens.push(rest.len().checked_sub(lens.iter().sum())?);

        Some(lens)
    }
}

/// The packets that Xiph lacing has joined, as in the `CodecPrivate` of Vorbis.
pub(super) fn split_xiph(mut bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let sizes = *bytes.split_off_first()?;
    let lens: Vec<usize> = (0..sizes)
        .map(|_| take_xiph_size(&mut bytes))
        .collect::<Option<_>>()?;

    let mut packets = Vec::new();
    for len in lens {
        packets.push(bytes.split_off(..len)?);
    }
    packets.push(bytes);
    Some(packets)
}

/// Bytes are added up, to the first below 255.
fn take_xiph_size(bytes: &mut &[u8]) -> Option<usize> {
    let last = bytes.iter().position(|&byte| byte < 255)?;

    Some(
        bytes
            .split_off(..=last)?
            .iter()
            .map(|&byte| usize::from(byte))
            .sum(),
    )
}

/// The first size stands as it is, and each later one as its difference from the one before.
fn take_ebml_size(bytes: &mut &[u8], before: Option<usize>) -> Option<usize> {
    let number = Vint::take(bytes)?;

    match before {
        Some(before) => (before as i64 + number.signed()).try_into().ok(),
        None => number.value.try_into().ok(),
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
            let block = Block::parse(&bytes).unwrap();
            assert_eq!(block.frame_lens(&bytes).unwrap(), lens);
        }
    }
}
