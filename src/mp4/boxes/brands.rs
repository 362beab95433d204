//! The brands in `ftyp` and `styp` (14496-12, 4.3).

use super::fields::Fields;
use super::tree::Node;

type Brand = [u8; 4];

/// Brands under which default-base-is-moof may not be used (14496-12, 8.8.7.1 and Annex E).
const EARLY: [&Brand; 5] = [b"isom", b"avc1", b"iso2", b"iso3", b"iso4"];
/// The first brand to cover both that flag and sample auxiliary information.
const LATER: &Brand = b"iso6";

/// The fields of an `ftyp` or `styp`, as far as it has them.
struct FileType<'a> {
    major_brand: Option<&'a Brand>,
    minor_version: u32,
    compatible_brands: &'a [Brand],
}

impl<'a> FileType<'a> {
    fn parse(node: &'a Node) -> Self {
        let (words, _) = node.fields.as_chunks();
        let mut words = words.iter();

        Self {
            major_brand: words.next(),
            minor_version: words.next().copied().map_or(0, u32::from_be_bytes),
            compatible_brands: words.as_slice(),
        }
    }

    fn brands(&self) -> impl Iterator<Item = &'a Brand> + use<'a> {
        self.major_brand.into_iter().chain(self.compatible_brands)
    }
}

/// Whether any brand forbids default-base-is-moof.
pub(crate) fn forbid_default_base(node: &Node) -> bool {
    FileType::parse(node)
        .brands()
        .any(|brand| EARLY.contains(&brand))
}

/// Replaces the brands that forbid default-base-is-moof.
pub(crate) fn allow_default_base(node: &mut Node) {
    let old = FileType::parse(node);

    let mut fields = match old.major_brand {
        Some(brand) if EARLY.contains(&brand) => Fields::new().bytes(LATER),
        Some(brand) => Fields::new().bytes(brand),
        None => Fields::new(),
    };
    fields = fields.u32(old.minor_version);

    for brand in old.compatible_brands {
        if !EARLY.contains(&brand) && brand != LATER {
            fields = fields.bytes(brand);
        }
    }
    node.fields = fields.bytes(LATER).into_bytes().into();
}

/// The major brand, then the compatible ones.
pub(crate) fn names(node: &Node) -> Vec<String> {
    FileType::parse(node)
        .brands()
        .map(|brand| brand.escape_ascii().to_string())
        .collect()
}

/// A box with these compatible brands, of which the first is also the major one.
pub(crate) fn encode(kind: &[u8; 4], brands: &[&Brand]) -> Node {
    let major_brand = brands[0];
    let minor_version = 0;

    Fields::new()
        .bytes(major_brand)
        .u32(minor_version)
        .each(brands, |fields, brand| fields.bytes(*brand))
        .into_box(kind)
}
