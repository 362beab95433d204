//! Emulation prevention (H.264, 7.4.1; HEVC, 7.4.2): a 3 after two zeros is no part of the syntax.

/// Each byte that is part of the syntax, with its place in `stored`.
fn kept(stored: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    let is_prevention = |at: usize| stored[..=at].ends_with(&[0, 0, 3]);

    stored
        .iter()
        .copied()
        .enumerate()
        .filter(move |&(at, _)| !is_prevention(at))
}

/// `stored` without emulation prevention. `room` is used if there is any.
#[inline]
pub(in crate::codec) fn unescaped<'a>(stored: &'a [u8], room: &'a mut Vec<u8>) -> &'a [u8] {
    if !stored.windows(3).any(|bytes| bytes == [0, 0, 3]) {
        return stored;
    }

    room.clear();
    room.extend(kept(stored).map(|(_, byte)| byte));
    room
}

/// How many bytes of `stored` it takes to hold the first `len` of the syntax, which is not 0.
#[inline]
pub(super) fn stored_len(stored: &[u8], len: usize) -> usize {
    kept(stored)
        .nth(len - 1)
        .map_or(stored.len(), |(at, _)| at + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_3_counts_only_once_a_later_byte_does() {
        let stored = [9, 0, 0, 3, 0, 0, 3, 3, 7];

        assert_eq!(unescaped(&stored, &mut Vec::new()), [9, 0, 0, 0, 0, 3, 7]);
        assert_eq!(
            [3, 4, 5, 6].map(|len| stored_len(&stored, len)),
            [3, 5, 6, 8]
        );
    }
}
