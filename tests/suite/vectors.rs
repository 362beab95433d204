//! The conformance vectors. The interop tests hold them against other implementations.

use std::fs;

use cenc_pack::reports::Severity;
use cenc_pack::vectors::{DifferenceKind, VectorSet};
use cenc_pack::*;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::boxes::*;
use crate::support::*;

fn index(kind: &str) -> Vec<Value> {
    serde_json::from_slice::<Value>(&read("vectors/index.json")).unwrap()[kind]
        .as_array()
        .unwrap()
        .clone()
}

pub fn file(vector: &Value, name: &str) -> Vec<u8> {
    read(&format!(
        "vectors/{}/{name}",
        vector["path"].as_str().unwrap()
    ))
}

pub fn errors(report: &reports::VerifyReport) -> Vec<&str> {
    let mut rules: Vec<_> = report
        .findings
        .iter()
        .filter(|finding| finding.severity == Severity::Error)
        .map(|finding| finding.rule)
        .collect();
    rules.dedup();
    rules
}

#[test]
fn the_set_regenerates_identically_and_fits_in_3_mb() {
    let set = VectorSet::standard().unwrap();
    let written = tempfile::tempdir().unwrap();
    set.write(&written).unwrap();
    assert!(
        fs::read(written.path().join("index.json")).unwrap() == read("vectors/index.json"),
        "run `cargo run -- vectors vectors`"
    );
    assert_eq!(
        set.compare(project("vectors")).unwrap(),
        [],
        "run `cargo run -- vectors vectors`"
    );
    assert!(set.valid_count() >= 40 && set.invalid_count() >= 15);
    let folders = [index("valid"), index("invalid")]
        .concat()
        .into_iter()
        .map(|vector| project("vectors").join(vector["path"].as_str().unwrap()));
    let files = folders
        .chain([project("vectors")])
        .flat_map(|folder| fs::read_dir(folder).unwrap());
    assert!(
        files
            .map(|entry| entry.unwrap().metadata().unwrap().len())
            .sum::<u64>()
            < 3_000_000
    );
}

#[test]
fn every_valid_vector_verifies_decrypts_and_has_the_answers_of_an_independent_reader() {
    for vector in index("valid") {
        let (name, clear, encrypted) = (
            &vector["name"],
            file(&vector, "clear.mp4"),
            file(&vector, "encrypted.mp4"),
        );
        let keys = KeySet::read(&file(&vector, "keys.toml")[..]).unwrap();
        assert_eq!(verified(Verifier::new(), &[&encrypted]).errors, 0, "{name}");
        assert_eq!(
            verified(
                Verifier::new().keys(&keys).source(Input::bytes(&clear)),
                &[&encrypted]
            )
            .errors,
            0,
            "{name}"
        );
        assert!(
            try_decrypt(&encrypted, &keys, None).unwrap().0 == clear,
            "{name}"
        );
        let expected: Value = serde_json::from_slice(&file(&vector, "expected.json")).unwrap();
        let answers: Vec<_> = expected["tracks"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|track| track["samples"].as_array().unwrap())
            .collect();
        assert_eq!(answers.len(), tracks(&clear).concat().len());
        for ((answer, plain), stored) in answers
            .iter()
            .zip(tracks(&clear).concat())
            .zip(tracks(&encrypted).concat())
        {
            assert_eq!(
                [&answer["clear_sha256"], &answer["encrypted_sha256"]],
                [&plain.bytes, &stored.bytes]
                    .map(|bytes| hex::encode(Sha256::digest(bytes)))
                    .each_ref(),
                "{name}"
            );
            assert_eq!(
                answer["map"],
                stored
                    .map
                    .iter()
                    .map(|(clear, protected)| serde_json::json!({"clear": clear, "protected": protected}))
                    .collect::<Value>()
            );
            if vector["scheme"] == "cenc" && !stored.map.is_empty() {
                let mut counter =
                    u128::from_str_radix(&format!("{:0<32}", hex::encode(&stored.iv)), 16).unwrap();
                let starts = stored.map.iter().filter(|entry| entry.1 > 0).map(|entry| {
                    counter += entry.1 as u128 / 16;
                    format!("{:032x}", counter - entry.1 as u128 / 16)
                });
                assert_eq!(
                    answer["counter_blocks"],
                    starts.collect::<Value>(),
                    "{name}"
                );
            }
        }
    }
}

#[test]
fn every_invalid_vector_breaks_the_rule_it_names_and_no_other() {
    for vector in index("invalid") {
        let (encrypted, rule) = (
            file(&vector, "encrypted.mp4"),
            vector["rule"].as_str().unwrap(),
        );
        let keys = KeySet::read(&file(&vector, "keys.toml")[..]).unwrap();
        assert_eq!(
            errors(&verified(Verifier::new().keys(&keys), &[&encrypted])),
            [rule],
            "{}",
            vector["name"]
        );
        assert_eq!(
            errors(&verified(Verifier::new(), &[&encrypted])),
            if vector["needs_key"] == true {
                vec![]
            } else {
                vec![rule]
            },
            "{}",
            vector["name"]
        );
    }
}

#[test]
fn the_edge_cases_are_really_in_their_vectors() {
    let samples =
        |name: &str| tracks(&read(&format!("vectors/valid/{name}/encrypted.mp4"))).remove(0);
    for (payload, protected) in [(1, 0), (15, 0), (16, 16), (17, 16)] {
        let frame = inspected(&read(&format!("vectors/valid/payload-{payload}/clear.mp4"))).tracks
            [0]
        .samples
        .as_ref()
        .unwrap()[1]
            .frames
            .as_ref()
            .unwrap()[0];
        assert_eq!(
            (
                frame.len - frame.header_len,
                &samples(&format!("payload-{payload}"))[1].map[..]
            ),
            (payload, &[(frame.len - protected, protected)][..])
        );
    }
    assert!(samples("long-clear-run")[1].map.contains(&(65_535, 0)));
    assert_eq!(
        samples("superframe-8-width-4")[1].bytes.last(),
        Some(&0b1101_1111)
    );
    assert_eq!(
        samples("iv-16-wrap")[1].iv,
        0x0123_4567_89ab_cdef_0000_0000_0000_0000_u128.to_be_bytes()
    );
    let disguised = samples("false-marker-encrypted").remove(0).bytes;
    let marker = usize::from(disguised[disguised.len() - 1]);
    assert!(
        marker >> 5 == 6
            && usize::from(
                disguised[disguised.len() - 2 - ((marker >> 3 & 3) + 1) * ((marker & 7) + 1)]
            ) == marker
    );
    assert!(
        tracks(&read("vectors/valid/profile-0/clear.mp4"))[0]
            .iter()
            .any(|sample| split_superframe(&sample.bytes).len() > 1)
    );
}

#[test]
fn a_users_stream_goes_through_the_common_cases_and_check_notices_any_change() {
    let (folder, source) = (
        tempfile::tempdir().unwrap(),
        data("layouts/opus-subtitles-tags.mp4"),
    );
    let set = VectorSet::from_source(Input::bytes(&source)).unwrap();
    fs::write(folder.path().join("README.md"), "mine").unwrap();
    assert_has(
        set.write(folder.path()).unwrap_err().to_string(),
        "no earlier set",
    );
    fs::remove_file(folder.path().join("README.md")).unwrap();
    VectorSet::standard().unwrap().write(folder.path()).unwrap();
    let mine = folder.path().join("valid/mine/clear.mp4");
    fs::create_dir(folder.path().join("valid/mine"))
        .and_then(|()| fs::write(&mine, "mine"))
        .unwrap();
    set.write(folder.path()).unwrap();
    fs::remove_file(mine).unwrap();
    assert_eq!(set.compare(folder.path()).unwrap(), []);
    for name in ["scheme-cbcs", "several-runs-saio", "progressive-moov-last"] {
        let [keys, encrypted] = ["keys.toml", "encrypted.mp4"]
            .map(|file| fs::read(folder.path().join("valid").join(name).join(file)).unwrap());
        assert!(
            tracks(
                &try_decrypt(&encrypted, &KeySet::read(&keys[..]).unwrap(), None)
                    .unwrap()
                    .0
            ) == tracks(&source),
            "{name}"
        );
    }
    fs::rename(
        folder.path().join("index.json"),
        folder.path().join("other.json"),
    )
    .unwrap();
    fs::write(folder.path().join("README.md"), "changed").unwrap();
    let kinds: Vec<_> = set
        .compare(folder.path())
        .unwrap()
        .iter()
        .map(|difference| difference.kind)
        .collect();
    assert_eq!(
        kinds,
        [
            DifferenceKind::Changed,
            DifferenceKind::Missing,
            DifferenceKind::Extra
        ]
    );
}

#[test]
fn the_set_of_the_first_release_still_passes_the_check() {
    let (set, folder) = (VectorSet::standard().unwrap(), tempfile::tempdir().unwrap());
    set.write(&folder).unwrap();

    // That release had VP9 in MP4 alone, and cited other clauses for two rules.
    fs::remove_dir_all(folder.path().join("webm")).unwrap();
    for kind in ["valid", "invalid"] {
        for entry in fs::read_dir(folder.path().join(kind)).unwrap().flatten() {
            let name = entry.file_name().into_string().unwrap();
            if ["h264", "hevc", "av1"]
                .iter()
                .any(|codec| name.starts_with(codec))
            {
                fs::remove_dir_all(entry.path()).unwrap();
            }
        }
    }
    for path in [
        "README.md.txt",
        "index.json",
        "invalid/not-encrypted/expected.json",
        "invalid/payload-clear/expected.json",
    ] {
        let released = data(&format!("vectors-0.1.0/{path}"));
        fs::write(folder.path().join(path.trim_end_matches(".txt")), released).unwrap();
    }
    assert_eq!(set.compare(&folder).unwrap(), []);

    fs::write(folder.path().join("valid/hdr/clear.mp4"), "changed").unwrap();
    assert_eq!(set.compare(&folder).unwrap()[0].path, "valid/hdr/clear.mp4");
}
