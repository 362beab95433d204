//! Vorbis: the length of a packet, which only the modes at the end of the setup header tell (Vorbis
//! I specification, 4.2 and 4.3).

use crate::media::SampleTicks;

/// Follows the packets of one stream, since each overlaps the one before.
#[derive(Clone)]
pub(crate) struct VorbisStream {
    pub channels: u8,
    pub rate: u32,
    /// The block size of each mode.
    modes: Vec<SampleTicks>,
    previous_block: Option<SampleTicks>,
}

impl VorbisStream {
    pub fn new(identification: &[u8], setup: &[u8]) -> Option<Self> {
        let mut fields = Bits::new(identification.strip_prefix(b"\x01vorbis")?);
        fields.skip(32)?; // vorbis_version
        let channels = fields.read(8)?;
        let rate = fields.read(32).filter(|&rate| rate > 0)?;
        fields.skip(3 * 32)?; // the bit rates
        let block_sizes = [1 << fields.read(4)?, 1 << fields.read(4)?];

        let bits = &mut Bits::new(setup.strip_prefix(b"\x05vorbis")?);
        bits.list(8, skip_codebook)?;
        bits.list(6, |bits| bits.skip(16))?; // time domain transforms
        bits.list(6, skip_floor)?;
        bits.list(6, skip_residue)?;
        bits.list(6, |bits| skip_mapping(bits, channels))?;

        let mut modes = Vec::new();
        bits.list(6, |bits| {
            modes.push(block_sizes[bits.read(1)? as usize]);
            bits.skip(16 + 16 + 8)
        })?;

        let has_framing_bit = bits.flag()?;
        has_framing_bit.then_some(Self {
            channels: channels as u8,
            rate,
            modes,
            previous_block: None,
        })
    }

    /// How many instants the next packet adds to the sound, given its start. The first adds none,
    /// but has a quarter of its block on the time line of mkvmerge, which is what laces packets.
    pub fn instants(&mut self, start: &[u8]) -> Option<SampleTicks> {
        let mut bits = Bits::new(start);
        if bits.flag() != Some(false) {
            // A decoder passes over what is no audio packet.
            return Some(0);
        }

        let mode = bits.read(ilog(self.modes.len() as u32 - 1))?;
        let block = *self.modes.get(mode as usize)?;
        let previous = self.previous_block.replace(block);

        Some((previous.unwrap_or(0) + block) / 4)
    }
}

/// Section 3.2.1.
fn skip_codebook(bits: &mut Bits<'_>) -> Option<()> {
    const SYNC_PATTERN: u32 = 0x56_4342;

    bits.read(24).filter(|&sync| sync == SYNC_PATTERN)?;
    let dimensions = bits.read(16)?;
    let entries = bits.read(24)?;
    skip_codeword_lengths(bits, entries)?;

    let lookup_values = match bits.read(4)? {
        0 => return Some(()),
        1 => lookup1_values(entries, dimensions)?.into(),
        2 => u64::from(entries) * u64::from(dimensions),
        _ => return None,
    };
    bits.skip(32 + 32)?; // minimum_value, delta_value
    let value_bits = bits.read(4)? + 1;
    bits.skip(1 + lookup_values * u64::from(value_bits))
}

fn skip_codeword_lengths(bits: &mut Bits<'_>, entries: u32) -> Option<()> {
    let is_ordered = bits.flag()?;
    if is_ordered {
        bits.skip(5)?;

        let mut left = entries;
        while left > 0 {
            left = left.checked_sub(bits.read(ilog(left))?)?;
        }
        return Some(());
    }

    let is_sparse = bits.flag()?;
    for _ in 0..entries {
        if !is_sparse || bits.flag()? {
            bits.skip(5)?;
        }
    }
    Some(())
}

/// The greatest number whose power of `dimensions` is at most `entries` (9.2.3).
fn lookup1_values(entries: u32, dimensions: u32) -> Option<u32> {
    let fits = |value: &u32| {
        value
            .checked_pow(dimensions)
            .is_some_and(|power| power <= entries)
    };

    match dimensions {
        0 => None,
        1 => Some(entries),
        _ => (0..).take_while(fits).last(),
    }
}

/// Sections 6.2.1 and 7.2.2.
fn skip_floor(bits: &mut Bits<'_>) -> Option<()> {
    match bits.read(16)? {
        0 => {
            bits.skip(8 + 16 + 16 + 6 + 8)?;
            bits.list(4, |bits| bits.skip(8))
        }
        1 => skip_floor_1(bits),
        _ => None,
    }
}

fn skip_floor_1(bits: &mut Bits<'_>) -> Option<()> {
    let partitions = bits.read(5)?;
    let partition_classes: Vec<u32> = (0..partitions)
        .map(|_| bits.read(4))
        .collect::<Option<_>>()?;
    let classes = partition_classes.iter().max().map_or(0, |class| class + 1);

    let mut class_dimensions = Vec::new();
    for _ in 0..classes {
        class_dimensions.push(bits.read(3)? + 1);

        let subclasses = bits.read(2)?;
        let master_book_bits = if subclasses > 0 { 8 } else { 0 };
        bits.skip(master_book_bits + (8 << subclasses))?;
    }

    bits.skip(2)?; // floor1_multiplier
    let range_bits = bits.read(4)?;
    let values: u32 = partition_classes
        .iter()
        .map(|&class| class_dimensions[class as usize])
        .sum();
    bits.skip((values * range_bits).into())
}

/// Section 8.6.1.
fn skip_residue(bits: &mut Bits<'_>) -> Option<()> {
    bits.skip(16 + 3 * 24)?; // the type, begin, end and partition size
    let classifications = bits.read(6)? + 1;
    bits.skip(8)?;

    let mut books = 0;
    for _ in 0..classifications {
        books += bits.read(3)?.count_ones();
        if bits.flag()? {
            books += bits.read(5)?.count_ones();
        }
    }
    bits.skip((8 * books).into())
}

/// Section 4.2.4, step 5.
fn skip_mapping(bits: &mut Bits<'_>, channels: u32) -> Option<()> {
    bits.skip(16)?;
    let submaps = if bits.flag()? { bits.read(4)? + 1 } else { 1 };

    let has_coupling = bits.flag()?;
    if has_coupling {
        let channel_bits = ilog(channels.checked_sub(1)?);
        bits.list(8, |bits| bits.skip((2 * channel_bits).into()))?;
    }

    bits.skip(2)?;
    if submaps > 1 {
        bits.skip((4 * channels).into())?;
    }
    bits.skip((3 * 8 * submaps).into())
}

/// The bits that `value` needs (9.2.1).
fn ilog(value: u32) -> u32 {
    u32::BITS - value.leading_zeros()
}

/// Unlike every other codec here, Vorbis packs a byte from its least significant bit.
struct Bits<'a> {
    bytes: &'a [u8],
    position: u64,
}

impl<'a> Bits<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    fn skip(&mut self, count: u64) -> Option<()> {
        self.position += count;

        (self.position <= 8 * self.bytes.len() as u64).then_some(())
    }

    fn read(&mut self, count: u32) -> Option<u32> {
        let start = self.position;
        self.skip(count.into())?;

        let bit = |at: u64| u32::from(self.bytes[(at / 8) as usize] >> (at % 8) & 1);
        Some(
            (start..self.position)
                .rev()
                .fold(0, |value, at| value << 1 | bit(at)),
        )
    }

    fn flag(&mut self) -> Option<bool> {
        Some(self.read(1)? == 1)
    }

    /// Reads a count less one, and then that many items.
    fn list(
        &mut self,
        count_bits: u32,
        mut item: impl FnMut(&mut Self) -> Option<()>,
    ) -> Option<()> {
        (0..=self.read(count_bits)?).try_for_each(|_| item(self))
    }
}
