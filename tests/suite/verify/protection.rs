//! Media that is left clear, and counter blocks that are used twice.

use super::*;

#[test]
fn counters_are_compared_across_files_and_only_where_they_meet() {
    let clear = data("streams/error-resilient.mp4");
    let from = |iv: u128| encrypted(&clear, |options| options.iv = Iv::new(&iv.to_be_bytes()));
    let first = from(0);
    let last = tracks(&first)[0].pop().unwrap();
    let blocks: usize = last.map.iter().map(|(_, protected)| protected / 16).sum();
    let end = u128::from_be_bytes(last.iv.try_into().unwrap()) + blocks as u128;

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
fn one_key_under_two_kids_shares_its_counters() {
    let clear = data("streams/altref.mp4");
    let alias = "a".repeat(32);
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
    let head = &lead[..sidx.start];
    let clear = &lead[first.start..second.start];
    let protected = &lead[second.start..];

    assert_eq!(
        found(&[head, protected, clear].concat()),
        ["clear-after-protected"]
    );
    assert_eq!(found(&[head, clear].concat()), ["nothing-protected"]);
    assert_eq!(found(head), [""; 0]);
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
    let vvc = patched(
        &video_entry("encv", &[enca.get("sinf").bytes()]),
        "encv/sinf/frma",
        0,
        b"vvc1",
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
        errors(&with_maps("vide", &vvc, 200)),
        ["nothing-protected", "payload-clear"]
    );
    assert_eq!(
        errors(&with_maps("soun", enca.bytes(), 184)),
        ["payload-clear"]
    );
    assert_eq!(errors(&with_maps("soun", enca.bytes(), 8)), [""; 0]);
    assert_eq!(errors(&with_maps("vide", &vvc, 184)), [""; 0]);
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
fn a_rendition_without_ciphertext_is_a_warning_only_beside_one_that_has_some() {
    let video = one_fragment();
    let entry = sound_entry("mp4a", 2, 16, &[]);

    // Under cbcs, samples shorter than a block stay clear. The last is cut to that afterwards,
    // since encrypting refuses a file with nothing to protect.
    let silence = progressive("soun", &entry, &[vec![1; 3], vec![1; 16]], &[]);
    let one_block = encrypted(&silence, |options| options.scheme = Some(Scheme::Cbcs));
    let too_short = patched(&one_block, &format!("{STBL}/stsz"), 16, &words(&[15]));

    let lead = encrypted(&read("examples/sample.mp4"), |options| {
        options.drop = vec![Tracks::Video];
        options.fragment = Some(seconds(1.0));
        options.clear_lead = seconds(1.0);
    });
    let lead = patched(&lead, "sidx", -4, b"free");
    let all_lead = &lead[..root(&lead).all("moof")[1].start];

    for audio in [&too_short[..], all_lead] {
        assert_eq!(found(audio)[0], "nothing-protected");
        assert_eq!(verified(Verifier::new(), &[audio, audio]).errors, 2);

        for files in [[&video[..], audio], [audio, &video[..]]] {
            let report = verified(Verifier::new(), &files);
            assert_eq!(rules(&report), ["track-clear"]);
            assert_eq!(report.findings[0].count, 1);
        }
    }

    let unmarked = verified(Verifier::new(), &[&video, &silence]);
    assert_eq!(rules(&unmarked), ["nothing-protected"]);
}
