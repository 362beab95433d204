//! Widevine's `pssh` payload: a protocol buffer, of which four fields matter here.

use super::drm::PsshInfo;
use crate::codec::leb128;
use crate::diagnostics::text::field_text;
use crate::id::{FourCc, KeyId};
use crate::protect::Scheme;

// Each is a field number times 8, plus its wire type.
const KEY_ID: u64 = 2 << 3 | 2;
const PROVIDER: u64 = 3 << 3 | 2;
const CONTENT_ID: u64 = 4 << 3 | 2;
const PROTECTION_SCHEME: u64 = 9 << 3;

pub(super) fn encode(kids: &[KeyId], scheme: Scheme) -> Vec<u8> {
    let mut data: Vec<u8> = kids
        .iter()
        .flat_map(|kid| [KEY_ID as u8, 16].into_iter().chain(kid.0))
        .collect();
    data.push(PROTECTION_SCHEME as u8);
    leb128::push(
        &mut data,
        scheme
            .name()
            .bytes()
            .fold(0, |code, byte| code << 8 | u64::from(byte)),
    );
    data
}

/// `None` if the payload is damaged.
pub(super) fn decode(mut data: &[u8], info: &mut PsshInfo) -> Option<()> {
    while !data.is_empty() {
        let tag = leb128::take(&mut data)?;
        let len = match tag & 7 {
            0 => {
                let value = leb128::take(&mut data)?;
                if tag == PROTECTION_SCHEME {
                    info.scheme = Some(FourCc((value as u32).to_be_bytes()).to_string());
                }
                continue;
            }
            1 => 8,
            2 => usize::try_from(leb128::take(&mut data)?).ok()?,
            5 => 4,
            _ => return None,
        };
        let bytes = data.split_off(..len)?;
        match tag {
            KEY_ID => info.kids.extend(bytes.try_into().map(KeyId)),
            PROVIDER => info.provider = Some(field_text(bytes)),
            CONTENT_ID => info.content_id = Some(hex::encode(bytes)),
            _ => {}
        }
    }
    Some(())
}
