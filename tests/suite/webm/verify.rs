//! Verifying and inspecting anyone's WebM.

use cenc_pack::reports::{FileLayout, VerifyReport};
use cenc_pack::*;

use super::crafted::*;
use super::packages::packaged;
use super::*;
use crate::ebml::*;

fn compared(file: &[u8], source: Option<&[u8]>) -> VerifyReport {
    let keys = keys();
    let mut verifier = Verifier::new().keys(&keys);
    if let Some(source) = source {
        verifier = verifier.source(Input::bytes(source));
    }

    verifier.check(Input::reader(file)).unwrap();
    verifier.finish()
}

pub fn rules_tripped() -> Vec<&'static str> {
    others("faulty")
        .iter()
        .flat_map(|(_, file, _)| rules(&compared(file, None)))
        .collect()
}

#[test]
fn each_faulty_file_breaks_the_rule_of_its_fault() {
    let wanted = [
        ("cipher-mode-cbc", "content-encodings"),
        ("counter-restarts", "decrypted-frame-malformed"),
        ("extension-bit", "signal-malformed"),
        ("laced", "block-laced"),
        ("needless-last-partition", "signal-malformed"),
        ("one-clear-frame", "clear-after-protected"),
        ("partition-past-end", "signal-malformed"),
        ("same-iv-on-two-tracks", "counter-reuse"),
        ("shaka-3.4-alpha-lost", "source-mismatch"),
        ("shaka-3.4-padding-lost", "source-mismatch"),
        ("shaka-3.4-whole-frame", "whole-sample-encrypted"),
        ("shaka-3.8-clear-tail", "run-not-at-frame-end"),
        ("stale-crc32", "crc-stale"),
        ("stale-cue-cluster", "cues-stale"),
        ("stale-cue-relative", "cues-stale"),
        ("stale-prevsize", "cluster-stale"),
        ("stale-seekhead", "seekhead-stale"),
        ("time-moved", "source-timing"),
        ("unaligned", "run-unaligned payload-clear"),
    ];

    let mut found = Vec::new();
    for ((name, file, source), (_, rule)) in others("faulty").iter().zip(wanted) {
        let report = compared(file, rule.starts_with("source").then_some(source));
        found.push(format!("{name}: {}", rules(&report).join(" ")));
    }
    assert_eq!(found, wanted.map(|(name, rule)| format!("{name}: {rule}")));
}

#[test]
fn good_files_have_no_finding() {
    for (name, file, source) in others("good") {
        let wanted: &[&str] = if name == "clear-audio" {
            &["track-clear"]
        } else {
            &[]
        };

        assert_eq!(rules(&compared(&file, Some(&source))), wanted, "{name}");
        assert_eq!(
            rules(&verified(Verifier::new(), &[&file])),
            wanted,
            "{name}"
        );
    }
}

#[test]
fn our_output_has_no_finding_from_any_container() {
    let av1 = [("av1".into(), data("codecs/av1-aom-tiles.mp4"))];

    for (name, clear) in [
        &all_in("webm/layouts", "")[..],
        &all_in("streams", ""),
        &av1,
    ]
    .concat()
    {
        for fragment in [None, Some(seconds(1.0))] {
            let (file, written) = to_webm(&clear, |options| options.fragment = fragment);
            let report = compared(&file, Some(&clear));

            assert_eq!(report.findings, [], "{name}");
            assert_eq!(
                report.samples,
                written
                    .tracks
                    .iter()
                    .map(|track| track.samples)
                    .sum::<u64>()
            );
            assert_eq!(report.not_compared, []);
        }
    }
}

#[test]
fn clear_webm_and_a_wrong_source_are_found_out() {
    let clear = layout("vorbis.webm");
    assert_eq!(rules(&compared(&clear, None)), ["nothing-protected"]);

    let file = to_webm(&clear, |_| ()).0;
    assert_eq!(
        rules(&compared(&file, Some(&layout("cues-end-opus.webm")))),
        ["source-mismatch"]
    );
}

#[test]
fn what_media_source_extensions_refuse_is_a_warning() {
    let file = to_webm(
        &opus_file(&[&cluster(0, &[&sound(40), &sound(20)])]),
        |_| (),
    )
    .0;
    let report = compared(&file, None);

    assert_eq!((rules(&report), report.errors), (vec!["player-support"], 0));
}

#[test]
fn packages_pass_until_a_segment_is_wrong() {
    let clear = layout("laced-opus.webm");
    let check = |folder: &std::path::Path| {
        let keys = keys();
        let mut verifier = Verifier::new().keys(&keys).source(Input::bytes(&clear));
        verifier.check_package(folder, None).unwrap();
        verifier.finish()
    };

    let folder = tempfile::tempdir().unwrap();
    for single_file in [true, false] {
        packaged(&clear, folder.path(), single_file);
        let report = check(folder.path());
        assert_eq!((report.findings, report.samples), (vec![], 211));
    }

    let segment = |number: u32| folder.path().join(format!("video-1/{number}.webm"));
    std::fs::copy(segment(1), segment(2)).unwrap();
    let found = rules(&check(folder.path()));
    assert!(
        found.contains(&"counter-reuse") && found.contains(&"manifest-times"),
        "{found:?}"
    );

    std::fs::write(segment(2), b"no Cluster").unwrap();
    assert!(rules(&check(folder.path())).contains(&"segment-unreadable"));
}

#[test]
fn inspect_gives_each_frames_place_iv_and_map() {
    let file = data("webm/encrypted/good/muxed-vorbis.webm");
    let inspection = inspected(&file);
    assert_eq!(inspection.layout, Some(FileLayout::Webm));
    assert_eq!(
        inspection.fragments as usize,
        segment(&file).all(&[CLUSTER]).len()
    );
    assert_eq!(
        inspection.tracks[0].entries[0].codecs_short,
        "vp09.00.10.08"
    );
    assert_eq!(inspection.tracks[1].entries[0].codecs, "vorbis");

    for (track, stored) in inspection.tracks.iter().zip(stored(&file).values()) {
        assert_eq!(track.kids, [KID.parse().unwrap()]);
        assert!((track.duration - 3.0).abs() < 0.05);
        assert_eq!(track.sample_count as usize, stored.len());

        for (sample, stored) in track.samples.iter().flatten().zip(stored) {
            assert!(
                stored
                    .raw
                    .ends_with(&file[sample.offset.unwrap() as usize..][..sample.size])
            );
            assert_eq!(sample.size, stored.frame.bytes.len());
            assert_eq!(sample.iv.map(|iv| number(iv.as_bytes())), stored.iv);
            assert_eq!(Some(sample.decode_time as i64), stored.frame.time);
        }
    }

    let mut page = Vec::new();
    let faulty = data("webm/encrypted/faulty/shaka-3.8-clear-tail.webm");
    inspect_with_page(
        Input::reader(&faulty[..]),
        Output::writer(&mut page),
        &InspectOptions::default(),
    )
    .unwrap();
    assert_has(String::from_utf8(page).unwrap(), "run-not-at-frame-end");
}
