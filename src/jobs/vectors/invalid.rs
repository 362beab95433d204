//! The invalid vectors. Each breaks one rule.

use super::case::{Invalid, Valid, key_digits};
use super::mux::{Extra, Media};
use super::{codecs, wrong_boxes, wrong_records};
use crate::diagnostics::Result;
use crate::jobs::verify::Rule;

pub(super) fn cases(base: &Media) -> Result<Vec<Invalid>> {
    let video = base.fragmented(Extra::Nothing)?;

    let mut cases = wrong_records::cases(&video)?;
    cases.extend(wrong_boxes::cases(base)?);
    cases.push(not_encrypted(&video));
    cases.push(wrong_key(&video)?);
    cases.extend(codecs::invalid_cases()?);
    Ok(cases)
}

fn not_encrypted(video: &[u8]) -> Invalid {
    let case = Valid::new("not-encrypted", "The file is the clear source.", video);

    case.breaking(Rule::NothingProtected, video.to_vec())
}

fn wrong_key(video: &[u8]) -> Result<Invalid> {
    let description = "`keys.toml` has the right KID, but not the key that was used.";
    let mut case = Valid::new("wrong-key", description, video);
    let encrypted = case.encrypt()?;

    let used = key_digits(&case.name, 0);
    case.keys = case.keys.replace(&used, &key_digits(&case.name, 1));
    Ok(case.breaking(Rule::DecryptedFrameMalformed, encrypted))
}
