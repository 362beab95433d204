//! The `pssh` box (ISO/IEC 23001-7, 8.1).

use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

const PIFF_PSSH: u128 = 0xd08a4f18_10f3_4a82_b6c8_32d8aba183d3;

/// What one DRM system needs to get a licence.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pssh {
    pub system: [u8; 16],
    /// Present in version 1.
    pub kids: Option<Vec<KeyId>>,
    pub data: Vec<u8>,
}

impl Pssh {
    pub fn is(node: &Node) -> bool {
        node.is(b"pssh") || node.is_uuid(PIFF_PSSH)
    }

    pub fn parse(node: &Node) -> Result<Self> {
        node.read(|fields| {
            let ((version, _), system) = (fields.full()?, fields.array()?);
            let kids = (version > 0)
                .then(|| {
                    (0..fields.count(16)?)
                        .map(|_| fields.array().map(KeyId))
                        .collect()
                })
                .transpose()?;
            let len = fields.count(1)?;
            if len != fields.rest().len() {
                return Err(Error::damaged("it has bytes after its data"));
            }
            Ok(Self {
                system,
                kids,
                data: fields.rest().to_vec(),
            })
        })
    }

    /// Why each unreadable `pssh` box of a `moov` or `moof` is so.
    pub fn flaws(header: &Node) -> impl Iterator<Item = String> {
        let boxes = header.children.iter().filter(|child| Self::is(child));

        boxes
            .filter_map(|node| Self::parse(node).err())
            .map(|error| format!("a pssh box cannot be read: {}", error.message()))
    }

    pub fn encode(&self) -> Node {
        Fields::full(self.kids.is_some().into(), 0)
            .bytes(&self.system)
            .each(&self.kids, |fields, kids| {
                fields
                    .u32(kids.len() as u32)
                    .each(kids, |fields, kid| fields.bytes(&kid.0))
            })
            .u32(self.data.len() as u32)
            .bytes(&self.data)
            .into_box(b"pssh")
    }
}
