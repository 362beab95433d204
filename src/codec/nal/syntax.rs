//! What sets H.264 and HEVC apart.

use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::codec::bits::BitReader;
use crate::codec::flaw::Flaw;
use crate::codec::layout::{FrameKind, RandomAccess};
use crate::codec::sequence::SequenceInfo;
use crate::diagnostics::Result;
use crate::media::Size;

/// The parameter sets of a stream, and the reading of its headers. Each unit comes with its NAL
/// header, and without emulation prevention.
pub(in crate::codec) trait NalSyntax:
    Default + Send + Sync + UnwindSafe + RefUnwindSafe
{
    /// The codec, for messages.
    const NAME: &'static str;
    const NAL_HEADER_LEN: usize;

    /// Reads a decoder configuration record.
    fn config(record: &[u8]) -> Option<Config<'_>>;

    /// `header` has at least the NAL header.
    fn role(header: &[u8]) -> Role;

    /// Replaces the set of the same kind and ID. For an SPS, it returns what that says.
    fn add_set(&mut self, unit: &[u8]) -> Result<Option<SequenceInfo>, Flaw>;

    /// Reads up to the slice's data.
    fn slice_header(&self, bits: &mut BitReader<'_>) -> Result<SliceHeader, Flaw>;
}

pub(in crate::codec) struct Config<'a> {
    /// The bytes in each unit's length.
    pub length_size: usize,
    pub units: Vec<&'a [u8]>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::codec) enum Role {
    Slice,
    /// An SPS or a PPS.
    ParameterSet,
    Sei,
    /// An enhancement layer of Dolby Vision.
    WrappedLayer,
    /// Picture data of this kind.
    Unparsed(&'static str),
    Other,
}

/// What a slice tells about its picture.
pub(in crate::codec) struct SliceHeader {
    pub sequence: SequenceInfo,
    /// As far as this slice goes.
    pub kind: FrameKind,
    pub is_closed: bool,
    pub is_shown: bool,
    /// `bottom_field_flag`, which tells the two pictures of a sample apart.
    pub is_bottom_field: bool,
    pub is_cabac: bool,
}

impl SliceHeader {
    pub(super) fn random_access(&self) -> RandomAccess {
        match self.kind {
            _ if self.is_closed => RandomAccess::Closed,
            FrameKind::Inter => RandomAccess::None,
            _ => RandomAccess::Open,
        }
    }
}

/// Reads the four offsets of a cropping window, which count in `unit`. Decoders ignore a window
/// that leaves nothing.
pub(in crate::codec) fn cropped(bits: &mut BitReader<'_>, coded: Size, unit: Size) -> Size {
    let mut side = |coded: u32, unit: u32| {
        let offsets = bits.ue().saturating_add(bits.ue());
        coded.saturating_sub(offsets.saturating_mul(unit))
    };
    let width = side(coded.width, unit.width);
    let height = side(coded.height, unit.height);

    match Size::new(width, height) {
        size if size.pixels() > 0 => size,
        _ => coded,
    }
}
