//! The maps and keys of H.264, HEVC and AV1, in other packagers' files and in made-up ones.

use cenc_pack::reports::Severity;
use cenc_pack::*;

use crate::boxes::*;
use crate::codecs::{bare_entry, file_of, fixture, idr_with};
use crate::headers::with_length;
use crate::support::*;

fn wrong_keys() -> KeySet {
    KeySet::single(KID.parse().unwrap(), Key::new([0x77; 16])).unwrap()
}

/// The findings, which must be the same with and without the key.
#[track_caller]
fn findings(file: &[u8]) -> Vec<(&'static str, Severity)> {
    let keys = keys();
    let [without, with] = [Verifier::new(), Verifier::new().keys(&keys)].map(|verifier| {
        let findings = verified(verifier, &[file]).findings.into_iter();
        let of_maps = findings
            .filter(|own| !["player-support", "decrypted-frame-malformed"].contains(&own.rule));
        of_maps
            .map(|own| (own.rule, own.severity))
            .collect::<Vec<_>>()
    });

    assert_eq!(without, with);
    with
}

#[test]
fn conforming_files_pass_and_equal_their_sources() {
    for (name, file) in all_in("codecs/encrypted/good", ".mp4") {
        assert_eq!(findings(&file), [], "{name}");

        let source = fixture(name.rsplit('.').nth(1).unwrap());
        let keys = keys();
        let verifier = Verifier::new().keys(&keys).source(Input::bytes(&source));
        assert_eq!(verified(verifier, &[&file]).errors, 0, "{name}");
    }
}

#[test]
fn each_faulty_file_breaks_the_rule_that_it_is_named_after() {
    let expected = [
        ("bento4-nothing-protected", "nothing-protected"),
        ("bento4-short-map", "map-coverage"),
        ("bento4-whole-sample", "whole-sample-encrypted"),
        ("ffmpeg-headers-encrypted", "header-encrypted"),
        ("gpac-partial-block", "run-unaligned"),
        ("gpac-samples-changed", "source-mismatch"),
        ("shaka-3.4-saiz-overflow", "saiz-saio-malformed"),
        ("shaka-3.8-clear-tail", "run-not-at-frame-end"),
    ];
    let files = all_in("codecs/encrypted/faulty", ".mp4");
    assert_eq!(files.len(), expected.len());

    for ((name, file), (fault, rule)) in files.iter().zip(expected) {
        assert!(name.starts_with(fault));
        let source = fixture(name.rsplit('.').nth(1).unwrap());
        let keys = keys();
        let verifier = Verifier::new().keys(&keys).source(Input::bytes(&source));

        assert!(
            rules(&verified(verifier, &[file])).contains(&rule),
            "{name}"
        );
        if rule != "source-mismatch" {
            assert_eq!(findings(file)[0].0, rule, "{name}");
        }
    }
}

/// A file with one slice of 400 bytes of data, whose run starts `late` bytes after the planned one.
pub fn with_late_run(entry: &[u8], scheme: Scheme, late: i32) -> Vec<u8> {
    let clear = file_of(entry, &[idr_with(&[0x55; 400])]);
    let file = encrypted(&clear, |options| {
        options.scheme = Some(scheme);
        options.iv = Some("01".repeat(16).parse().unwrap());
    });

    let (clear_len, protected) = tracks(&file)[0][0].map[0];
    let entry = [
        &((clear_len as i32 + late) as u16).to_be_bytes()[..],
        &(protected as i32 - late).to_be_bytes(),
    ];
    let senc_len = root(&file).get("moof/traf/senc").payload().len();
    patched(
        &file,
        "moof/traf/senc",
        senc_len as isize - 6,
        &entry.concat(),
    )
}

#[test]
fn only_cbcs_must_start_where_the_header_ends() {
    use Severity::{Error, Warning};
    let found = |scheme, late| findings(&with_late_run(&bare_entry("avc3"), scheme, late));

    assert_eq!(found(Scheme::Cbcs, 1), [("run-not-at-header-end", Error)]);
    assert_eq!(found(Scheme::Cenc, 128), []);
    assert_eq!(found(Scheme::Cenc, 144), [("payload-clear", Warning)]);
    assert_eq!(found(Scheme::Cenc, 208), [("payload-clear", Error)]);
    assert_eq!(found(Scheme::Cenc, 1), [("run-unaligned", Warning)]);
    assert_eq!(found(Scheme::Cbc1, 1), [("run-unaligned", Error)]);
}

#[test]
fn an_encrypted_slice_header_is_only_a_warning_in_avc1() {
    let mut avc1 = bare_entry("avc3");
    avc1[4..8].copy_from_slice(b"avc1");

    for (entry, severity) in [
        (avc1, Severity::Warning),
        (bare_entry("avc3"), Severity::Error),
    ] {
        let file = with_late_run(&entry, Scheme::Cenc, -1);
        let finding = &verified(Verifier::new(), &[&file]).findings[0];

        assert_eq!(
            (finding.rule, finding.severity),
            ("header-encrypted", severity)
        );
        assert_has(finding.clause, "23001-7, 9.5.2");
    }
}

pub fn layered_file() -> Vec<u8> {
    let unknown_unit = with_length(&[0x1f, 0x55, 0x55]);
    let clear = file_of(
        &bare_entry("avc3"),
        &[[idr_with(&[0x55; 64]), unknown_unit].concat()],
    );
    let mut file = encrypted(&clear, |_| ());

    // The last unit becomes a slice of a second view.
    let at = file.len() - 3;
    file[at] = 0x14;
    file
}

#[test]
fn a_layered_sample_is_decrypted_and_its_map_is_not_judged() {
    let file = layered_file();
    assert_eq!(findings(&file), [("map-not-judged", Severity::Warning)]);
    assert_eq!(
        try_decrypt(&file, &keys(), None).unwrap().1.warnings,
        [""; 0]
    );
}

#[test]
fn a_wrong_key_shows_in_encrypted_headers() {
    for name in [
        "ffmpeg-headers-encrypted.hevc-escaped-header",
        "bento4-whole-sample.av1-aom-tiny-tiles",
    ] {
        let file = data(&format!("codecs/encrypted/faulty/{name}.mp4"));

        assert_eq!(
            try_decrypt(&file, &keys(), None).unwrap().1.warnings,
            [""; 0]
        );
        let error = try_decrypt(&file, &wrong_keys(), None).unwrap_err();
        assert_eq!(error.code(), "wrong-key", "{name}");
    }
}

#[test]
fn a_wrong_key_shows_in_enough_slices_or_enough_data() {
    // Noise starts 1 slice in 256 with 0xff, and has 3 start codes in 16 MiB: about 12 and 6 here.
    let many = (0..3000u32).map(|number| {
        idr_with(
            &[
                &[0x55; 12][..],
                &(number | 0x8080_8080).to_be_bytes(),
                &[0x55],
            ]
            .concat(),
        )
    });
    let many: Vec<Vec<u8>> = many.collect();
    let large = vec![idr_with(&vec![0x55; (1 << 20) + 1]); 32];

    for (samples, scheme) in [(many, Scheme::Cbcs), (large, Scheme::Cenc)] {
        let file = encrypted(&file_of(&bare_entry("avc3"), &samples), |options| {
            options.scheme = Some(scheme);
            options.iv = Some("01".repeat(16).parse().unwrap());
        });

        assert_eq!(
            try_decrypt(&file, &keys(), None).unwrap().1.warnings,
            [""; 0]
        );
        let error = try_decrypt(&file, &wrong_keys(), None)
            .map(drop)
            .unwrap_err();
        assert_eq!(error.code(), "wrong-key");

        let report = verified(Verifier::new().keys(&wrong_keys()), &[&file]);
        assert_eq!(report.findings[0].rule, "decrypted-frame-malformed");
    }
}

#[test]
fn start_codes_that_the_source_had_do_not_blame_the_key() {
    let payload = [&[0x55; 20][..], &[0, 0, 1], &[0x55; 25]].concat();
    for count in [1, 2, 50] {
        let clear = file_of(&bare_entry("avc3"), &vec![idr_with(&payload); count]);

        let (_, report) = try_decrypt(&encrypted(&clear, |_| ()), &keys(), None).unwrap();
        assert_eq!(report.warning_details[0].code, "malformed-frames");
    }
}
