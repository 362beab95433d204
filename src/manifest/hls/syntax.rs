//! The text of a playlist (RFC 8216, 4.1 and 4.2).

use crate::diagnostics::text::printable;

/// A quoted string has no way to escape a quote or a line break.
pub(super) fn quoted(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('"', "'"))
}

pub(super) fn yes_or_no(is_so: bool) -> &'static str {
    if is_so { "YES" } else { "NO" }
}

pub(super) fn document(lines: &[String]) -> String {
    // EXT-X-MAP in a playlist of whole segments needs version 6.
    format!("#EXTM3U\n#EXT-X-VERSION:6\n{}\n", lines.join("\n"))
}
