//! What WebM cannot express, and input that is damaged.

use cenc_pack::reports::FileLayout;
use cenc_pack::*;

use super::crafted::*;
use super::*;
use crate::ebml::*;
use crate::matroska::{element, opus_track};

type Change = fn(&mut EncryptOptions);

#[test]
fn what_webm_cannot_express_is_refused_or_written_as_mp4() {
    let opus = layout("cues-end-opus.webm");
    let cases: [(&[u8], Change, &str); 8] = [
        (
            &opus,
            |options| options.scheme = Some(Scheme::Cbcs),
            "WebM has no cbcs",
        ),
        (
            &opus,
            |options| options.scheme = Some(Scheme::Cens),
            "WebM has no cens",
        ),
        (
            &opus,
            |options| options.iv_size = Some(16),
            "IVs of 8 bytes",
        ),
        (
            &opus,
            |options| options.iv = Iv::new(&[1; 16]),
            "IVs of 8 bytes",
        ),
        (
            &opus,
            |options| options.aux_info = AuxInfo::Senc,
            "no choice of boxes",
        ),
        (
            &data("layouts/faststart-aac.mp4"),
            |_| (),
            "track 2: WebM has no place for 'mp4a.40.2'",
        ),
        (
            &data("codecs/h264-cabac.mp4"),
            |_| (),
            "no place for 'avc1.",
        ),
        (&data("tracks/he-aac.mkv"), |_| (), "no place for 'A_AAC'"),
    ];

    for (clear, change, why) in cases {
        let told = webm_refusal(clear, change);
        assert!(
            told.starts_with("[not-for-webm]") && told.ends_with("Write MP4 instead"),
            "{told}"
        );
        assert_has(told, why);

        let mut options = as_webm(change);
        options.mp4_fallback = true;
        let (output, report) = try_encrypt(Input::reader(clear), &keys(), &options).unwrap();
        assert_eq!(&output[4..8], b"ftyp");
        assert_ne!(report.layout, FileLayout::Webm);
        assert_eq!(codes(&report)[0], "not-webm");
    }

    let rotating = as_webm(|options| options.rotate = Some(seconds(1.0)));
    let error = try_encrypt(
        Input::bytes(&opus),
        &example_keys("rotation.toml"),
        &rotating,
    )
    .unwrap_err();
    assert_has(told(error), "keys cannot rotate");
}

#[test]
fn drm_systems_that_cannot_be_signalled_draw_a_warning() {
    let clear = layout("still.webm");
    let report = try_encrypt(
        Input::bytes(&clear),
        &example_keys("drm.toml"),
        &as_webm(|_| ()),
    )
    .unwrap()
    .1;

    assert_has(report.warnings.concat(), "no place for pssh");
}

#[test]
fn no_block_can_hide_from_the_cipher() {
    let sound = &sound(0);
    let good = &cluster(0, &[sound]);
    let block = &[&[0xa1], &sound[1..]].concat();

    for (file, why) in [
        (opus_file(&[good, sound]), "outside its Cluster"),
        (
            opus_file(&[&cluster(0, &[sound, block])]),
            "outside its Cluster",
        ),
        (
            opus_file(&[&cluster(0, &[sound, good])]),
            "does not fit what it holds",
        ),
        (
            opus_file(&[&cluster(0, &[&element(BLOCK_GROUP, &[block, block])])]),
            "second in its BlockGroup",
        ),
        (
            [opus_file(&[good]), good.clone()].concat(),
            "after the end of the Matroska Segment",
        ),
        (
            [opus_file(&[good]), opus_file(&[good])].concat(),
            "a second Matroska file",
        ),
        (
            opus_file(&[&element(CLUSTER, &[sound])]),
            "has no Timestamp",
        ),
        (
            file(&[&tracks_of(&[opus_track(2, &[])]), good]),
            "a track that is not listed",
        ),
        (file(&[good]), "lists no tracks"),
        (opus_file(&[]), "[nothing-to-encrypt]"),
        (good.clone(), "without its header"),
    ] {
        assert_has(webm_refusal(&file, |_| ()), why);
    }
}

#[test]
fn encrypted_and_compressed_tracks_are_not_encrypted() {
    let encrypted = data("webm/encrypted/good/clear-audio.webm");
    assert_has(webm_refusal(&encrypted, |_| ()), "[already-encrypted]");
    assert_has(
        webm_refusal(&encrypted, |options| {
            options.leave_clear = vec![Tracks::Video]
        }),
        "[already-encrypted]",
    );

    let compression = element(0x6d80, &[&element(0x6240, &[&element(0x5034, &[])])]);
    let compressed = file(&[
        &tracks_of(&[opus_track(1, &[&compression])]),
        &cluster(0, &[&sound(0)]),
    ]);
    assert_has(webm_refusal(&compressed, |_| ()), "[compressed-track]");
}

#[test]
fn a_cluster_of_too_many_frames_is_past_a_limit() {
    // A lace of 256 empty frames.
    let lace = element(SIMPLE_BLOCK, &[&[0x81, 0, 0, 0x84, 255]]);

    assert_has(
        webm_refusal(&opus_file(&[&cluster(0, &[&lace.repeat(1025)])]), |_| ()),
        "[limit-exceeded]",
    );
}

#[test]
fn what_cannot_be_decrypted_is_refused_with_its_place() {
    let failure = |file: &[u8], keys: &KeySet| told(try_decrypt(file, keys, None).unwrap_err());

    for (name, why) in [
        ("cipher-mode-cbc", "is not counter mode"),
        ("extension-bit", "announces an extension"),
        ("laced", "is laced"),
        ("partition-past-end", "do not rise within the frame"),
    ] {
        let told = failure(
            &data(&format!("webm/encrypted/faulty/{name}.webm")),
            &keys(),
        );
        assert_has(&told, ": track ");
        assert_has(told, why);
    }

    let wrong = KeySet::single(KID.parse().unwrap(), ROTATION_KEYS[0].1.parse().unwrap()).unwrap();
    assert_has(
        failure(&data("webm/encrypted/good/muxed-opus.webm"), &wrong),
        "[wrong-key]",
    );
    assert_has(failure(&layout("still.webm"), &keys()), "[not-encrypted]");
}

#[test]
fn damage_gives_an_error_or_output_that_decrypts_to_the_damaged_frames() {
    let random = &mut Random(15);
    let mut successes = 0;
    let mut forced = DecryptOptions::default();
    forced.force = true;

    for (name, original) in all_in("webm/layouts", "") {
        let encrypted = to_webm(&original, |_| ()).0;

        for round in 0..120 {
            let damaged = crate::mutation::mutate(&encrypted, random);
            let _ = decrypt(
                Input::bytes(&damaged),
                Output::writer(std::io::sink()),
                &keys(),
                &forced,
            );
            let _ = Verifier::new()
                .keys(&keys())
                .check(Input::reader(&damaged[..]));

            let damaged = crate::mutation::mutate(&original, random);
            let options =
                as_webm(|options| options.fragment = (round % 4 == 0).then_some(seconds(0.5)));
            let Ok((output, _)) = try_encrypt(Input::bytes(&damaged), &keys(), &options) else {
                continue;
            };

            let keys = keys();
            let report = verified(
                Verifier::new().keys(&keys).source(Input::bytes(&damaged)),
                &[&output],
            );
            let is_lost = |rule: &&str| {
                [
                    "source-mismatch",
                    "signal-malformed",
                    "seekhead-stale",
                    "cluster-stale",
                ]
                .contains(rule)
            };
            assert!(
                !rules(&report).iter().any(is_lost),
                "{name}, round {round}: {:?}",
                report.findings
            );
            successes += 1;
        }
    }
    assert!(successes > 300);
}

#[cfg(feature = "cli")]
#[test]
fn the_name_of_the_output_chooses_the_container() {
    let shell = Shell::new();
    shell.write("in.webm", layout("alpha.webm"));
    let is_webm = |name: &str| shell.read(name).starts_with(&[0x1a, 0x45, 0xdf, 0xa3]);

    assert_has(
        shell.succeeds("-k k.toml in.webm a.WebM").stderr,
        "1.06 kB of alpha left clear",
    );
    shell.succeeds("-k k.toml --format webm in.webm b.mkv");
    assert!(is_webm("a.WebM") && is_webm("b.mkv"));

    for (words, warning) in [
        (
            "--scheme cbcs in.webm c.webm",
            "the output is MP4, not WebM: WebM has no cbcs",
        ),
        ("in.mp4 c.webm", "the output is MP4, not WebM: track 2"),
        ("--format mp4 in.webm c.webm", "whatever its name says"),
        ("in.webm c.mkv", "--format webm keeps Matroska"),
    ] {
        assert_has(
            shell.succeeds(&format!("-k k.toml {words}")).stderr,
            warning,
        );
        assert!(!is_webm(words.rsplit(' ').next().unwrap()));
    }

    assert_has(
        shell.fails("-k k.toml --format webm --scheme cbcs in.webm d.webm"),
        "Pass --format mp4",
    );
    assert_has(
        shell.fails("-k k.toml --format webm in.mp4 d.webm"),
        "or --drop 2",
    );
    shell.write("cut.webm", &layout("alpha.webm")[..9000]);
    assert_has(shell.fails("-k k.toml cut.webm d.webm"), "--salvage");
}

#[test]
fn blocks_whose_cluster_has_no_one_time_before_them_are_refused_in_either_format() {
    let first = cluster(100, &[&sound(0)]);
    let timestamp = element(0xe7, &[&[200]]);

    for (second, why) in [
        (
            cluster(120, &[&sound(0), &timestamp, &sound(0)]),
            "two Timestamps",
        ),
        (element(CLUSTER, &[&sound(20), &timestamp]), "no Timestamp"),
        (element(CLUSTER, &[&sound(20)]), "no Timestamp"),
    ] {
        let clear = opus_file(&[&first, &second]);

        assert_has(webm_refusal(&clear, |_| ()), why);
        assert_has(refusal(&clear, |_| ()), why);
    }
}

#[test]
fn a_block_that_encrypting_would_take_past_the_limit_is_refused() {
    // With its header of 4 bytes and the first byte of Opus, the block is just at the limit.
    let longest = block(SIMPLE_BLOCK, 1, 0, 0x80, &opus((256 << 20) - 4 - 1));
    let clear = opus_file(&[&cluster(0, &[&longest])]);
    let changes: [Change; 2] = [|_| (), |own| own.fragment = Some(seconds(2.0))];

    for change in changes {
        let message = webm_refusal(&clear, change);

        assert_has(&message, "bytes in a sample");
        assert_has(&message, "Encrypting adds");
    }
}
