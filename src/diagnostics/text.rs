//! How numbers, and text from outside, appear in messages and reports.

use std::fmt::Display;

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

/// Escapes whatever a terminal would act on, or reorder a line for, instead of showing it.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::new();

    for c in text.chars() {
        let sets_direction = matches!(
            c,
            '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );
        if c.is_control() || sets_direction {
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

/// The items with commas between them.
pub(crate) fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();

    items.join(", ")
}
