//! `obu_header()` and `obu_size` (5.3).

use std::ops::Range;

use crate::codec::bits::BitReader;
use crate::codec::flaw::{Flaw, at_most, read_header};
use crate::codec::leb128;
use crate::diagnostics::Result;

pub(super) const OBU_SEQUENCE_HEADER: u8 = 1;
pub(super) const OBU_TEMPORAL_DELIMITER: u8 = 2;
pub(super) const OBU_FRAME_HEADER: u8 = 3;
pub(super) const OBU_TILE_GROUP: u8 = 4;
pub(super) const OBU_FRAME: u8 = 6;
const OBU_METADATA: u8 = 5;
const OBU_PADDING: u8 = 15;
pub(super) const OBU_TILE_LIST: u8 = 8;

const HAS_SIZE_FIELD: u8 = 2;

pub(super) struct Obu {
    pub obu_type: u8,
    pub layer: Layer,
    pub has_size: bool,
    pub start: usize,
    /// What follows its header and size.
    pub body: Range<usize>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Layer {
    pub temporal_id: u32,
    pub spatial_id: u32,
}

impl Obu {
    /// With an extension, and the longest size.
    pub const MAX_HEADER_LEN: usize = 2 + 8;

    /// `head` is the start of `room`, which reaches from the OBU to the end of its sample. One
    /// without a size takes all of that (binding, 2.4).
    #[inline]
    pub fn parse(head: &[u8], room: Range<usize>) -> Result<Self, Flaw> {
        let ((obu_type, layer, has_size), len) = read_header(head, read_fields)?;

        let mut rest = &head[len..];
        let size = match has_size {
            true => Some(leb128::take(&mut rest).ok_or(Flaw::CutShort)?),
            false => None,
        };

        let start = room.start + head.len() - rest.len();
        let end = match size {
            None => room.end,
            Some(size) if size <= (room.end - start) as u64 => start + size as usize,
            Some(_) => return Err(Flaw::Other("states more bytes than follow")),
        };
        Ok(Self {
            obu_type,
            layer,
            has_size,
            start: room.start,
            body: start..end,
        })
    }

    /// Whether nothing but its lack of a size says that the rest of the sample is its own.
    pub fn is_open_ended(&self) -> bool {
        !self.has_size && !matches!(self.obu_type, OBU_METADATA | OBU_PADDING)
    }

    /// Each OBU of `bytes`, up to the first that is damaged.
    pub fn all_in(bytes: &[u8]) -> impl Iterator<Item = Self> {
        let parse_at = |at: usize| Self::parse(&bytes[at..], at..bytes.len()).ok();

        std::iter::successors(parse_at(0), move |last| parse_at(last.body.end))
    }

    pub fn encode(obu_type: u8, body: &[u8]) -> Vec<u8> {
        let mut bytes = vec![obu_type << 3 | HAS_SIZE_FIELD];

        leb128::push(&mut bytes, body.len() as u64);
        bytes.extend_from_slice(body);
        bytes
    }
}

/// Returns the type, the layer and `obu_has_size_field`.
#[inline]
fn read_fields(bits: &mut BitReader<'_>) -> Result<(u8, Layer, bool), Flaw> {
    at_most(bits.f(1), 0, "obu_forbidden_bit")?;
    let obu_type = bits.f(4) as u8;
    let obu_extension_flag = bits.flag();
    let obu_has_size_field = bits.flag();
    bits.skip(1); // obu_reserved_1bit

    let mut layer = Layer::default();
    if obu_extension_flag {
        layer.temporal_id = bits.f(3);
        layer.spatial_id = bits.f(2);
        bits.skip(3); // extension_header_reserved_3bits
    }
    Ok((obu_type, layer, obu_has_size_field))
}
