//! Faults that came with the source, which are warnings.

use super::*;

#[test]
fn faults_that_came_with_the_source_are_warnings() {
    let clear = data("streams/altref.mp4");
    let frames = ivf_frames(&data("streams/altref.ivf"));
    let entry = format!("{STBL}/stsd/vp09");
    let vpcc = format!("{entry}/vpcC");
    let only_first_sync = table("stss", &[1, 1]);
    let old_entry = video_entry(
        "vp09",
        &[&atom("vpcC", &[&[0, 0, 0, 0, 0, 11, 0x80, 0x10, 0, 0]])],
    );
    let cases = [
        (
            progressive("vide", &old_entry, &frames[..1], &[]),
            "vpcc-form",
        ),
        (patched(&clear, &vpcc, 4, &[1]), "vpcc-mismatch"),
        (patched(&clear, &vpcc, 6, &[0xa2]), "vpcc-mismatch"),
        (patched(&clear, &vpcc, 6, &[0x86]), "vpcc-mismatch"),
        (patched(&clear, &vpcc, 5, &[0]), "vpcc-level"),
        // 320x180 is over level 1's 36,864 pixels.
        (patched(&clear, &vpcc, 5, &[10]), "vpcc-level"),
        (patched(&clear, &entry, 24, &[1, 63]), "entry-size"),
        (
            progressive(
                "vide",
                &vp9_entry(),
                &[vec![frames[0].clone()], split_superframe(&frames[1])].concat(),
                &only_first_sync,
            ),
            "hidden-frame",
        ),
        (
            progressive("vide", &vp9_entry(), &frames[..3], &[]),
            "sync-flag",
        ),
        (
            progressive("vide", &vp9_entry(), &frames[..3], &table("stss", &[0])),
            "sync-flag",
        ),
    ];

    for (clear, rule) in cases {
        let report = verified(Verifier::new(), &[&encrypted(&clear, |_| ())]);
        assert_eq!((rules(&report), report.errors), (vec![rule], 0));
    }
}

#[test]
fn a_frame_that_is_malformed_in_its_clear_bytes_is_a_warning() {
    let mut key = ivf_frames(&data("streams/altref.ivf")).remove(0);
    let header_len = vp9::Parser::default().parse(&key).unwrap().frames[0].header_len;
    // One more byte makes the first after the header an alignment byte.
    key.push(0);
    key[header_len] = 0xff;
    let file = encrypted(&progressive("vide", &vp9_entry(), &[key], &[]), |_| ());
    let keys = keys();

    assert_eq!(
        rules(&verified(Verifier::new().keys(&keys), &[&file])),
        ["source-frame-malformed"]
    );
}

#[test]
fn a_vpcc_that_breaks_the_binding_is_a_warning_and_a_remux_repairs_it() {
    let key_frame = &ivf_frames(&data("streams/altref.ivf"))[..1];
    let changed = |at, bytes: &[u8]| patched(&vpcc(), "vpcC", at, bytes);
    let colr = |matrix, range: u8| atom("colr", &[b"nclx", &[0, 2, 0, 2, 0, matrix, range << 7]]);
    let cases = [
        (
            atom("vpcC", &[&changed(11, &[4])[8..], b"data"]),
            "vpcc-form",
        ),
        ([vpcc(), changed(4, &[2])].concat(), "vpcc-form"),
        (changed(0, &[0]), "vpcc-form"),
        (changed(9, &[0]), "vpcc-mismatch"),
        ([changed(6, &[0x83]), colr(2, 0)].concat(), "vpcc-mismatch"),
        ([vpcc(), colr(2, 1)].concat(), "vpcc-mismatch"),
    ];

    for (children, rule) in cases {
        let clear = progressive("vide", &video_entry("vp09", &[&children]), key_frame, &[]);
        let (kept, report) =
            try_encrypt(Input::bytes(&clear), &keys(), &EncryptOptions::default()).unwrap();
        assert_eq!(found(&kept), [rule]);
        assert_has(&report.warnings[0], "Fragmenting a file writes a true one");

        // The bitstream has 4:2:0 in the limited range.
        let repaired = encrypted(&clear, |options| options.fragment = Some(seconds(2.0)));
        assert_eq!(found(&repaired), [""; 0]);
        let boxes = root(&repaired).get(STBL).all("stsd/encv/vpcC");
        assert_eq!(
            boxes.iter().map(|vpcc| vpcc.bytes()).collect::<Vec<_>>(),
            [vpcc()]
        );
    }

    let other_matrix = video_entry("vp09", &[&changed(9, &[1]), &colr(9, 0)]);
    let repaired = encrypted(
        &progressive("vide", &other_matrix, key_frame, &[]),
        |options| options.fragment = Some(seconds(2.0)),
    );

    assert_eq!(root(&repaired).get(STBL).get("stsd/encv/vpcC").int(9, 1), 9);
}
