//! Text files as editors and shells save them, and text as XML holds it.

use zeroize::Zeroizing;

use crate::diagnostics::text::printable;

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and with any line ending; `None` for
/// binary data. Other encodings differ from UTF-8 only in comments, where a wrong character does no
/// harm.
///
/// The text may hold keys, so each buffer is made at its full size and zeroed.
pub(crate) fn decode(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let raw = Zeroizing::new(match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => from_utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => from_utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    });

    // DOS tools end a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    let content = raw.trim_end_matches(['\0', '\u{1a}']);
    let mut chars = content.chars().filter(|&c| c != '\u{feff}').peekable();

    let mut text = Zeroizing::new(String::with_capacity(raw.len()));
    while let Some(c) = chars.next() {
        match c {
            '\0' => return None,
            '\r' if chars.peek() == Some(&'\n') => {}
            '\r' => text.push('\n'),
            c => text.push(c),
        }
    }
    Some(text)
}

/// Whether [`decode`] gets every character right.
pub(crate) fn is_unicode(bytes: &[u8]) -> bool {
    let is_utf16 = matches!(
        bytes,
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [1..=255, 0, ..] | [0, 1..=255, ..]
    );

    is_utf16 || str::from_utf8(bytes).is_ok()
}

pub(crate) fn from_windows_1252(bytes: &[u8]) -> String {
    /// From 0x80 on. The other bytes are those of ISO 8859-1.
    const DIFFERENCES: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

    let convert = |byte: u8| {
        let index = byte.checked_sub(0x80).map(usize::from);
        index
            .and_then(|index| DIFFERENCES.chars().nth(index))
            .unwrap_or(byte.into())
    };
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);

    bytes.iter().copied().map(convert).collect()
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));

    let mut text = String::with_capacity(2 * bytes.len());
    text.extend(char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
    text
}

/// Blanks the code fence that text pasted from a chat or a wiki may still have. Line numbers stay
/// as they are.
pub(crate) fn without_fences(text: &str) -> Zeroizing<String> {
    let mut unfenced = Zeroizing::new(String::with_capacity(text.len() + 1));

    for line in text.lines() {
        if !line.trim_start().starts_with("```") {
            unfenced.push_str(line);
        }
        unfenced.push('\n');
    }
    unfenced
}

/// Without the characters that XML cannot hold, or that would act on a terminal.
pub(crate) fn fit_for_xml(text: &str) -> String {
    printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

/// Text for an XML element or attribute.
pub(crate) fn xml_escaped(text: &str) -> String {
    fit_for_xml(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// The names and values in a list such as `A=1,B="x,y"` (RFC 8216, 4.2), as far as it can be read.
pub(crate) fn attribute_list(mut rest: &str) -> impl Iterator<Item = (&str, &str)> {
    std::iter::from_fn(move || {
        let (name, after) = rest.split_once('=')?;
        let (value, after) = match after.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"')?,
            None => after.split_once(',').unwrap_or((after, "")),
        };

        rest = after;
        Some((name.trim_matches([',', ' ']), value))
    })
}

/// Word processors and chat programs change quotes and spaces.
pub(crate) fn with_plain_punctuation(text: &str) -> Zeroizing<String> {
    const ZERO_WIDTH_SPACE: char = '\u{200b}';

    let mut plain = Zeroizing::new(String::with_capacity(text.len()));
    for character in text.chars() {
        match character {
            ZERO_WIDTH_SPACE => {}
            '\u{201c}' | '\u{201d}' | '\u{201e}' => plain.push('"'),
            '\u{2018}' | '\u{2019}' => plain.push('\''),
            _ if character.is_whitespace() && !character.is_ascii() => plain.push(' '),
            _ => plain.push(character),
        }
    }
    plain
}
