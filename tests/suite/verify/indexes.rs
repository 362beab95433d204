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

#[test]
fn a_stale_boundary_has_no_time_to_be_wrong() {
    let file = encrypted(&read("examples/sample.mp4"), |options| {
        options.fragment = Some(seconds(2.0))
    });
    let cut = &file[..root(&file).all("moof")[1].start];
    let first_size_of_1 = patched(&file, "sidx", 32, &words(&[1, 76_800]));

    assert_eq!(found(cut), ["sidx-stale"]);
    assert_eq!(found(&first_size_of_1), ["sidx-stale"]);
}

#[test]
fn a_wrong_time_at_a_gap_is_held_against_the_nearer_side() {
    let mut file = encrypted(&read("examples/sample.mp4"), |options| {
        options.fragment = Some(seconds(2.0))
    });

    // The first fragment ends at 2 s, and the second now starts at 10 s.
    let tfdt_end = root(&file).all("moof")[1].get("traf/tfdt").end;
    file[tfdt_end - 4..tfdt_end].copy_from_slice(&words(&[10 * 15_360]));

    for (stated, nearest) in [(1, "is at 2.000 s"), (20, "is at 10.000 s")] {
        let wrong = patched(&file, "sidx", 36, &words(&[stated * 15_360]));
        let report = verified(Verifier::new(), &[&wrong]);

        assert_eq!(rules(&report), ["sidx-times"]);
        assert_has(&report.findings[0].message, nearest);
    }
}
