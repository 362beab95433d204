//! What is called protected is enciphered, and a run that succeeds has written a sound file.

use cenc_pack::reports::Report;
use cenc_pack::*;

use crate::boxes::*;
use crate::support::*;

fn frames() -> Vec<Vec<u8>> {
    ivf_frames(&data("streams/altref.ivf"))
}

#[track_caller]
fn report(clear: &[u8], change: impl FnOnce(&mut EncryptOptions)) -> Report {
    try_encrypt(Input::bytes(clear), &keys(), &options(change)).unwrap().1
}

#[test]
fn a_flood_of_one_kind_of_warning_hides_no_other() {
    // Each box of another type draws a warning of its own.
    let unknown: Vec<u8> = (0..300).flat_map(|number| atom(&format!("x{number:03}"), &[])).collect();
    let clear = [unknown, vp9_init(), fragment(&frames()[..3])].concat();

    let report = report(&[atom("free", &[]), clear].concat(), |options| {
        options.fragment = Some(seconds(2.0));
        options.iv = Iv::new(&[1; 8]);
    });

    assert_eq!(report.warnings.len(), 64 + 1);
    assert_has(&report.warnings[63], "further warnings of this kind are left out");
    assert_has(&report.warnings[64], "the IV is fixed");
}
