//! A `colr` box of type `nclx` (14496-12, 12.1.5), or of QuickTime's `nclc`.

use crate::media::Colour;
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

#[derive(Clone, Copy)]
pub(super) struct Nclx {
    /// Primaries, transfer and matrix.
    pub codes: [u16; 3],
    /// QuickTime and some other muxers leave the byte out.
    pub full_range: Option<bool>,
}

impl Nclx {
    pub fn is(node: &Node) -> bool {
        node.is(b"colr") && node.fields.starts_with(b"nclx")
    }

    pub fn find(entry: &Node) -> Option<Self> {
        Self::read(entry.children.iter().find(|child| Self::is(child))?)
    }

    /// What either type of box in `entry` says.
    pub fn colour_of(entry: &Node) -> Option<Colour> {
        let is_nclc = |node: &&Node| node.fields.starts_with(b"nclc");
        let colr = Self::find(entry).or_else(|| Self::read(entry.all(b"colr").find(is_nclc)?))?;

        let [primaries, transfer, matrix] = colr
            .codes
            .map(|code| code.try_into().unwrap_or(Colour::UNSPECIFIED));
        Some(Colour {
            primaries,
            transfer,
            matrix,
            full_range: colr.full_range.unwrap_or(false),
            ..Colour::default()
        })
    }

    fn read(node: &Node) -> Option<Self> {
        let read = node.read(|fields| {
            let codes = [fields.skip(4)?.u16()?, fields.u16()?, fields.u16()?];
            let full_range = fields.u8().ok().map(|byte| byte & 0x80 != 0);
            Ok(Self { codes, full_range })
        });
        read.ok()
    }

    pub fn encode(colour: Colour) -> Node {
        Fields::new()
            .bytes(b"nclx")
            .u16(colour.primaries.into())
            .u16(colour.transfer.into())
            .u16(colour.matrix.into())
            .u8(u8::from(colour.full_range) << 7)
            .into_box(b"colr")
    }
}
