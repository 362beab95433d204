//! Binary values in the spellings that key servers hand out. No error here repeats its input.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use zeroize::Zeroizing;

use crate::diagnostics::Result;

/// Hex with `0x`, dashes, colons or spaces, or a UUID with or without braces.
fn from_hex(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let text = text.strip_prefix("urn:uuid:").unwrap_or(text);
    let text = text
        .strip_prefix('{')
        .and_then(|rest| rest.strip_suffix('}'))
        .unwrap_or(text);

    let mut digits = Zeroizing::new(String::with_capacity(text.len()));
    for group in text.split(|c: char| {
        c.is_whitespace() || matches!(c, '-' | ':' | ',' | '\u{2010}'..='\u{2015}')
    }) {
        digits.push_str(
            group
                .strip_prefix("0x")
                .or(group.strip_prefix("0X"))
                .unwrap_or(group),
        );
    }

    let mut bytes = Zeroizing::new(vec![0; digits.len() / 2]);
    hex::decode_to_slice(&*digits, &mut bytes)
        .ok()
        .map(|()| bytes)
}

/// Base64 or base64url, with or without padding and line breaks.
pub(crate) fn decode_base64(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut standard = Zeroizing::new(String::with_capacity(text.len()));
    standard.extend(
        text.chars()
            .filter(|c| !c.is_whitespace())
            .map(|c| match c {
                '-' => '+',
                '_' => '/',
                c => c,
            }),
    );
    STANDARD_NO_PAD
        .decode(standard.trim_end_matches('='))
        .ok()
        .map(Zeroizing::new)
}

/// Copying from a web page brings invisible characters along.
fn trimmed(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}')
    })
}

/// A value of any length. Text that could be either is hex.
pub(crate) fn decode(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let text = trimmed(text);
    from_hex(text).or_else(|| decode_base64(text))
}

/// A value of one of the lengths `lens`. The error completes "the key ...".
pub(super) fn decode_sized(text: &str, lens: &[usize]) -> Result<Zeroizing<Vec<u8>>, String> {
    let text = trimmed(text);
    // Hex that was cut short can also be base64 of the right length; reading it so would give
    // another key.
    let is_hex_digits = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let decoded = if is_hex_digits {
        from_hex(text)
    } else {
        decode(text)
    };

    let choices = |factor: usize| {
        let numbers: Vec<String> = lens.iter().map(|len| (factor * len).to_string()).collect();
        numbers.join(" or ")
    };
    let wanted = choices(1);
    let digits = choices(2);
    let typo = typo_in_hex(text, lens);

    match decoded {
        Some(bytes) if lens.contains(&bytes.len()) => Ok(bytes),
        _ if is_hex_digits => Err(format!(
            "has {} hex digits, but needs {digits} ({wanted} bytes)",
            text.len()
        )),
        _ if typo.is_some() => Err(typo.unwrap_or_default()),
        Some(bytes) => Err(format!(
            "is {} bytes long, but must be {wanted} ({digits} hex digits)",
            bytes.len()
        )),
        None => Err(format!(
            "is not hex, a UUID or base64. Write it as {digits} hex digits"
        )),
    }
}

/// Says what is wrong with text that would be hex of a right length but for a character or two.
fn typo_in_hex(text: &str, lens: &[usize]) -> Option<String> {
    const MAX_TYPOS: usize = 3;

    let digits = text
        .strip_prefix("0x")
        .unwrap_or(text)
        .chars()
        .filter(|&c| c != '-');
    let count = digits.clone().count();
    let mut strays = (1..).zip(digits).filter(|(_, c)| !c.is_ascii_hexdigit());

    let is_letter_o = |c: char| c.eq_ignore_ascii_case(&'o');
    let others = strays.clone().filter(|&(_, c)| !is_letter_o(c)).count();
    if others > MAX_TYPOS || lens.iter().all(|len| 2 * len != count) {
        return None;
    }

    let (place, stray): (usize, char) = strays.next()?;
    Some(match is_letter_o(stray) {
        true => format!("has the letter O as its digit {place}, where hex has a zero"),
        false => format!("has a character that is not hex as its digit {place}"),
    })
}

/// A 16-byte value. The error completes "the key ...".
pub(crate) fn decode_array(text: &str) -> Result<[u8; 16], String> {
    let mut array = [0; 16];
    array.copy_from_slice(&decode_sized(text, &[16])?);
    Ok(array)
}
