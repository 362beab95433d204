//! The rules of `verify`. Those on the protection are also tripped by the invalid vectors.

use std::collections::BTreeSet;

use cenc_pack::reports::Severity;
use cenc_pack::*;

use crate::boxes::*;
use crate::support::*;

#[track_caller]
fn found(file: &[u8]) -> Vec<&'static str> {
    rules(&verified(Verifier::new(), &[file]))
}

#[test]
fn our_own_output_has_no_findings_but_what_players_dislike() {
    let keys = keys();
    for (name, clear) in clear_mp4s() {
        for scheme in SCHEMES {
            let file = encrypted(&clear, |options| options.scheme = Some(scheme));
            let report = verified(
                Verifier::new().keys(&keys).source(Input::bytes(&clear)),
                &[&file],
            );
            assert_eq!(
                (report.errors, report.decrypted_samples),
                (0, report.protected_samples),
                "{name}"
            );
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
    let (keys, source) = (keys(), data("streams/altref.ivf"));
    for (name, file) in all_in("encrypted/good", ".mp4") {
        assert_eq!(
            verified(
                Verifier::new().keys(&keys).source(Input::bytes(&source)),
                &[&file]
            )
            .errors,
            0,
            "{name}"
        );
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
    assert_eq!(
        all_in("encrypted/faulty", ".mp4")
            .iter()
            .map(|(_, file)| found(file))
            .collect::<Vec<_>>(),
        expected.map(|rule| [rule])
    );
}

#[test]
fn repeats_are_counted_in_one_finding_with_the_first_place() {
    let finding = &verified(
        Verifier::new(),
        &[&data("encrypted/faulty/ffmpeg-whole-sample.mp4")],
    )
    .findings[0];
    assert_eq!(
        (
            finding.severity,
            finding.track,
            finding.sample,
            finding.count
        ),
        (Severity::Error, Some(TrackId(1)), Some(1), 120)
    );
    assert_has(finding.clause, "Sample Encryption");
}

#[test]
fn counters_are_compared_across_files_and_only_where_they_meet() {
    let clear = data("streams/error-resilient.mp4");
    let from = |iv: u128| encrypted(&clear, |options| options.iv = Iv::new(&iv.to_be_bytes()));
    let first = from(0);
    let last = tracks(&first)[0].pop().unwrap();
    let end = u128::from_be_bytes(last.iv.try_into().unwrap())
        + last
            .map
            .iter()
            .map(|entry| entry.1 as u128 / 16)
            .sum::<u128>();
    assert_eq!(
        rules(&verified(Verifier::new(), &[&first, &from(end)])),
        [""; 0]
    );
    assert_eq!(
        rules(&verified(Verifier::new(), &[&first, &from(end - 1)])),
        ["counter-reuse"]
    );
}

#[test]
fn any_difference_from_the_source_is_found() {
    let (keys, frames) = (keys(), ivf_frames(&data("streams/altref.ivf")));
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
fn faults_that_came_with_the_source_are_warnings() {
    let (clear, frames) = (
        data("streams/altref.mp4"),
        ivf_frames(&data("streams/altref.ivf")),
    );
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
    let mut key = frames[0].clone();
    let header_len = vp9::Parser::default().parse(&key).unwrap().frames[0].header_len;
    // One more byte makes the first after the header an alignment byte.
    key.push(0);
    key[header_len] = 0xff;
    let (file, keys) = (
        encrypted(&progressive("vide", &vp9_entry(), &[key], &[]), |_| ()),
        keys(),
    );
    assert_eq!(
        rules(&verified(Verifier::new().keys(&keys), &[&file])),
        ["source-frame-malformed"]
    );
}

#[test]
fn clear_media_beside_protected_media_is_pointed_out() {
    assert_eq!(found(&data("streams/altref.mp4")), ["nothing-protected"]);
    assert_eq!(
        found(&encrypted(&data("layouts/faststart-aac.mp4"), |options| {
            options.leave_clear = vec![Tracks::Audio]
        })),
        ["track-clear"]
    );
    let lead = encrypted(&data("streams/altref.mp4"), |options| {
        options.clear_lead = seconds(1.0)
    });
    let [_, _, sidx, first, _, second, _] = root(&lead).children()[..] else {
        panic!()
    };
    let (head, clear, protected) = (
        &lead[..sidx.start],
        &lead[first.start..second.start],
        &lead[second.start..],
    );
    assert_eq!(
        found(&[head, protected, clear].concat()),
        ["clear-after-protected"]
    );
    assert_eq!(found(&[head, clear].concat()), ["nothing-protected"]);
    assert_eq!(found(head), [""; 0]);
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
fn a_malformed_frame_that_equals_the_sources_is_not_blamed_on_the_key() {
    // Its 18-byte header is followed directly by protected bytes.
    let mut key = ivf_frames(&data("streams/altref.ivf")).remove(0);
    key[18] = 0xff;
    let (clear, keys) = (progressive("vide", &vp9_entry(), &[key], &[]), keys());
    let file = encrypted(&clear, |_| ());
    assert_eq!(
        rules(&verified(Verifier::new().keys(&keys), &[&file])),
        ["decrypted-frame-malformed"]
    );
    assert_eq!(
        rules(&verified(
            Verifier::new().keys(&keys).source(Input::bytes(&clear)),
            &[&file]
        )),
        ["source-frame-malformed"]
    );
}

#[test]
fn a_moof_that_a_size_of_zero_puts_inside_moov_is_an_error() {
    let file = encrypted(
        &[
            vp9_init(),
            fragment(&ivf_frames(&data("streams/altref.ivf"))[..1]),
        ]
        .concat(),
        |_| (),
    );

    assert_eq!(
        found(&patched(&file, "moov", -8, &[0; 4])),
        ["box-misplaced"]
    );
}

/// A track of `entry` whose ten samples of 200 bytes each have this map.
fn with_maps(handler: &str, entry: &[u8], clear: u16) -> Vec<u8> {
    let record = |iv: u64| {
        [
            &iv.to_be_bytes()[..],
            &[0, 1],
            &clear.to_be_bytes(),
            &words(&[200 - usize::from(clear)]),
        ]
        .concat()
    };
    let senc = atom(
        "senc",
        &[
            &words(&[2, 10]),
            &(0..10).flat_map(record).collect::<Vec<_>>(),
        ],
    );

    progressive(handler, entry, &vec![vec![7; 200]; 10], &senc)
}

#[test]
fn maps_that_protect_little_or_nothing_of_an_unparsed_codec_are_errors() {
    let audio = progressive(
        "soun",
        &sound_entry("mp4a", 2, 16, &[]),
        &[vec![7; 200]],
        &[],
    );
    let audio = encrypted(&audio, |_| ());
    let enca = root(&audio).get(STBL).get("stsd/enca");
    let h264 = patched(
        &video_entry("encv", &[enca.get("sinf").bytes()]),
        "encv/sinf/frma",
        0,
        b"avc1",
    );

    let errors = |file: &[u8]| {
        let report = verified(Verifier::new(), &[file]);
        assert_eq!(report.warnings, 0);
        rules(&report)
    };
    assert_eq!(
        errors(&with_maps("soun", enca.bytes(), 200)),
        ["nothing-protected", "payload-clear"]
    );
    assert_eq!(
        errors(&with_maps("vide", &h264, 200)),
        ["nothing-protected", "payload-clear"]
    );
    assert_eq!(
        errors(&with_maps("soun", enca.bytes(), 184)),
        ["payload-clear"]
    );
    assert_eq!(errors(&with_maps("soun", enca.bytes(), 8)), [""; 0]);
    assert_eq!(errors(&with_maps("vide", &h264, 184)), [""; 0]);
}

#[test]
fn uncompressed_audio_in_samples_shorter_than_a_block_is_an_error() {
    let samples = [vec![vec![1; 16]], vec![vec![2; 4]; 50]].concat();
    let clear = progressive("soun", &sound_entry("mp4a", 2, 16, &[]), &samples, &[]);
    let file = encrypted(&clear, |options| options.scheme = Some(Scheme::Cbcs));

    assert_eq!(found(&file), ["track-clear"]);
    assert_eq!(
        found(&patched(
            &file,
            &format!("{STBL}/stsd/enca/sinf/frma"),
            0,
            b"ipcm"
        )),
        ["payload-clear"]
    );
}

#[test]
fn media_data_outside_all_samples_is_a_warning_but_records_there_are_not() {
    let clear = [
        vp9_init(),
        fragment(&ivf_frames(&data("streams/altref.ivf"))[..1]),
    ]
    .concat();
    let file = encrypted(&[clear, atom("mdat", &[&[7; 5000]])].concat(), |options| {
        options.aux_info = AuxInfo::Saio
    });

    let report = verified(Verifier::new(), &[&file]);
    assert_eq!(rules(&report), ["unlisted-media"]);
    assert_has(&report.findings[0].message, "5,000 bytes");
}

#[test]
fn a_longer_clear_run_is_a_warning_until_most_of_the_frame_is_clear() {
    let key_frame = ivf_frames(&data("streams/altref.ivf")).remove(0);
    let file = encrypted(
        &progressive("vide", &vp9_entry(), &[key_frame], &[]),
        |options| options.aux_info = AuxInfo::Senc,
    );
    let (clear, protected) = tracks(&file)[0][0].map[0];

    for (moved, severity) in [
        (32, Severity::Warning),
        (protected / 32 * 16, Severity::Warning),
        (protected / 32 * 16 + 16, Severity::Error),
    ] {
        let entry = [
            &((clear + moved) as u16).to_be_bytes()[..],
            &words(&[protected - moved]),
        ]
        .concat();
        let report = verified(
            Verifier::new(),
            &[&patched(&file, "moov/trak/senc", 18, &entry)],
        );

        let [finding] = &report.findings[..] else {
            panic!("{report:?}")
        };
        assert_eq!(
            (finding.rule, finding.severity),
            ("payload-clear", severity)
        );
        assert_has(finding.clause, "No clause");
    }
}

#[test]
fn one_key_under_two_kids_shares_its_counters() {
    let (clear, alias) = (data("streams/altref.mp4"), "a".repeat(32));
    let fixed = options(|options| options.iv = Iv::new(&[1; 8]));
    let under = |kid: &str, key: &str| {
        let keys = KeySet::single(kid.parse().unwrap(), key.parse().unwrap()).unwrap();
        try_encrypt(Input::bytes(&clear), &keys, &fixed).unwrap().0
    };

    for (other_key, expected) in [(KEY, &["counter-reuse"][..]), (&"7".repeat(32), &[])] {
        let both = format!(
            "[[keys]]\nkid='{KID}'\nkey='{KEY}'\n[[keys]]\nkid='{alias}'\nkey='{other_key}'"
        );
        let keys = KeySet::read(both.as_bytes()).unwrap();

        let report = verified(
            Verifier::new().keys(&keys),
            &[&under(KID, KEY), &under(&alias, other_key)],
        );
        assert_eq!(rules(&report), expected);
    }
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

#[test]
fn samples_presented_at_other_times_than_in_the_source_are_found() {
    let (keys, source) = (keys(), read("examples/sample.mp4"));
    let findings = |file: &[u8]| {
        verified(
            Verifier::new().keys(&keys).source(Input::bytes(&source)),
            &[file],
        )
        .findings
    };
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
    let (keys, source) = (keys(), read("examples/sample.mp4"));
    let [video, audio] = [Tracks::Audio, Tracks::Video]
        .map(|tracks| encrypted(&source, |options| options.drop = vec![tracks]));
    let check = |files: &[&[u8]]| {
        verified(
            Verifier::new().keys(&keys).source(Input::bytes(&source)),
            files,
        )
    };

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
fn a_segment_is_matched_to_the_source_by_the_nearest_time() {
    let (keys, frames) = (keys(), ivf_frames(&data("streams/altref.ivf")));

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
        assert_has(&report.warnings[0], "Fragmenting writes a true one");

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

#[test]
fn every_documented_rule_is_tripped() {
    let (keys, source) = (keys(), read("examples/sample.mp4"));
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
    let fragmented = encrypted(&[vp9_init(), fragment(&frames[..1])].concat(), |_| ());

    let mut files = vec![
        vp9(
            &small_entry,
            &[vec![frames[0].clone()], split_superframe(&frames[1])].concat(),
        ),
        vp9(&video_entry("vp09", &[]), &frames[..1]),
        progressive("vide", &vp9_entry(), &[vec![0; 9]], &[]),
        encrypted(&source, |options| {
            (options.scheme, options.leave_clear) = (Some(Scheme::Cens), vec![Tracks::Audio])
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
    files.extend(crate::vc1::faulty_files().into_iter().map(|(file, _)| file));

    let mut tripped: Vec<_> = files.iter().flat_map(|file| found(file)).collect();
    for file in [&shifted_sample([0, 5000]), &fragmented] {
        tripped.extend(rules(&verified(
            Verifier::new().keys(&keys).source(Input::bytes(&source)),
            &[file],
        )));
    }
    for vector in std::fs::read_dir(project("vectors/invalid"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let keys = KeySet::load(vector.join("keys.toml")).unwrap();
        let file = std::fs::read(vector.join("encrypted.mp4")).unwrap();
        tripped.extend(rules(&verified(Verifier::new().keys(&keys), &[&file])));
    }

    // A unit test holds this table against the list of rules.
    let docs = String::from_utf8(read("docs/verify.md")).unwrap();
    let documented: BTreeSet<_> = docs
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split('`').next())
        .collect();
    assert_eq!(BTreeSet::from_iter(tripped), documented);
}
