//! Text from outside, and how it and numbers appear in messages.

use std::fmt::Display;

use zeroize::Zeroizing;

/// `48113` as `48,113`.
pub(crate) fn grouped(number: impl Display) -> String {
    let digits = number.to_string();
    let mut text = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// Escapes whatever a terminal would obey, or reorder a line for, instead of showing it.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::new();
    for c in text.chars() {
        if c.is_control()
            || matches!(c, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

/// A string field of a file: up to its first NUL, and safe to print.
pub(crate) fn field_text(bytes: &[u8]) -> String {
    let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    printable(&String::from_utf8_lossy(text))
}

/// Text for an XML or HTML element or attribute.
pub(crate) fn xml_escaped(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Sixteen bytes in the 8-4-4-4-12 form.
pub(crate) fn uuid(bytes: &[u8; 16]) -> String {
    [0..4, 4..6, 6..8, 8..10, 10..16]
        .map(|part| hex::encode(&bytes[part]))
        .join("-")
}

/// The items with commas between them.
pub(crate) fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

/// A text file as editors and shells save it: UTF-8 or UTF-16 with or without a byte-order mark, and with any line ending; `None` for binary data.
/// Other encodings differ from UTF-8 only in comments, where a wrong character does no harm.
pub(crate) fn decode(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let mut text = String::with_capacity(2 * bytes.len());
        text.extend(
            char::decode_utf16(bytes.as_chunks().0.iter().map(|&pair| unit(pair)))
                .map(|c| c.unwrap_or('\u{fffd}')),
        );
        text
    };
    let raw = Zeroizing::new(match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    });
    let mut text = Zeroizing::new(String::with_capacity(raw.len()));
    // DOS tools end a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    let mut chars = raw
        .trim_end_matches(['\0', '\u{1a}'])
        .chars()
        .filter(|&c| c != '\u{feff}')
        .peekable();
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

/// Implements `Serialize` through `Display`.
macro_rules! serialize_as_text {
    ($($name:ty),+) => {$(
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }
    )+};
}
pub(crate) use serialize_as_text;
