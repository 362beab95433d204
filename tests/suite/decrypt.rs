//! Decrypting our own output, and other packagers'.

use cenc_pack::*;

use crate::boxes::*;
use crate::support::*;

#[test]
fn encrypting_then_decrypting_gives_the_input_byte_for_byte() {
    for (name, clear) in clear_mp4s() {
        for (scheme, form) in SCHEMES
            .into_iter()
            .flat_map(|scheme| AUX_FORMS.map(|form| (scheme, form)))
        {
            let restored = decrypted(&encrypted(&clear, |options| {
                (options.scheme, options.aux_info) = (Some(scheme), form)
            }));
            assert!(
                if READDRESSED.contains(&&*name) {
                    tracks(&restored) == tracks(&clear)
                } else {
                    restored == clear
                },
                "{name} {scheme} {form:?}"
            );
        }
    }
}

#[test]
fn other_packagers_output_decrypts_to_its_source_and_loses_its_protection_boxes() {
    let faulty = ["ffmpeg-whole-sample.mp4", "shaka-3.8-clear-tail.mp4"]
        .map(|name| (name.into(), data(&format!("encrypted/faulty/{name}"))));
    for (name, file) in all_in("encrypted/good", ".mp4").into_iter().chain(faulty) {
        let clear = decrypted(&file);
        assert!(
            tracks(&clear) == tracks(&data("streams/altref.mp4")),
            "{name}"
        );
        let tree = format!("{:?}", inspected(&clear).boxes);
        assert!(
            ["encv", "sinf", "senc", "saiz", "saio", "pssh"]
                .iter()
                .all(|kind| !tree.contains(kind)),
            "{name}"
        );
    }
}

#[test]
fn a_map_that_does_not_cover_its_sample_is_an_error() {
    let short = data("encrypted/faulty/shaka-3.4-short-map.mp4");
    assert_has(
        try_decrypt(&short, &keys(), None).unwrap_err().message(),
        "covers 4,386 bytes, but it has 4,392",
    );
    let long = patched(
        &encrypted(&data("streams/altref.mp4"), |_| ()),
        "moov/trak/senc",
        18,
        &[1],
    );
    assert_has(
        try_decrypt(&long, &keys(), None).unwrap_err().to_string(),
        "sample 1 (byte 44): its subsample map covers",
    );
}

#[test]
fn piff_boxes_are_read_with_and_without_an_override() {
    let frames = ivf_frames(&data("streams/altref.ivf"))[..4].to_vec();
    let ours = encrypted(&[vp9_init(), fragment(&frames)].concat(), |_| ());
    let (samples, senc, kid) = (
        payloads(&tracks(&ours)[0]),
        root(&ours).get("moof/traf/senc").payload(),
        KID.parse::<KeyId>().unwrap().0,
    );
    let uuid = |id: u128, parts: &[&[u8]]| atom("uuid", &[&id.to_be_bytes(), &parts.concat()]);
    for (default_kid, head) in [
        (kid, words(&[2])),
        ([9; 16], [&words(&[3, 0x108]), &kid[..]].concat()),
    ] {
        let tenc = uuid(
            0x8974dbce_7be7_4c51_84f9_7148f9882554,
            &[&words(&[0, 0x108]), &default_kid],
        );
        let sinf = atom(
            "sinf",
            &[
                &atom("frma", &[b"vp09"]),
                &atom("schm", &[&[0; 4], b"piff", &words(&[0x1_0001])]),
                &atom("schi", &[&tenc]),
            ],
        );
        let pssh = uuid(0xd08a4f18_10f3_4a82_b6c8_32d8aba183d3, &[&[0; 24]]);
        let init = moov(&[
            &pssh,
            &trak(1, "vide", &[&video_entry("encv", &[&sinf])], &[]),
            &atom("mvex", &[&table("trex", &[1, 1, 1, 0, 0])]),
        ]);
        let piff_senc = uuid(0xa2394f52_5a9b_4f14_a244_6c427c648df4, &[&head, &senc[4..]]);
        let clear = decrypted(
            &[
                init,
                moof(&samples, &piff_senc, |len| len + 8),
                atom("mdat", &[&samples.concat()]),
            ]
            .concat(),
        );
        assert!(clear.ends_with(&fragment(&frames)));
        assert_eq!(root(&clear).get("moov").kinds(), "mvhd trak mvex");
    }
}

#[test]
fn seig_groups_in_moov_may_change_the_key_or_leave_samples_clear_within_a_chunk() {
    let frames = ivf_frames(&data("streams/altref.ivf"))[..3].to_vec();
    let under = |kid: u8, key: u8| {
        let keys = KeySet::single(KeyId([kid; 16]), Key::new([key; 16])).unwrap();
        try_encrypt(
            Input::bytes(&progressive(
                "soun",
                &atom("mp4a", &[&[0; 28]]),
                &frames,
                &[],
            )),
            &keys,
            &EncryptOptions::default(),
        )
        .unwrap()
        .0
    };
    let (first, second) = (under(1, 2), under(3, 4));
    let (a, b) = (tracks(&first)[0][0].clone(), tracks(&second)[0][2].clone());
    let groups = [
        atom(
            "sgpd",
            &[
                &[1, 0, 0, 0],
                b"seig",
                &words(&[20, 2, 0, 0, 0, 0, 0, 0x108]),
                &[3; 16],
            ],
        ),
        atom("sbgp", &[&[0; 4], b"seig", &words(&[3, 1, 0, 1, 1, 1, 2])]),
        atom("senc", &[&words(&[0, 3]), &a.iv, &b.iv]),
    ];
    let mixed = progressive(
        "soun",
        root(&first).get(STBL).get("stsd/enca").bytes(),
        &[a.bytes, frames[1].clone(), b.bytes],
        &groups.concat(),
    );
    let file = [(1, 2), (3, 4)]
        .map(|(kid, key)| {
            format!(
                "[[keys]]\nkid='{}'\nkey='{}'\n",
                hex::encode([kid; 16]),
                hex::encode([key; 16])
            )
        })
        .concat();
    let clear = try_decrypt(&mixed, &KeySet::read(file.as_bytes()).unwrap(), None)
        .unwrap()
        .0;
    assert!(clear == progressive("soun", &atom("mp4a", &[&[0; 28]]), &frames, &[]));
}

#[test]
fn a_missing_key_lists_every_kid_that_is_needed() {
    let rotate = options(|options| {
        (options.rotate, options.fragment) = (Some(seconds(1.0)), Some(seconds(1.0)))
    });
    let file = try_encrypt(
        Input::bytes(&read("examples/sample.mp4")),
        &example_keys("rotation.toml"),
        &rotate,
    )
    .unwrap()
    .0;
    let error = try_decrypt(&file, &keys(), None).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Keys);
    (0..3).for_each(|period| {
        assert_has(
            error.message(),
            &format!("c1c1e000-0000-4000-8000-00000000000{period}"),
        )
    });
}

#[test]
fn a_wrong_key_is_called_wrong_with_one_tile_or_many() {
    let wrong = KeySet::single(KID.parse().unwrap(), Key::new([7; 16])).unwrap();
    for (name, scheme) in [
        ("altref", Scheme::Cenc),
        ("altref", Scheme::Cbcs),
        ("wide-tiles", Scheme::Cenc),
        ("wide-tiles", Scheme::Cbc1),
    ] {
        let file = encrypted(&data(&format!("streams/{name}.mp4")), |options| {
            (options.scheme, options.iv) = (Some(scheme), Iv::new(&[1; 16]))
        });
        assert_has(
            try_decrypt(&file, &wrong, None).unwrap_err().message(),
            &format!("the key for KID {KID} is evidently wrong"),
        );
    }
}

#[test]
fn damage_that_came_with_the_source_is_not_blamed_on_the_key() {
    let (mut frames, mut random) = (ivf_frames(&data("streams/altref.ivf")), Random(5));
    let mut parser = vp9::Parser::default();
    for frame in &mut frames {
        let first = parser.parse(frame).unwrap().frames[0];
        frame[..first.len - 1]
            .iter_mut()
            .skip(first.header_len)
            .for_each(|byte| *byte = random.below(256) as u8);
    }
    let clear = progressive("vide", &vp9_entry(), &frames, &[]);
    assert!(decrypted(&encrypted(&clear, |_| ())) == clear);
}

#[test]
fn what_cannot_be_decrypted_says_why() {
    let why = |file: &[u8]| try_decrypt(file, &keys(), None).unwrap_err().to_string();
    assert_has(why(&data("streams/altref.mp4")), "not encrypted");
    assert_has(why(&data("streams/altref.ivf")), "only MP4");
    assert_has(
        why(&data("segments/seg-1.m4s")),
        "its encrypted init segment",
    );
    assert_has(
        why(&data("encrypted/faulty/bento4-marked-but-clear.mp4")),
        "no IVs",
    );
}

fn decrypted_with(
    file: &[u8],
    change: impl FnOnce(&mut DecryptOptions),
) -> Result<(Vec<u8>, String)> {
    let mut options = DecryptOptions::default();
    change(&mut options);

    let mut output = std::io::Cursor::new(Vec::new());
    let report = decrypt(
        Input::bytes(file),
        Output::seekable(&mut output),
        &keys(),
        &options,
    )?;
    Ok((output.into_inner(), report.warnings.concat()))
}

#[test]
fn bento4s_cens_audio_draws_a_warning_and_the_other_reading_gives_its_source() {
    let file = data("encrypted/disputed/bento4-cens-audio.mp4");
    let source = data("encrypted/disputed/bento4-cens-audio-source.mp4");

    let (usual, warnings) = decrypted_with(&file, |_| ()).unwrap();
    assert!(tracks(&usual) != tracks(&source));
    assert_has(warnings, "the other reading");

    let (other, warnings) = decrypted_with(&file, |options| options.alt_tail = true).unwrap();
    assert!(tracks(&other) == tracks(&source) && warnings.is_empty());

    let cens = options(|options| options.scheme = Some(Scheme::Cens));
    assert_has(
        &try_encrypt(Input::bytes(&source), &keys(), &cens)
            .unwrap()
            .1
            .warnings[0],
        "packagers disagree",
    );
}

#[test]
fn a_cbcs_pattern_that_is_cut_short_has_two_readings() {
    let frames = ivf_frames(&data("streams/altref.ivf"));
    let init = crate::protection::init_with_tenc("cbcs", 0x28, 0, &[16; 17]);
    let options = options(|options| options.init = Some(init_segment(&init)));
    let (segment, report) =
        try_encrypt(Input::bytes(&fragment(&frames)), &keys(), &options).unwrap();
    assert_has(&report.warnings[0], "pattern that is cut short");

    // Under 2:8, a run of 10n + 1 blocks ends after one of two encrypted blocks. Make those blocks
    // clear again.
    let usual = [init, segment].concat();
    let mut other = usual.clone();
    let mut at = root(&usual).get("mdat").body;
    for (sample, frame) in tracks(&usual)[0].iter().zip(&frames) {
        let mut end = 0;
        for (clear, protected) in &sample.map {
            end += clear + protected;
            if protected / 16 % 10 == 1 {
                other[at + end - 16..at + end].copy_from_slice(&frame[end - 16..end]);
            }
        }
        at += end;
    }
    assert!(other != usual && payloads(&crate::decryptor::plain_tracks(&usual)[0]) == frames);

    let (clear, warnings) = decrypted_with(&usual, |_| ()).unwrap();
    assert!(payloads(&tracks(&clear)[0]) == frames);
    assert_has(warnings, "the other reading");

    let (clear, _) = decrypted_with(&other, |options| options.alt_tail = true).unwrap();
    assert!(payloads(&tracks(&clear)[0]) == frames);
}

#[test]
fn the_other_reading_changes_nothing_under_one_to_nine_and_says_so() {
    for scheme in SCHEMES {
        let file = data(&format!("encrypted/good/shaka-3.4-{scheme}.mp4"));
        let (other, warnings) = decrypted_with(&file, |options| options.alt_tail = true).unwrap();

        assert!(
            decrypted_with(&file, |_| ()).unwrap() == (other, String::new()),
            "{scheme}"
        );
        assert_has(warnings, "has no effect");
    }
}

#[test]
fn force_decrypts_media_whose_damage_looks_like_a_wrong_key() {
    // The 18-byte header of this key frame is followed directly by protected bytes.
    let mut key_frame = ivf_frames(&data("streams/altref.ivf")).remove(0);
    key_frame[18] = 0xff;
    let clear = progressive("vide", &vp9_entry(), &vec![key_frame; 60], &[]);
    let file = encrypted(&clear, |_| ());

    assert_has(
        decrypted_with(&file, |_| ()).unwrap_err().code(),
        "wrong-key",
    );

    let (restored, warnings) = decrypted_with(&file, |options| options.force = true).unwrap();
    assert!(restored == clear);
    assert_has(warnings, "60 frames");
}

#[test]
fn gpacs_short_senc_is_passed_over_for_saiz_and_saio() {
    let (clear, warnings) =
        decrypted_with(&data("encrypted/disputed/gpac-selective.mp4"), |_| ()).unwrap();

    assert!(tracks(&clear) == tracks(&data("encrypted/disputed/gpac-selective-source.mp4")));
    assert_has(warnings, "the form that is whole");
}

#[test]
fn a_constant_saiz_in_moov_serves_the_fragments() {
    let samples = vec![vec![7; 40]; 5];
    let init = |entry: &[u8], tables: &[u8]| {
        moov(&[
            &trak(1, "soun", &[entry], &[tables]),
            &atom("mvex", &[&table("trex", &[1, 1, 1, 0, 0])]),
        ])
    };
    let clear = [
        init(&sound_entry("mp4a", 2, 16, &[]), &[]),
        fragment(&samples),
    ]
    .concat();
    let ours = encrypted(&clear, |_| ());
    let stored = &tracks(&ours)[0];

    // The records lead the mdat, and nothing but moov tells their size.
    let records: Vec<u8> = stored.iter().flat_map(|sample| sample.iv.clone()).collect();
    let moof_len = moof(&samples, &table("saio", &[1, 0]), |_| 0).len();
    let file = [
        init(
            root(&ours).get(STBL).get("stsd/enca").bytes(),
            &atom("saiz", &[&[0, 0, 0, 0, 8, 0, 0, 0, 0]]),
        ),
        moof(&samples, &table("saio", &[1, moof_len + 8]), |len| {
            len + 8 + records.len()
        }),
        atom("mdat", &[&records, &payloads(stored).concat()]),
    ]
    .concat();

    assert_eq!(rules(&verified(Verifier::new(), &[&file])), [""; 0]);
    assert!(decrypted(&file) == clear);
}

#[test]
fn a_key_that_equals_its_kid_decrypts_but_does_not_encrypt() {
    let clear = progressive(
        "vide",
        &vp9_entry(),
        &ivf_frames(&data("streams/altref.ivf")),
        &[],
    );
    let kid: KeyId = KEY.parse().unwrap();
    let file = patched(
        &encrypted(&clear, |_| ()),
        &format!("{STBL}/stsd/encv/sinf/schi/tenc"),
        8,
        &kid.0,
    );
    let keys = KeySet::single(kid, KEY.parse().unwrap()).unwrap();

    assert!(try_decrypt(&file, &keys, None).unwrap().0 == clear);
    assert_eq!(
        verified(Verifier::new().keys(&keys), &[&file]).decrypted_samples,
        120
    );

    let error = try_encrypt(Input::bytes(&clear), &keys, &EncryptOptions::default()).unwrap_err();
    assert_has(error.message(), "same as a key");
    assert!(!format!("{keys:?}").contains(&KEY[..8]));
}
