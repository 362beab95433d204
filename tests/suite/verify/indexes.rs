//! The rules on `sidx`.

use super::*;

#[test]
fn a_sidx_with_the_wrong_track_time_or_duration_is_found() {
    let file = encrypted(&read("examples/sample.mp4"), |options| {
        options.fragment = Some(seconds(2.0))
    });

    assert_eq!(found(&file), [""; 0]);

    for (at, value, why) in [
        (4, 7, "track 7"),
        (8, 0, "timescale"),
        (16, 15_360, "1.000 s"),
        (36, 1, "0.000 s"),
        (48, 76_800, "7.000 s"),
    ] {
        let report = verified(
            Verifier::new(),
            &[&patched(&file, "sidx", at, &words(&[value]))],
        );
        assert_eq!(rules(&report), ["sidx-times"]);
        assert_has(&report.findings[0].message, why);
    }
}
