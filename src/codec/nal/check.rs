//! What slice data may not hold (H.264, 7.4.1 and 9.3.1.2; HEVC, 7.4.2 and 9.3.2.5). Noise seldom
//! holds it either, so it takes some hundred slices or some megabytes to tell a wrong key.
//! Nor may it end in a zero, but FFmpeg writes HEVC that does.

use std::ops::Range;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::codec::layout::Layout;
use crate::codec::trial::{Ciphertext, Trial, check_headers};

/// Of any one value of a byte.
const BYTE_CHANCE: f64 = 1.0 / 256.0;
/// Of two zeros and a 0, 1 or 2 at any one place.
const START_CODE_CHANCE: f64 = 3.0 / (1 << 24) as f64;

static TWO_ZEROS: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&[0, 0]));

pub(super) fn check(
    sample: &[u8],
    layout: &Layout,
    ciphertext: &dyn Ciphertext,
    report: &mut dyn FnMut(Trial),
) {
    check_headers(sample, layout, ciphertext, report);

    for slice in &layout.parts {
        let payload = slice.payload();
        let Some(&first_byte) = sample[payload.clone()].first() else {
            continue;
        };

        if slice.is_cabac {
            report(Trial {
                was_encrypted: ciphertext.touches(payload.start..payload.start + 1),
                chance: BYTE_CHANCE,
                flaw: (first_byte == 0xff)
                    .then_some("a slice starts with an impossible CABAC offset"),
            });
        }
        report(start_code_trial(sample, payload, ciphertext));
    }
}

fn start_code_trial(sample: &[u8], payload: Range<usize>, ciphertext: &dyn Ciphertext) -> Trial {
    let encrypted_len = ciphertext.len_in(payload.clone());
    let found = find_start_code(&sample[payload.clone()]).map(|at| payload.start + at);

    Trial {
        was_encrypted: found.map_or(encrypted_len > 0, |at| ciphertext.touches(at..at + 3)),
        chance: (encrypted_len as f64 * START_CODE_CHANCE).min(1.0),
        flaw: found.map(|_| "a slice lacks its emulation prevention"),
    }
}

/// A longer row of zeros, or one at the end, is padding or damage and not noise.
fn find_start_code(data: &[u8]) -> Option<usize> {
    let mut from = 0;

    loop {
        let at = from + TWO_ZEROS.find(&data[from..])?;
        let zeros = data[at..].iter().position(|&byte| byte != 0)?;

        from = at + zeros;
        if zeros == 3 || (zeros == 2 && data[from] <= 2) {
            return Some(at);
        }
    }
}
