//! What is called protected is enciphered, and a run that succeeds has written a sound file.

use cenc_pack::reports::Report;
use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

fn frames() -> Vec<Vec<u8>> {
    ivf_frames(&data("streams/altref.ivf"))
}

#[track_caller]
fn report(clear: &[u8], change: impl FnOnce(&mut EncryptOptions)) -> Report {
    try_encrypt(Input::bytes(clear), &keys(), &options(change))
        .unwrap()
        .1
}

#[test]
fn a_flood_of_one_kind_of_warning_hides_no_other() {
    // Each box of another type draws a warning of its own.
    let unknown: Vec<u8> = (0..300)
        .flat_map(|number| atom(&format!("x{number:03}"), &[]))
        .collect();
    let clear = [unknown, vp9_init(), fragment(&frames()[..3])].concat();

    let report = report(&[atom("free", &[]), clear].concat(), |options| {
        options.fragment = Some(seconds(2.0));
        options.iv = Iv::new(&[1; 8]);
    });

    assert_eq!(report.warnings.len(), 64 + 1);
    assert_has(
        &report.warnings[63],
        "further warnings of this kind are left out",
    );
    assert_has(&report.warnings[64], "the IV is fixed");
}

/// An init segment whose `tenc` has these fields after its version, under `scheme`.
pub fn init_with_tenc(scheme: &str, pattern: u8, iv_len: u8, constant_iv: &[u8]) -> Vec<u8> {
    let kid = KID.parse::<KeyId>().unwrap().0;
    let tenc = atom(
        "tenc",
        &[&[1, 0, 0, 0, 0, pattern, 1, iv_len], &kid, constant_iv],
    );
    let schm = atom("schm", &[&[0; 4], scheme.as_bytes(), &words(&[0x1_0000])]);
    let sinf = atom(
        "sinf",
        &[&atom("frma", &[b"vp09"]), &schm, &atom("schi", &[&tenc])],
    );

    init_with_entry(&video_entry("encv", &[&vpcc(), &sinf]))
}

#[test]
fn an_init_segment_that_verify_rejects_is_refused() {
    let constant = |len: usize| [vec![len as u8], vec![7; len]].concat();
    let sound = init_with_tenc("cenc", 0, 8, &[]);
    let sinf = format!("{STBL}/stsd/encv/sinf");
    let cases = [
        (
            init_with_tenc("cenc", 0, 0, &constant(16)),
            "cenc needs an IV for each sample",
        ),
        (
            init_with_tenc("cens", 0x19, 0, &constant(8)),
            "cens needs an IV for each sample",
        ),
        (
            init_with_tenc("cbc1", 0, 0, &constant(16)),
            "cbc1 needs an IV for each sample",
        ),
        (init_with_tenc("cbc1", 0, 8, &[]), "cbc1 needs a 16-byte IV"),
        (
            init_with_tenc("cbcs", 0x19, 0, &constant(8)),
            "cbcs needs a 16-byte IV",
        ),
        (init_with_tenc("cenc", 0x19, 8, &[]), "takes no pattern"),
        (
            init_with_tenc("cbcs", 0x09, 0, &constant(16)),
            "encrypts no block",
        ),
        (
            patched(&sound, &format!("{sinf}/schm"), 9, &[2]),
            "schm has version",
        ),
        (
            patched(&sound, &format!("{STBL}/stsd/encv"), -4, b"vp09"),
            "must be encv or enca",
        ),
        (
            patched(&encrypted(&vp9_init(), |_| ()), "moov/pssh", 23, &[9]),
            "pssh box cannot be read",
        ),
    ];

    let segment = fragment(&frames()[..3]);
    for (init, why) in cases {
        assert_has(
            &verified(Verifier::new(), &[&init]).findings[0].message,
            why,
        );
        assert_has(
            refusal(&segment, |options| options.init = Some(init_segment(&init))),
            why,
        );
    }
    assert_eq!(
        report(&segment, |options| options.init =
            Some(init_segment(&sound)))
        .tracks[0]
            .protected_samples,
        3
    );
}

#[test]
fn the_sample_encryptor_asks_the_same_test() {
    for scheme in [Scheme::Cbcs, Scheme::Cbc1] {
        let error =
            SampleEncryptor::with_iv(&KEY.parse().unwrap(), scheme, Iv::new(&[1; 8]).unwrap())
                .unwrap_err();
        assert_has(error.message(), &format!("{scheme} needs a 16-byte IV"));
    }
}

fn without_size(file: &[u8], path: &str) -> Vec<u8> {
    patched(file, path, -8, &[0; 4])
}

#[test]
fn a_box_of_size_zero_never_swallows_what_is_added() {
    let frames = &frames()[..6];
    let whole = progressive("vide", &vp9_entry(), frames, &[]);
    let in_fragment = [vp9_init(), fragment(frames)].concat();
    let mdat = atom("mdat", &[&frames.concat()]);
    let moof_last = [
        vp9_init(),
        mdat.clone(),
        moof(frames, &[], |_| 8usize.wrapping_sub(mdat.len())),
    ]
    .concat();

    let mut inputs = vec![without_size(&moof_last, "moof")];
    for path in [
        "moov",
        "moov/trak",
        "moov/trak/mdia",
        STBL,
        &format!("{STBL}/stco"),
        &format!("{STBL}/stsd/vp09"),
    ] {
        inputs.push(without_size(&whole, path));
    }
    for path in ["moov/mvex", "moof/traf", "moof/traf/trun", "mdat"] {
        inputs.push(without_size(&in_fragment, path));
    }

    let keys = example_keys("rotation.toml");
    for (index, clear) in inputs.iter().enumerate() {
        for (form, fragment) in AUX_FORMS
            .into_iter()
            .flat_map(|form| [(form, None), (form, Some(seconds(2.0)))])
        {
            let mut options =
                options(|options| (options.aux_info, options.fragment) = (form, fragment));
            let plain = try_encrypt(Input::bytes(clear), &crate::support::keys(), &options)
                .unwrap()
                .0;
            options.rotate = Some(seconds(2.0));
            let rotated = try_encrypt(Input::bytes(clear), &keys, &options).unwrap().0;

            assert!(plain_tracks(&plain) == tracks(clear), "{index} {form:?}");
            assert!(
                plain_tracks_under(&rotated, &ROTATION_KEYS, 0) == tracks(clear),
                "{index} {form:?}"
            );
            assert_eq!(
                verified(Verifier::new(), &[&plain, &rotated]).errors,
                0,
                "{index} {form:?}"
            );
        }

        assert!(decrypted(&encrypted(clear, |_| ())) == *clear, "{index}");
    }
}

#[test]
fn a_head_that_ends_up_shorter_than_it_began_leaves_a_sound_file() {
    // Larger pictures come after the first fragment, so vpcC is written anew, without its long
    // tail.
    let long_vpcc = atom("vpcC", &[&vpcc()[8..], &[0; 256]]);
    let small = frames();
    let large = payloads(&tracks(&data("streams/spatial-layers.mp4"))[0]);
    let init = init_with_entry(&video_entry("vp09", &[&long_vpcc]));
    let clear = [
        init,
        fragment(&small[..60]),
        fragment(&small[60..]),
        fragment(&large),
    ]
    .concat();

    let options = options(|options| options.fragment = Some(seconds(2.0)));
    let file = try_encrypt(Input::reader(&clear[..]), &keys(), &options)
        .unwrap()
        .0;

    assert!(payloads(&plain_tracks(&file)[0]) == [small, large].concat());
    assert_eq!(
        root(&file).get("sidx").sidx_boundaries()[0],
        root(&file).get("moof").start
    );
    assert_eq!(verified(Verifier::new(), &[&file]).errors, 0);
}

/// VP9, and beside it 100 audio samples of `len` bytes.
fn with_audio(format: &str, len: usize) -> Vec<u8> {
    let sound = vec![vec![0x55; len]; 100];

    progressive_tracks(&[
        ("vide", &vp9_entry(), &frames()[..1]),
        ("soun", &sound_entry(format, 2, 16, &[]), &sound),
    ])
}

#[test]
fn uncompressed_audio_that_a_scheme_cannot_cover_is_refused() {
    for scheme in [Scheme::Cbcs, Scheme::Cens, Scheme::Cbc1] {
        // Two channels of 16 bits; eight of 24, whose last 8 bytes are no block.
        for clear in [with_audio("ipcm", 4), with_audio("sowt", 24)] {
            assert_has(
                refusal(&clear, |options| options.scheme = Some(scheme)),
                "would stay audible",
            );
        }

        let packed = report(&with_audio("ipcm", 4096), |options| {
            options.scheme = Some(scheme)
        });
        assert_eq!(packed.tracks[1].protected_bytes, 409_600);
    }

    let cenc = report(&with_audio("ipcm", 4), |_| ());
    assert_eq!(cenc.tracks[1].protected_bytes, 400);
    assert_has(&cenc.warnings[0], "grows to several times its size");
}

#[test]
fn only_whole_blocks_of_other_audio_count_and_mostly_clear_audio_is_pointed_out() {
    for (len, covered, warning) in [
        (15, 0, Some("none of its bytes")),
        (31, 1600, None),
        (100, 9600, None),
    ] {
        let options = options(|options| options.scheme = Some(Scheme::Cbcs));
        let (file, report) =
            try_encrypt(Input::bytes(&with_audio("mp4a", len)), &keys(), &options).unwrap();

        assert_eq!(report.tracks[1].protected_bytes, covered);
        assert_eq!(
            try_decrypt(&file, &keys(), None).unwrap().1.tracks[1].protected_bytes,
            covered
        );
        assert_eq!(report.warnings.len(), usize::from(warning.is_some()));
        assert_has(report.warnings.concat(), warning.unwrap_or_default());
        assert_eq!(
            rules(&verified(Verifier::new(), &[&file])).contains(&"track-clear"),
            warning.is_some()
        );
    }

    // One sample of 16 bytes beside nine of 15.
    let samples = [vec![vec![1; 16]], vec![vec![2; 15]; 9]].concat();
    let clear = progressive("soun", &sound_entry("mp4a", 2, 16, &[]), &samples, &[]);
    assert_has(
        &report(&clear, |options| options.scheme = Some(Scheme::Cbc1)).warnings[0],
        "135 of its 151 bytes stay clear",
    );

    let silence = progressive("soun", &sound_entry("mp4a", 2, 16, &[]), &samples[1..], &[]);
    assert_has(
        refusal(&silence, |options| options.scheme = Some(Scheme::Cbcs)),
        "nothing would be encrypted",
    );
}

#[test]
fn the_sample_entry_decides_what_a_track_is() {
    let frames = &frames()[..4];
    let expected = tracks(&encrypted(
        &progressive("vide", &vp9_entry(), frames, &[]),
        |options| options.iv = Iv::new(&[1; 8]),
    ));

    for handler in ["soun", "text", "meta"] {
        let clear = progressive(handler, &vp9_entry(), frames, &[]);
        let options = options(|options| options.iv = Iv::new(&[1; 8]));
        let (file, report) = try_encrypt(Input::bytes(&clear), &keys(), &options).unwrap();

        assert!(tracks(&file) == expected && decrypted(&file) == clear);
        assert_eq!(report.tracks[0].kind, TrackKind::Video);
        assert_has(
            report.warnings.concat(),
            &format!("its handler is '{handler}'"),
        );
    }

    let sound = progressive("meta", &sound_entry("mp4a", 2, 16, &[]), frames, &[]);
    assert_eq!(report(&sound, |_| ()).tracks[0].protected_samples, 4);
    assert_has(
        refusal(
            &progressive("soun", &video_entry("avc1", &[]), frames, &[]),
            |_| (),
        ),
        "H.264",
    );
}

#[test]
fn media_data_that_no_sample_covers_is_counted_wherever_it_lies() {
    let frames = &frames()[..3];
    let mdat = atom("mdat", &[&[1; 700], &frames.concat(), &[2; 300]]);
    let whole = [
        mdat.clone(),
        moov(&[&trak(
            1,
            "vide",
            &[&vp9_entry()],
            &[&one_chunk(frames, 708)],
        )]),
    ]
    .concat();
    let segment = [moof(frames, &[], |len| len + 708), mdat].concat();
    let init = init_segment(&encrypted(&vp9_init(), |_| ()));

    for report in [
        report(&whole, |_| ()),
        report(&segment, |options| options.init = Some(init)),
    ] {
        assert_eq!(report.unlisted_bytes, 1000);
        assert_has(
            &report.warnings[0],
            "1,000 bytes of media data belong to no sample of any track; they are copied",
        );
    }

    let remuxed = report(&whole, |options| options.fragment = Some(seconds(2.0)));
    assert_eq!(remuxed.unlisted_bytes, 0);
    assert_has(
        &remuxed.warnings[0],
        "1,000 bytes of media data belong to no sample of any track; they are left out",
    );
}

/// A QuickTime sound track whose tables count 640 instants, which take `data`.
fn quicktime_sound(entry: &[u8], data: &[u8]) -> Vec<u8> {
    let tables = [
        table("stts", &[1, 640, 1]),
        table("stsc", &[1, 1, 640, 1]),
        table("stsz", &[1, 640]),
        table("stco", &[1, 8]),
    ];

    [
        atom("mdat", &[data]),
        moov(&[&trak(1, "soun", &[entry], &[&tables.concat()])]),
    ]
    .concat()
}

#[test]
fn quicktime_sound_takes_its_sizes_from_its_description() {
    let version_1 = patched(
        &sound_entry("sowt", 2, 16, &words(&[1, 3, 6, 2])),
        "sowt",
        9,
        &[1],
    );
    let cases = [
        (sound_entry("sowt", 2, 16, &[]), 4, 1),
        (sound_entry("ima4", 1, 16, &[]), 34, 64),
        (version_1, 6, 1),
    ];

    for (entry, packet_len, instants) in cases {
        let data: Vec<u8> = (0..640 / instants * packet_len)
            .map(|index| index as u8)
            .collect();
        let clear = quicktime_sound(&entry, &data);
        assert_has(refusal(&clear, |_| ()), "no true sample sizes");

        let track = plain_tracks(&encrypted(&clear, |options| {
            options.fragment = Some(seconds(99.0))
        }))
        .remove(0);
        assert!(payloads(&track).iter().eq(data.chunks(packet_len)));
        assert!(track.iter().all(|sample| sample.duration == instants));
    }

    let one_byte = quicktime_sound(&sound_entry("ulaw", 1, 16, &[]), &[7; 640]);
    assert_eq!(report(&one_byte, |_| ()).tracks[0].protected_bytes, 640);
    assert_has(
        refusal(
            &quicktime_sound(&sound_entry("QDMC", 1, 16, &[]), &[7; 640]),
            |_| (),
        ),
        "does not say how long",
    );
}
