//! NAL units after start codes (H.264, Annex B).

use std::sync::LazyLock;

use memchr::memmem::{self, Finder};

const START_CODE: [u8; 3] = [0, 0, 1];

/// The units of `stream`, without the zeros between them; `None` unless it starts with a start
/// code.
pub(in crate::codec) fn units(stream: &[u8]) -> Option<Vec<&[u8]>> {
    let mut codes = memmem::find_iter(stream, &START_CODE);
    let first = codes
        .next()
        .filter(|&at| without_last_zeros(&stream[..at]).is_empty())?;

    let mut units = Vec::new();
    let mut start = first + START_CODE.len();
    for end in codes.chain([stream.len()]) {
        units.push(without_last_zeros(&stream[start..end]));
        start = end + START_CODE.len();
    }

    units.retain(|unit| !unit.is_empty());
    Some(units)
}

/// `stream` with a length of four bytes in place of each start code.
pub(crate) fn with_lengths(stream: &[u8]) -> Option<Vec<u8>> {
    let mut sample = Vec::with_capacity(stream.len());

    for unit in units(stream)? {
        sample.extend((unit.len() as u32).to_be_bytes());
        sample.extend(unit);
    }
    Some(sample)
}

/// What follows each start code in `bytes`.
#[inline]
pub(super) fn after_start_codes(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    static FINDER: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&START_CODE));

    FINDER
        .find_iter(bytes)
        .map(|at| &bytes[at + START_CODE.len()..])
}

fn without_last_zeros(bytes: &[u8]) -> &[u8] {
    let last = bytes.iter().rposition(|&byte| byte != 0);

    &bytes[..last.map_or(0, |last| last + 1)]
}
