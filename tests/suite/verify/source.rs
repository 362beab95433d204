//! Comparing with the clear source.

use super::*;

#[test]
fn any_difference_from_the_source_is_found() {
    let keys = keys();
    let frames = ivf_frames(&data("streams/altref.ivf"));
    let file = encrypted(&data("streams/altref.mp4"), |_| ());
    let mut flipped = frames.clone();
    flipped[3][20] ^= 1;

    for (source, sample, why) in [
        (flipped, Some(4), "from its byte 20"),
        (frames[..100].to_vec(), Some(101), "no more samples"),
        ([&frames[..], &frames[..1]].concat(), None, "goes on"),
    ] {
        let source = progressive("vide", &vp9_entry(), &source, &[]);
        let report = verified(
            Verifier::new()
                .keys(&keys)
                .source(Input::reader(&source[..])),
            &[&file],
        );
        assert_eq!(
            (rules(&report), report.findings[0].sample),
            (vec!["source-mismatch"], sample)
        );
        assert_has(&report.findings[0].message, why);
    }
}

#[test]
fn a_malformed_frame_that_equals_the_sources_is_not_blamed_on_the_key() {
    // Its 18-byte header is followed directly by protected bytes.
    let mut key = ivf_frames(&data("streams/altref.ivf")).remove(0);
    key[18] = 0xff;
    let clear = progressive("vide", &vp9_entry(), &[key], &[]);
    let keys = keys();
    let file = encrypted(&clear, |_| ());

    assert_eq!(
        rules(&verified(Verifier::new().keys(&keys), &[&file])),
        ["decrypted-frame-malformed"]
    );
    assert_eq!(
        rules(&compared(&clear, &[&file])),
        ["source-frame-malformed"]
    );
}

#[test]
fn samples_presented_at_other_times_than_in_the_source_are_found() {
    let source = read("examples/sample.mp4");
    let findings = |file: &[u8]| compared(&source, &[file]).findings;

    assert_eq!(findings(&shifted_sample([0, 0])), []);

    let late = &findings(&shifted_sample([0, 5000]))[0];

    assert_eq!(
        (late.rule, late.severity, late.track),
        ("source-timing", Severity::Error, Some(TrackId(2)))
    );
    assert_has(&late.message, "5.000 s later");

    for shifts in [[5000, 5000], [0, 20]] {
        let finding = &findings(&shifted_sample(shifts))[0];
        assert_eq!(
            (finding.rule, finding.severity),
            ("source-timing", Severity::Warning)
        );
    }

    // An edit that skips a second more of the video.
    let edited = patched(
        &shifted_sample([0, 0]),
        "moov/trak/edts/elst",
        12,
        &words(&[15_360]),
    );

    assert_has(&findings(&edited)[0].message, "1.000 s earlier");
}

#[test]
fn one_rendition_passes_and_the_other_tracks_are_named() {
    let source = read("examples/sample.mp4");
    let [video, audio] = [Tracks::Audio, Tracks::Video]
        .map(|tracks| encrypted(&source, |options| options.drop = vec![tracks]));
    let check = |files: &[&[u8]]| compared(&source, files);

    let report = check(&[&video]);
    let [track] = report.not_compared[..] else {
        panic!("{report:?}")
    };

    assert_eq!(
        (report.findings, track.id, track.kind),
        (vec![], TrackId(2), TrackKind::Audio)
    );
    assert_eq!(check(&[&video, &audio]).not_compared, []);
}

#[test]
fn a_segment_is_matched_to_the_source_by_the_nearest_time() {
    let keys = keys();
    let frames = ivf_frames(&data("streams/altref.ivf"));

    // The sample before the second segment lasts 2 ticks, or none, where the others last 512.

    for gap in [2, 0] {
        let times = (0..120).map(|index| {
            if index < 60 {
                512 * index
            } else {
                512 * (index - 1) + gap
            }
        });
        let mut source = ivf(b"VP90", times.zip(frames.clone()));
        source[16..20].copy_from_slice(&15_360u32.to_le_bytes());

        let file = encrypted(&source, |options| options.fragment = Some(seconds(1.0)));
        let init = init_segment(&file[..root(&file).get("sidx").start]);
        let second = &file[root(&file).all("moof")[1].start..];

        let report = verified(
            Verifier::new()
                .keys(&keys)
                .init(init)
                .source(Input::bytes(&source)),
            &[second],
        );
        assert_eq!((report.samples, rules(&report)), (60, vec![]));
    }
}
