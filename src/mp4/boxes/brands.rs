//! The brands in `ftyp` and `styp`.

use super::fields::Fields;
use super::tree::Node;

/// Brands under which default-base-is-moof may not be used (14496-12, 8.8.7.1 and Annex E).
const EARLY: [&[u8]; 5] = [b"isom", b"avc1", b"iso2", b"iso3", b"iso4"];
/// The first brand to cover both that flag and sample auxiliary information.
const LATER: &[u8] = b"iso6";

fn brands(node: &Node) -> impl Iterator<Item = &[u8]> {
    // The second word is the minor version.
    node.fields
        .chunks_exact(4)
        .enumerate()
        .filter(|(index, _)| *index != 1)
        .map(|(_, brand)| brand)
}

pub(crate) fn forbid_default_base(node: &Node) -> bool {
    brands(node).any(|brand| EARLY.contains(&brand))
}

/// Replaces the brands that forbid default-base-is-moof.
pub(crate) fn allow_default_base(node: &mut Node) {
    let renamed = |brand| if EARLY.contains(&brand) { LATER } else { brand };
    let mut fields = Fields::new()
        .each(brands(node).take(1).map(renamed), Fields::bytes)
        .bytes(node.fields.get(4..8).unwrap_or(&[0; 4]));
    fields = fields.each(
        brands(node).skip(1).filter(|brand| renamed(brand) != LATER),
        Fields::bytes,
    );
    node.fields = fields.bytes(LATER).0;
}

/// The major brand, then the compatible ones.
pub(crate) fn names(node: &Node) -> Vec<String> {
    brands(node)
        .map(|brand| brand.escape_ascii().to_string())
        .collect()
}

pub(crate) fn encode(kind: &[u8; 4], brands: &[&[u8; 4]]) -> Node {
    Fields::new()
        .bytes(brands[0])
        .u32(0)
        .each(brands, |fields, brand| fields.bytes(*brand))
        .into_box(kind)
}
