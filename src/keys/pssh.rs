//! What a DRM system needs to get a licence: the `pssh` box (ISO/IEC 23001-7, 8.1), as manifests
//! and key servers pass it around outside any file.

use crate::diagnostics::Result;
use crate::id::KeyId;

const HEADER_LEN: usize = 8;

/// A DRM system's UUID.
pub(crate) type SystemId = [u8; 16];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pssh {
    pub system: SystemId,
    /// Present in version 1.
    pub kids: Option<Vec<KeyId>>,
    pub data: Vec<u8>,
}

impl Pssh {
    /// Reads what follows the size and type of a box. The error says what is wrong with it.
    pub fn parse(payload: &[u8]) -> Result<Self, &'static str> {
        const TOO_SHORT: &str = "the box is too short for its fields";

        let (&[version, _, _, _], rest) = payload.split_first_chunk().ok_or(TOO_SHORT)?;
        let (&system, mut rest) = rest.split_first_chunk().ok_or(TOO_SHORT)?;

        let mut kids = None;
        if version > 0 {
            let bytes = take_counted(&mut rest, 16).ok_or("it counts more KIDs than it holds")?;
            kids = Some(bytes.as_chunks().0.iter().copied().map(KeyId).collect());
        }

        let data = take_counted(&mut rest, 1).ok_or("it counts more data than it holds")?;
        if !rest.is_empty() {
            return Err("it has bytes after its data");
        }
        Ok(Self {
            system,
            kids,
            data: data.to_vec(),
        })
    }

    /// The whole boxes that `bytes` consists of.
    pub fn parse_boxes(mut bytes: &[u8]) -> Option<Vec<Self>> {
        let mut boxes = Vec::new();

        while !bytes.is_empty() {
            let size = u32::from_be_bytes(*bytes.first_chunk()?);
            let whole = bytes.split_off(..size as usize)?;
            boxes.push(Self::parse(whole.get(4..)?.strip_prefix(b"pssh")?).ok()?);
        }
        Some(boxes)
    }

    /// What follows the size and type.
    pub fn payload(&self) -> Vec<u8> {
        let version = u8::from(self.kids.is_some());
        let mut bytes = [&[version, 0, 0, 0][..], &self.system].concat();

        if let Some(kids) = &self.kids {
            bytes.extend((kids.len() as u32).to_be_bytes());
            bytes.extend(kids.iter().flat_map(|kid| kid.0));
        }

        bytes.extend((self.data.len() as u32).to_be_bytes());
        bytes.extend(&self.data);
        bytes
    }

    /// Each run of bytes in it that its maker chose.
    pub fn payloads(&self) -> impl Iterator<Item = &[u8]> {
        let kids = self.kids.iter().flatten().map(|kid| &kid.0[..]);

        kids.chain([&self.system[..], &self.data])
    }

    /// The whole box.
    pub fn to_bytes(&self) -> Vec<u8> {
        let payload = self.payload();
        let size = (HEADER_LEN + payload.len()) as u32;

        [&size.to_be_bytes()[..], b"pssh", &payload].concat()
    }
}

/// Takes a 32-bit count, and that many items of `item_len` bytes.
fn take_counted<'a>(bytes: &mut &'a [u8], item_len: usize) -> Option<&'a [u8]> {
    let count = u32::from_be_bytes(*bytes.split_off(..4)?.first_chunk()?);

    bytes.split_off(..item_len.checked_mul(count as usize)?)
}
