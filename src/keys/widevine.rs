//! Widevine's `pssh` payload: a protocol buffer, of which four fields matter here.

use super::pssh_info::PsshInfo;
use crate::codec::leb128;
use crate::diagnostics::text::field_text;
use crate::id::KeyId;
use crate::protect::Scheme;

// The wire types of protocol buffers.
const VARINT: u64 = 0;
const FIXED_64: u64 = 1;
const LENGTH_DELIMITED: u64 = 2;
const FIXED_32: u64 = 5;
const WIRE_TYPE_MASK: u64 = 0b111;

const KEY_ID: u64 = tag(2, LENGTH_DELIMITED);
const PROVIDER: u64 = tag(3, LENGTH_DELIMITED);
const CONTENT_ID: u64 = tag(4, LENGTH_DELIMITED);
const PROTECTION_SCHEME: u64 = tag(9, VARINT);

const fn tag(field_number: u64, wire_type: u64) -> u64 {
    (field_number << 3) | wire_type
}

pub(super) fn encode(
    kids: &[KeyId],
    scheme: Scheme,
    provider: Option<&str>,
    content_id: Option<&[u8]>,
) -> Vec<u8> {
    let kids = kids.iter().map(|kid| (KEY_ID, &kid.0[..]));
    let provider = provider.map(|provider| (PROVIDER, provider.as_bytes()));
    let content_id = content_id.map(|id| (CONTENT_ID, id));

    let mut data = Vec::new();
    for (tag, bytes) in kids.chain(provider).chain(content_id) {
        leb128::push(&mut data, tag);
        leb128::push(&mut data, bytes.len() as u64);
        data.extend(bytes);
    }

    // The scheme's four letters, as a big-endian number.
    let letters = scheme.name().bytes();
    let code = letters.fold(0, |code, letter| (code << 8) | u64::from(letter));
    leb128::push(&mut data, PROTECTION_SCHEME);
    leb128::push(&mut data, code);
    data
}

/// `None` if the payload is damaged.
pub(super) fn decode(mut data: &[u8], info: &mut PsshInfo) -> Option<()> {
    while !data.is_empty() {
        let tag = leb128::take(&mut data)?;

        match tag {
            KEY_ID => {
                if let Ok(bytes) = take_delimited(&mut data)?.try_into() {
                    info.kids.push(KeyId(bytes));
                }
            }
            PROVIDER => info.provider = Some(field_text(take_delimited(&mut data)?)),
            CONTENT_ID => info.content_id = Some(hex::encode(take_delimited(&mut data)?)),
            PROTECTION_SCHEME => {
                let code = leb128::take(&mut data)? as u32;
                info.scheme = Some(code.to_be_bytes().escape_ascii().to_string());
            }
            _ => skip_value(&mut data, tag & WIRE_TYPE_MASK)?,
        }
    }
    Some(())
}

fn take_delimited<'a>(data: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(leb128::take(data)?).ok()?;

    data.split_off(..len)
}

fn skip_value(data: &mut &[u8], wire_type: u64) -> Option<()> {
    match wire_type {
        VARINT => leb128::take(data).map(drop),
        FIXED_64 => data.split_off(..size_of::<u64>()).map(drop),
        LENGTH_DELIMITED => take_delimited(data).map(drop),
        FIXED_32 => data.split_off(..size_of::<u32>()).map(drop),
        _ => None,
    }
}
