//! Puts in the quotes that TOML demands and people leave out.

use zeroize::Zeroizing;

/// `text` with each bare value in quotes, and `name: value` as `name = value`. Lines stay where they
/// are.
pub(super) fn added(text: &str) -> Zeroizing<String> {
    // A line gains two quotes at most, and one that does has at least three characters.
    let mut quoted = Zeroizing::new(String::with_capacity(2 * text.len() + 1));

    for line in text.lines() {
        match field(line) {
            Some((name, value)) if is_bare(value) => {
                let value = value.split(" #").next().unwrap_or_default().trim();
                quoted.extend([&name, "='", value, "'"]);
            }
            Some((name, value)) => quoted.extend([&name, "=", value]),
            None => quoted.push_str(line),
        }
        quoted.push('\n');
    }
    quoted
}

/// The name and the rest of a line that has one field.
fn field(line: &str) -> Option<(String, &str)> {
    let (name, value) = line.split_once(['=', ':'])?;
    let is_name = |c: char| c.is_ascii_alphabetic() || matches!(c, '_' | '-' | ' ');

    let name = name.trim();
    (!name.is_empty() && name.chars().all(is_name)).then(|| (name.replace(' ', "_"), value))
}

fn is_bare(value: &str) -> bool {
    let value = value.trim();
    let is_table = value.starts_with('{') && value.contains('=');

    !value.is_empty() && !value.contains(['"', '\'']) && !value.starts_with(['[', '#']) && !is_table
}
