//! VC-1 tracks (SMPTE RP 2025). The samples have only the headers that the rules look at.

use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

/// Advanced profile, level 2, progressive, 25 frames a second, then the two headers.
const ADVANCED: &[u8] = b"\xc4\x40\x20\0\0\0\x19\0\0\x01\x0fsequence\0\0\x01\x0eentry";
/// Main profile, High level; loop filter, range reduction and one B-frame; 30 frames a second.
const MAIN: &[u8] = b"\x48\x40\x09\x00\x91\x80\0\x03\xe8\0\0\x27\x10\0\0\0\x1e";
/// Simple profile, Low level.
const SIMPLE: &[u8] = b"\x00\x00\x01\x80\x01\x00\0\x03\xe8\0\0\x27\x10\0\0\0\x0f";

fn units(kinds: &[u8]) -> Vec<u8> {
    kinds
        .iter()
        .flat_map(|&kind| [&[0, 0, 1, kind][..], &[0x55; 21]].concat())
        .collect()
}

/// A track whose first sample alone is a sync sample.
pub fn vc1_file(record: &[u8], samples: &[Vec<u8>]) -> Vec<u8> {
    progressive(
        "vide",
        &video_entry("vc-1", &[&atom("dvc1", &[record])]),
        samples,
        &table("stss", &[1, 1]),
    )
}

pub fn advanced_file() -> Vec<u8> {
    vc1_file(
        ADVANCED,
        &[
            units(&[0x0f, 0x1f, 0x0e, 0x0d]),
            units(&[0x0d]),
            units(&[0x0e, 0x0d]),
        ],
    )
}

/// The warnings that a key reveals, which must be those of the clear file.
#[track_caller]
fn warnings(clear: &[u8]) -> Vec<&'static str> {
    let report = verified(Verifier::new().keys(&keys()), &[&encrypted(clear, |_| ())]);
    assert_eq!(
        (
            report.errors,
            &rules(&verified(Verifier::new(), &[clear]))[1..]
        ),
        (0, &rules(&report)[..])
    );
    rules(&report)
}

#[test]
fn vc1_is_encrypted_whole_in_every_scheme_and_layout() {
    let clear = advanced_file();
    for (scheme, fragment) in SCHEMES
        .into_iter()
        .flat_map(|scheme| [(scheme, None), (scheme, Some(seconds(1.0)))])
    {
        let file = encrypted(&clear, |options| {
            (options.scheme, options.fragment) = (Some(scheme), fragment)
        });
        assert_eq!(
            root(&file)
                .get(STBL)
                .get("stsd/encv/sinf/schi/tenc")
                .int(5, 1),
            0
        );
        assert!(tracks(&file)[0].iter().all(|sample| sample.map.is_empty()
            && sample.bytes[..4] != [0, 0, 1, 0x0d]
            && sample.bytes.ends_with(&[0x55; 2]) != (scheme == Scheme::Cenc)));
        assert!(if fragment.is_some() {
            tracks(&decrypted(&file)) == tracks(&clear)
        } else {
            decrypted(&file) == clear
        });
    }
    assert!(plain_tracks(&encrypted(&clear, |_| ())) == tracks(&clear));
}

#[test]
fn dvc1_is_decoded_by_name_for_all_three_profiles() {
    let cases = [
        (
            SIMPLE,
            "Simple",
            "Low",
            [("fastuvmc", 1), ("hrd_buffer", 1000), ("framerate", 15)],
        ),
        (
            MAIN,
            "Main",
            "High",
            [("loopfilter", 1), ("maxbframes", 1), ("hrd_rate", 10_000)],
        ),
        (
            ADVANCED,
            "Advanced",
            "L2",
            [
                ("no_interlace", 1),
                ("no_multiple_seq", 0),
                ("framerate", 25),
            ],
        ),
    ];
    for (record, profile, level, fields) in cases {
        let config = inspected(&vc1_file(record, &[vec![0]]))
            .tracks
            .remove(0)
            .entries
            .remove(0)
            .dvc1
            .unwrap();
        assert_eq!((config.profile_name, config.level_name), (profile, level));
        assert!(
            fields.iter().all(|field| config.fields.contains(field)),
            "{config:?}"
        );
    }
}

/// Clear files, each with the rule that it breaks.
pub fn faulty_files() -> [(Vec<u8>, &'static str); 12] {
    let changed = |record: &[u8], at: usize, flip: u8| {
        [&record[..at], &[record[at] ^ flip], &record[at + 1..]].concat()
    };
    // After the 2-bit frame count: 0 is an I-picture; with range reduction and B-frames, a bit and
    // then 01.
    let (simple, main, point) = (
        [vec![0x00; 20], vec![0x20; 20]],
        [vec![0x08; 20], vec![0x00; 20], vec![0x10; 20]],
        [units(&[0x0f, 0x0e, 0x0d])],
    );
    assert_eq!(
        [
            warnings(&advanced_file()),
            warnings(&vc1_file(SIMPLE, &simple)),
            warnings(&vc1_file(MAIN, &main))
        ]
        .concat(),
        [""; 0]
    );
    [
        (
            vc1_file(&changed(ADVANCED, 0, 1), &point),
            "vc1-reserved-bits",
        ),
        (vc1_file(&changed(MAIN, 4, 1), &main), "vc1-reserved-bits"),
        (
            vc1_file(&changed(ADVANCED, 1, 0x20), &point),
            "vc1-profile-level",
        ),
        (
            vc1_file(&changed(SIMPLE, 2, 0x08), &simple),
            "vc1-profile-level",
        ),
        (vc1_file(&[0x80], &point), "vc1-profile-level"),
        (vc1_file(&MAIN[..9], &main), "vc1-profile-level"),
        (vc1_file(&ADVANCED[..19], &point), "vc1-header-order"),
        (
            vc1_file(ADVANCED, &[units(&[0x0e, 0x0f, 0x0d])]),
            "vc1-header-order",
        ),
        (
            vc1_file(ADVANCED, &[units(&[0x0f, 0x0d, 0x0e])]),
            "vc1-header-order",
        ),
        (vc1_file(ADVANCED, &[units(&[0x0e, 0x0d])]), "vc1-sync-flag"),
        (
            vc1_file(
                &changed(ADVANCED, 2, 0x10),
                &[point[0].clone(), units(&[0x0e, 0x0d])],
            ),
            "vc1-sync-flag",
        ),
        (
            vc1_file(MAIN, &[main[0].clone(), main[0].clone()]),
            "vc1-sync-flag",
        ),
    ]
}

#[test]
fn the_bindings_rules_are_warnings() {
    for (clear, rule) in faulty_files() {
        assert_eq!(warnings(&clear), [rule]);
    }
}

#[test]
fn fragments_start_at_true_random_access_points_where_every_sample_is_flagged_sync() {
    let sample = |index: usize| match index % 45 {
        0 => units(&[0x0f, 0x0e, 0x0d]),
        _ => units(&[0x0d]),
    };
    let samples: Vec<_> = (0..120).map(sample).collect();
    let entry = video_entry("vc-1", &[&atom("dvc1", &[ADVANCED])]);

    let clear = progressive("vide", &entry, &samples, &[]);
    let file = encrypted(&clear, |options| options.fragment = Some(seconds(1.0)));

    let truns = root(&file).all("moof/traf/trun");
    assert_eq!(
        truns.iter().map(|trun| trun.int(4, 4)).collect::<Vec<_>>(),
        [45, 45, 30]
    );
}
