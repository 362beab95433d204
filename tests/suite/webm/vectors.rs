//! The conformance vectors of WebM.

use cenc_pack::*;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::*;
use crate::ebml::*;
use crate::vectors::{errors, file};

fn listed(kind: &str) -> Vec<Value> {
    let index: Value = serde_json::from_slice(&read("vectors/index.json")).unwrap();

    index["webm"][kind].as_array().unwrap().clone()
}

#[test]
fn each_valid_vector_has_the_answers_of_an_independent_reader() {
    assert_eq!(listed("valid").len(), 13);

    for vector in listed("valid") {
        let name = &vector["name"];
        let [clear, encrypted, key_file, expected] =
            ["clear.webm", "encrypted.webm", "keys.toml", "expected.json"]
                .map(|name| file(&vector, name));
        let keys = KeySet::read(&key_file[..]).unwrap();
        let report = verified(
            Verifier::new().keys(&keys).source(Input::bytes(&clear)),
            &[&encrypted],
        );
        assert_eq!(report.findings, [], "{name}");

        let key_file = String::from_utf8(key_file).unwrap();
        let values: Vec<&str> = key_file
            .split('"')
            .filter(|value| value.len() == 32)
            .collect();
        let pairs: Vec<_> = values.chunks(2).map(|pair| (pair[0], pair[1])).collect();
        let expected: Value = serde_json::from_slice(&expected).unwrap();

        for (number, track) in stored_under(&encrypted, &pairs) {
            let answers = expected["tracks"][number as usize - 1]["samples"]
                .as_array()
                .unwrap();
            let sources = &frames(&clear)[&number];
            assert_eq!([answers.len(), sources.len()], [track.len(); 2]);

            for ((answer, stored), source) in answers.iter().zip(&track).zip(sources) {
                let (header, data) = stored.raw.split_at(stored.raw.len() - source.bytes.len());
                assert_eq!(stored.frame.bytes, source.bytes, "{name}");
                assert_eq!(answer["header"], hex::encode(header));
                assert_eq!(answer["time"], stored.frame.time.unwrap());
                assert_eq!(
                    answer["clear_sha256"],
                    hex::encode(Sha256::digest(&source.bytes))
                );
                assert_eq!(
                    answer["encrypted_sha256"],
                    hex::encode(Sha256::digest(data))
                );
            }
        }
    }
}

#[test]
fn each_invalid_vector_breaks_its_rule_alone() {
    assert_eq!(listed("invalid").len(), 8);

    for vector in listed("invalid") {
        let keys = KeySet::read(&file(&vector, "keys.toml")[..]).unwrap();

        for verifier in [Verifier::new(), Verifier::new().keys(&keys)] {
            let report = verified(verifier, &[&file(&vector, "encrypted.webm")]);
            assert_eq!(
                errors(&report),
                [vector["rule"].as_str().unwrap()],
                "{}",
                vector["name"]
            );
        }
    }
}
