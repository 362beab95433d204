//! The rules of `verify`. Those on the protection are also tripped by the invalid vectors.

mod codecs;
mod indexes;
mod packages;
mod protection;
mod source;
mod source_faults;

use std::collections::BTreeSet;

use cenc_pack::reports::{Severity, VerifyReport};
use cenc_pack::*;

use crate::boxes::*;
use crate::support::*;

#[track_caller]
fn found(file: &[u8]) -> Vec<&'static str> {
    rules(&verified(Verifier::new(), &[file]))
}

fn compared(source: &[u8], files: &[&[u8]]) -> VerifyReport {
    let keys = keys();
    let verifier = Verifier::new().keys(&keys).source(Input::bytes(source));

    verified(verifier, files)
}

/// An encrypted file of one key frame.
fn one_fragment() -> Vec<u8> {
    let frames = ivf_frames(&data("streams/altref.ivf"));

    encrypted(&[vp9_init(), fragment(&frames[..1])].concat(), |_| ())
}

#[test]
fn our_own_output_has_no_findings_but_what_players_dislike() {
    for (name, clear) in clear_mp4s() {
        for scheme in SCHEMES {
            let file = encrypted(&clear, |options| options.scheme = Some(scheme));
            let report = compared(&clear, &[&file]);

            assert_eq!(report.errors, 0, "{name}");
            assert_eq!(report.decrypted_samples, report.protected_samples, "{name}");
            assert_eq!(rules(&report), found(&file), "{name}");
            assert_eq!(
                rules(&report).contains(&"player-support"),
                matches!(scheme, Scheme::Cens | Scheme::Cbc1)
            );
        }
    }

    assert_eq!(
        found(&encrypted(&data("streams/altref.mp4"), |_| ())),
        [""; 0]
    );
}

#[test]
fn good_files_of_other_packagers_pass_against_their_source() {
    let source = data("streams/altref.ivf");

    for (name, file) in all_in("encrypted/good", ".mp4") {
        assert_eq!(compared(&source, &[&file]).errors, 0, "{name}");
    }
}

#[test]
fn each_faulty_file_breaks_the_rule_that_names_its_fault_without_a_key() {
    let expected = [
        "aux-info-missing",
        "whole-sample-encrypted",
        "counter-reuse",
        "map-coverage",
        "run-not-at-frame-end",
    ];
    let files = all_in("encrypted/faulty", ".mp4");

    let actual: Vec<_> = files.iter().map(|(_, file)| found(file)).collect();

    assert_eq!(actual, expected.map(|rule| [rule]));
}

#[test]
fn repeats_are_counted_in_one_finding_with_the_first_place() {
    let file = data("encrypted/faulty/ffmpeg-whole-sample.mp4");
    let finding = &verified(Verifier::new(), &[&file]).findings[0];

    assert_eq!(finding.severity, Severity::Error);
    assert_eq!(finding.track, Some(TrackId(1)));
    assert_eq!(finding.sample, Some(1));
    assert_eq!(finding.count, 120);
    assert_has(finding.clause, "Sample Encryption");
}

#[test]
fn a_fragment_that_chromium_cannot_address_is_a_warning() {
    let file = patched(
        &data("encrypted/good/shaka-3.4-cenc.mp4"),
        "moof/traf/tfhd",
        1,
        &[0],
    );

    assert_eq!(found(&file), ["fragment-addressing"]);
}

#[test]
fn a_missing_key_is_a_failure_and_not_a_finding() {
    let keys = example_keys("rotation.toml");
    let error = Verifier::new()
        .keys(&keys)
        .check(Input::bytes(&data("encrypted/good/shaka-3.4-cenc.mp4")))
        .unwrap_err();

    assert_has(error.message(), KID);
}

#[test]
fn a_moof_that_a_size_of_zero_puts_inside_moov_is_an_error() {
    let file = one_fragment();

    assert_eq!(
        found(&patched(&file, "moov", -8, &[0; 4])),
        ["box-misplaced"]
    );
}

/// The sample in fragments without an index, with its video and audio later by these many
/// milliseconds.
fn shifted_sample(milliseconds: [usize; 2]) -> Vec<u8> {
    let mut file = encrypted(&read("examples/sample.mp4"), |options| {
        options.fragment = Some(seconds(2.0))
    });
    file = patched(&file, "sidx", -4, b"free");

    let original = file.clone();

    for moof in root(&original).all("moof") {
        for ((tfdt, timescale), shift) in moof
            .all("traf/tfdt")
            .into_iter()
            .zip([15_360, 48_000])
            .zip(milliseconds)
        {
            let time = (tfdt.int(4, 8) + shift * timescale / 1000) as u64;
            file[tfdt.body + 4..tfdt.end].copy_from_slice(&time.to_be_bytes());
        }
    }

    file
}

/// Files that break the rules which no invalid vector breaks, and which need no key.
fn files_with_other_faults() -> Vec<Vec<u8>> {
    let source = read("examples/sample.mp4");
    let frames = ivf_frames(&data("streams/altref.ivf"));
    let vp9 = |entry: &[u8], samples: &[Vec<u8>]| {
        encrypted(&progressive("vide", entry, samples, &[]), |_| ())
    };
    let small_entry = patched(
        &video_entry("vp09", &[&patched(&vpcc(), "vpcC", 4, &[1, 0])]),
        "vp09",
        24,
        &[0, 16],
    );

    let lead = encrypted(&data("streams/altref.mp4"), |options| {
        options.clear_lead = seconds(1.0)
    });
    let [_, _, sidx, first, _, second, _] = root(&lead).children()[..] else {
        panic!()
    };
    let fragmented = one_fragment();

    let mut files = vec![
        vp9(
            &small_entry,
            &[vec![frames[0].clone()], split_superframe(&frames[1])].concat(),
        ),
        vp9(&video_entry("vp09", &[]), &frames[..1]),
        progressive("vide", &vp9_entry(), &[vec![0; 9]], &[]),
        encrypted(&source, |options| {
            options.scheme = Some(Scheme::Cens);
            options.leave_clear = vec![Tracks::Audio];
        }),
        [
            &lead[..sidx.start],
            &lead[second.start..],
            &lead[first.start..second.start],
            &atom("mdat", &[&[7; 99]]),
        ]
        .concat(),
        patched(&lead, "sidx", 4, &words(&[7])),
        patched(&fragmented, "moov", -8, &[0; 4]),
        patched(&fragmented, "moof/traf/tfhd", 1, &[0]),
    ];
    files.push(codecs::layered_file());
    files.push(codecs::with_late_run(
        &crate::codecs::bare_entry("avc3"),
        Scheme::Cbcs,
        1,
    ));
    files.extend(crate::vc1::faulty_files().into_iter().map(|(file, _)| file));

    files
}

#[test]
fn every_documented_rule_is_tripped() {
    let mut tripped = BTreeSet::new();

    for file in files_with_other_faults() {
        tripped.extend(found(&file));
    }

    let source = read("examples/sample.mp4");

    for file in [shifted_sample([0, 5000]), one_fragment()] {
        tripped.extend(rules(&compared(&source, &[&file])));
    }

    for entry in std::fs::read_dir(project("vectors/invalid")).unwrap() {
        let vector = entry.unwrap().path();
        let keys = KeySet::load(vector.join("keys.toml")).unwrap();
        let file = std::fs::read(vector.join("encrypted.mp4")).unwrap();
        tripped.extend(rules(&verified(Verifier::new().keys(&keys), &[&file])));
    }

    tripped.extend(packages::rules_tripped());
    tripped.extend(crate::webm::rules_tripped());
    tripped.extend(crate::keys::rules_tripped());

    // A unit test holds this table against the list of rules.
    let docs = String::from_utf8(read("docs/verify.md")).unwrap();
    let documented: BTreeSet<_> = docs
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split('`').next())
        .collect();

    assert_eq!(tripped, documented);
}

#[cfg(feature = "cli")]
#[test]
fn repeats_without_a_sample_are_not_worded_as_more_files() {
    let file = encrypted(&read("examples/sample.mp4"), |options| {
        options.fragment = Some(seconds(2.0))
    });
    let references = root(&file).all("moof").len();

    // A first offset of 1 moves every boundary.
    let shell = Shell::new();
    shell.write("o.mp4", patched(&file, "sidx", 27, &[1]));
    shell.write(
        "whole.mp4",
        data("encrypted/faulty/ffmpeg-whole-sample.mp4"),
    );
    let text = String::from_utf8(shell.run("verify o.mp4 whole.mp4").stdout).unwrap();

    assert_has(&text, &format!("o.mp4, {} times: sidx", references + 1));
    assert_has(&text, "whole.mp4: track 1, sample 1 and 119 more: ");
}
