//! Finds the frames and tiles of an AV1 sample.

use std::ops::Range;

use super::config;
use super::header::{self, FrameHeader};
use super::obu::{
    OBU_FRAME, OBU_FRAME_HEADER, OBU_SEQUENCE_HEADER, OBU_TEMPORAL_DELIMITER, OBU_TILE_GROUP,
    OBU_TILE_LIST, Obu,
};
use super::references::References;
use super::sequence::Sequence;
use super::tiles::TileInfo;
use crate::codec::bits::BitReader;
use crate::codec::flaw::{Flaw, read_header};
use crate::codec::layout::{Frame, FrameKind, Layout, Part, RandomAccess};
use crate::codec::parser::{Fault, FrameParser};
use crate::codec::sample::SampleBytes;
use crate::codec::trial::{PayloadCheck, check_headers};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Result, limits};
use crate::media::Description;

/// The syntax allows no sequence or frame header that is nearly as long.
const MAX_HEADER_LEN: usize = 1024;
/// A flag, and the numbers of two tiles.
const MAX_GROUP_HEADER_LEN: usize = 4;

#[derive(Default)]
pub(in crate::codec) struct Av1Parser {
    /// The configuration record that is in force.
    record: Vec<u8>,
    sequence: Option<Sequence>,
    references: References,
    /// Those of a frame whose last tile group is still to come.
    open_tiles: Option<TileInfo>,
}

impl FrameParser for Av1Parser {
    fn configure(&mut self, description: &Description) {
        // After a clear lead comes a copy of the entry, which must not undo a later sequence
        // header.
        if self.record != description.config {
            self.record.clone_from(&description.config);
            self.sequence = config::sequence(&self.record).or(self.sequence);
        }
    }

    fn parse(&mut self, sample: &mut dyn SampleBytes, layout: &mut Layout) -> Result<(), Fault> {
        self.open_tiles = None;

        let mut at = 0;
        while at < layout.len {
            let room = at..layout.len;
            let obu = read(sample, "OBU", &room, Obu::MAX_HEADER_LEN, |head| {
                Obu::parse(head, room.clone())
            })?;
            at = obu.body.end;

            match obu.obu_type {
                OBU_TEMPORAL_DELIMITER if !obu.has_size => check_only_zeros(sample, &obu)?,
                OBU_TEMPORAL_DELIMITER if obu.start == 0 => layout.delimiter_len = at,
                OBU_SEQUENCE_HEADER => self.read_sequence(sample, obu.body, layout)?,
                // Among the tile groups of a frame, it is a copy (5.9.1).
                OBU_FRAME_HEADER if self.open_tiles.is_some() => {}
                OBU_FRAME_HEADER => drop(self.read_frame(sample, &obu, layout)?),
                OBU_FRAME => {
                    let header_end = self.read_frame(sample, &obu, layout)?;
                    self.read_tile_group(sample, header_end..at, layout)?;
                }
                OBU_TILE_GROUP => self.read_tile_group(sample, obu.body, layout)?,
                OBU_TILE_LIST => return Err(Fault::Unparsed("AV1 tile lists (large-scale tiles)")),
                _ if obu.is_open_ended() => check_only_zeros(sample, &obu)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn payload_check(&self) -> Option<PayloadCheck> {
        Some(check_headers)
    }
}

impl Av1Parser {
    fn read_sequence(
        &mut self,
        sample: &mut dyn SampleBytes,
        body: Range<usize>,
        layout: &mut Layout,
    ) -> Result<(), Fault> {
        let (sequence, _) = read(sample, "sequence header", &body, MAX_HEADER_LEN, |head| {
            read_header(head, Sequence::parse)
        })?;

        self.sequence = Some(sequence);
        layout.sequence_header.get_or_insert(body);
        Ok(())
    }

    /// Returns where the header ends.
    fn read_frame(
        &mut self,
        sample: &mut dyn SampleBytes,
        obu: &Obu,
        layout: &mut Layout,
    ) -> Result<usize, Fault> {
        let Some(sequence) = &self.sequence else {
            let flaw = Flaw::Other("comes before any sequence header");
            return Err(damaged("frame", obu.start, flaw));
        };

        let parse = |bits: &mut BitReader<'_>| {
            let header = header::parse(bits, sequence, obu.layer, self.references)?;
            check_end(bits, obu.obu_type)?;
            Ok(header)
        };
        let (header, len) = read(sample, "frame header", &obu.body, MAX_HEADER_LEN, |head| {
            read_header(head, parse)
        })?;

        let header_end = obu.body.start + len;
        add_frame(&header, sequence, obu.start..header_end, layout)?;
        self.references = header.references;
        self.open_tiles = header.tiles;
        Ok(header_end)
    }

    /// `tile_group_obu()` (5.11.1).
    fn read_tile_group(
        &mut self,
        sample: &mut dyn SampleBytes,
        group: Range<usize>,
        layout: &mut Layout,
    ) -> Result<(), Fault> {
        let Some(info) = self.open_tiles else {
            let flaw = Flaw::Other("belongs to no frame");
            return Err(damaged("tile group", group.start, flaw));
        };

        let (tiles, len) = read(sample, "tile group", &group, MAX_GROUP_HEADER_LEN, |head| {
            read_header(head, |bits| info.read_group(bits))
        })?;
        if tiles.end == info.count {
            self.open_tiles = None;
        }

        let mut room = group.start + len..group.end;
        for tile in tiles.clone() {
            // The last tile of a group has no size, and takes the rest.
            let size_bytes = if tile + 1 < tiles.end {
                info.size_bytes
            } else {
                0
            };
            let part = read(sample, "tile", &room, size_bytes, |field| {
                parse_tile(field, size_bytes, &room)
            })?;

            room.start += part.len;
            layout.push_part(part)?;
        }
        Ok(())
    }
}

/// Has `parse` read up to `max_len` bytes from the start of `room`.
#[inline]
fn read<T>(
    sample: &mut dyn SampleBytes,
    subject: &str,
    room: &Range<usize>,
    max_len: usize,
    parse: impl FnOnce(&[u8]) -> Result<T, Flaw>,
) -> Result<T, Fault> {
    let wanted = room.len().min(max_len);
    let head = sample.head(room.start..room.start + wanted)?;

    parse(head).map_err(|flaw| match flaw {
        Flaw::CutShort if head.len() < wanted => Fault::HeaderWithheld(room.start),
        _ => damaged(subject, room.start, flaw),
    })
}

#[cold]
fn damaged(subject: &str, offset: usize, flaw: Flaw) -> Fault {
    Fault::Damaged(format!(
        "the AV1 {subject} at byte {} of the sample {flaw}",
        grouped(offset)
    ))
}

/// Zeros may pad a sample, and read as such an OBU. libaom decodes the frames after them, which
/// would stay clear.
fn check_only_zeros(sample: &mut dyn SampleBytes, obu: &Obu) -> Result<(), Fault> {
    if sample.head(obu.body.clone())?.iter().all(|&byte| byte == 0) {
        return Ok(());
    }

    let flaw = Flaw::Other("has no size, and data that its type does not explain");
    Err(damaged("OBU", obu.start, flaw))
}

/// A header in an OBU of its own has trailing bits; one before its tiles has only zeros.
fn check_end(bits: &mut BitReader<'_>, obu_type: u8) -> Result<(), Flaw> {
    if obu_type == OBU_FRAME_HEADER && !bits.flag() {
        return Err(Flaw::Value("trailing_one_bit"));
    }

    match bits.align_with(false) {
        true => Ok(()),
        false => Err(Flaw::Value("zero_bit")),
    }
}

fn add_frame(
    header: &FrameHeader,
    sequence: &Sequence,
    bytes: Range<usize>,
    layout: &mut Layout,
) -> Result<()> {
    if layout.frames.is_empty() {
        layout.sequence = Some(sequence.info());

        // A sync sample has a sequence header before its key frame (binding, 2.4).
        if header.kind == FrameKind::Key && header.show_frame {
            layout.random_access = match layout.sequence_header {
                Some(_) => RandomAccess::Closed,
                None => RandomAccess::Open,
            };
        }
    }

    let mut frame = Frame::new(bytes.start, bytes.len(), header.kind);
    frame.header_len = bytes.len();
    frame.shown = header.show_frame;
    frame.profile = sequence.seq_profile;
    frame.set_size(header.size.unwrap_or(sequence.max_frame_size));

    layout.frames.push(frame);
    limits::PARTS.check(layout.frames.len() as u64)
}

/// The tile that starts `room`. `field` is its `tile_size_minus_1`, if it has one.
fn parse_tile(field: &[u8], size_bytes: usize, room: &Range<usize>) -> Result<Part, Flaw> {
    if field.len() < size_bytes {
        return Err(Flaw::CutShort);
    }

    let minus_1 = field
        .iter()
        .rev()
        .fold(0, |size, &byte| size << 8 | u64::from(byte));
    if minus_1 >= (room.len() - size_bytes) as u64 {
        return Err(Flaw::Other("does not fit its tile group"));
    }

    Ok(Part {
        offset: room.start,
        len: match size_bytes {
            0 => room.len(),
            _ => size_bytes + minus_1 as usize + 1,
        },
        header_len: size_bytes,
        is_cabac: false,
    })
}
