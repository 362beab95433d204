//! A remux carries what its input says, or names it in a warning; and legal files are read.

use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::matroska::*;
use crate::site::*;
use crate::support::*;

fn frames() -> Vec<Vec<u8>> {
    ivf_frames(&data("streams/tiny-odd.ivf"))[..4].to_vec()
}

/// One new fragment, and the warnings.
fn remuxed(clear: &[u8]) -> (Vec<u8>, Vec<String>) {
    let options = options(|options| options.fragment = Some(seconds(100.0)));
    let (file, report) = try_encrypt(Input::bytes(clear), &keys(), &options).unwrap();

    (file, report.warnings)
}

fn fragment_with(samples: &[Vec<u8>], more: &[u8]) -> Vec<u8> {
    [
        moof(samples, more, |len| len + 8),
        atom("mdat", &[&samples.concat()]),
    ]
    .concat()
}

fn sbgp(runs: &[usize]) -> Vec<u8> {
    atom(
        "sbgp",
        &[&[0; 4], b"tele", &words(&[runs.len() / 2]), &words(runs)],
    )
}

#[test]
fn samples_in_and_out_of_a_default_group_stay_so() {
    // Version 2 without lengths, as in 2015, and with them. Group 1 is the default.
    for fields in [&[1, 1][..], &[1, 1, 1]] {
        let sgpd = atom("sgpd", &[&[2, 0, 0, 0], b"tele", &words(fields), &[0x80]]);
        let clear = progressive(
            "vide",
            &vp9_entry(),
            &frames(),
            &[sgpd, sbgp(&[3, 0])].concat(),
        );

        assert_eq!(
            root(&remuxed(&clear).0).get("moof/traf/sbgp").bytes(),
            sbgp(&[3, 0, 1, 1])
        );
    }
}

#[test]
fn groups_that_fragments_describe_are_joined() {
    let sgpd = |entries: &[u8]| {
        atom(
            "sgpd",
            &[&[1, 0, 0, 0], b"tele", &words(&[1, entries.len()]), entries],
        )
    };
    let clear = [
        vp9_init(),
        fragment_with(
            &frames()[..2],
            &[sgpd(&[0x80]), sbgp(&[2, 0x10001])].concat(),
        ),
        fragment_with(
            &frames()[2..],
            &[sgpd(&[0, 0x80]), sbgp(&[1, 0x10001, 1, 0x10002])].concat(),
        ),
    ];
    let (file, warnings) = remuxed(&clear.concat());

    let traf = root(&file).get("moof/traf");
    assert_eq!(traf.get("sgpd").bytes(), sgpd(&[0x80, 0]));
    assert_eq!(
        traf.get("sbgp").bytes(),
        sbgp(&[2, 0x10001, 1, 0x10002, 1, 0x10001])
    );
    assert_eq!(warnings, [""; 0]);
}

#[test]
fn every_box_that_is_not_carried_is_named() {
    let tables = [
        table("cslg", &[0; 5]),
        table("stps", &[0]),
        atom("zzzz", &[]),
    ]
    .concat();
    let trak = trak(
        1,
        "vide",
        &[&vp9_entry()],
        &[&table("stsz", &[0, 0]), &table("stco", &[0]), &tables],
    );
    let mvex = [
        table("trex", &[1, 1, 1, 0, 0]),
        table("trep", &[1]),
        table("leva", &[0]),
    ];
    let clear = [
        moov(&[&trak, &atom("mvex", &[&mvex.concat()])]),
        fragment_with(&frames(), &atom("udta", &[])),
    ];

    let warnings = remuxed(&clear.concat()).1;
    let named: Vec<_> = warnings
        .iter()
        .map(|text| text.split('\'').nth(2).unwrap())
        .collect();
    assert_eq!(named, ["trep", "leva", "cslg", "stps", "zzzz", "udta"]);
}

#[test]
fn a_change_of_profile_gets_a_sample_entry_and_a_codecs_string_that_covers_both() {
    let clear = data("tracks/profile-change.ivf");
    let (file, warnings) = remuxed(&clear);

    let configs = root(&file).all(&format!("{STBL}/stsd/encv/vpcC"));
    let formats: Vec<_> = configs
        .iter()
        .map(|vpcc| (vpcc.int(4, 1), vpcc.int(6, 1) >> 4))
        .collect();
    assert_eq!(formats, [(0, 8), (2, 10)]);
    assert_eq!(warnings, [""; 0]);

    // The profile's bits follow the frame marker, the low one first.
    let track = &plain_tracks(&file)[0];
    for sample in track {
        assert_eq!(
            sample.entry - track[0].entry,
            usize::from(sample.bytes[0] >> 4 & 1)
        );
    }
    assert!(Site::of(&clear).attributes("Representation", "codecs")[0].starts_with("vp09.02."));
}

#[test]
fn fragments_may_all_point_back_into_one_mdat() {
    let clear = data("tracks/one-mdat-first.mp4");
    let options = EncryptOptions::default();

    for input in [Input::bytes(&clear), Input::reader(&clear[..])] {
        let file = try_encrypt(input, &keys(), &options).unwrap().0;
        assert!(plain_tracks(&file) == tracks(&clear));
        assert!(tracks(&decrypted(&file)) == tracks(&clear));
    }
    assert!(payloads(&plain_tracks(&remuxed(&clear).0)[0]) == payloads(&tracks(&clear)[0]));
}

#[test]
fn fields_of_trun_that_are_not_defined_yet_are_stepped_over() {
    // Its rows have a size, flags and a field for the flag 0x1000.
    let clear = data("tracks/trun-extra-field.mp4");
    let trun = root(&clear).get("moof/traf/trun");
    let sizes: Vec<_> = (0..trun.int(4, 4))
        .map(|row| trun.int(12 + 12 * row, 4))
        .collect();

    let (file, warnings) = remuxed(&clear);
    let track = &plain_tracks(&file)[0];
    assert!(
        track
            .iter()
            .map(|sample| sample.bytes.len())
            .take(sizes.len())
            .eq(sizes)
    );
    assert_has(&warnings[0], "fields of an unknown kind");
    assert!(decrypted(&encrypted(&clear, |_| ())) == clear);
}

#[test]
fn chapter_pictures_stay_clear_and_video_that_is_named_as_chapters_does_not() {
    for (entry, outcome) in [
        (video_entry("jpeg", &[]), reports::Outcome::LeftClear),
        (vp9_entry(), reports::Outcome::Encrypted),
    ] {
        let media = frames().concat();
        let main = trak(1, "vide", &[&vp9_entry()], &[&one_chunk(&frames(), 8)]);
        let main = atom(
            "trak",
            &[&main[8..], &atom("tref", &[&atom("chap", &[&words(&[2])])])],
        );
        let chapters = trak(
            2,
            "vide",
            &[&entry],
            &[&one_chunk(&frames(), 8 + media.len())],
        );
        let clear = [atom("mdat", &[&media, &media]), moov(&[&main, &chapters])].concat();

        let report = try_encrypt(Input::bytes(&clear), &keys(), &options(|_| ()))
            .unwrap()
            .1;
        assert_eq!(report.tracks[1].outcome, outcome);
    }
}

#[test]
fn without_saio_nothing_claims_to_be_cmaf() {
    let has_brand = |file: &[u8], path, brand: &[u8]| {
        root(file)
            .get(path)
            .payload()
            .chunks(4)
            .any(|own| own == brand)
    };

    for (form, is_cmaf) in [(AuxInfo::Both, true), (AuxInfo::Senc, false)] {
        let site = Site::new(&[&data("streams/altref.mp4")], |options| {
            options.encrypt.aux_info = form
        });

        assert_eq!(
            has_brand(&site.bytes("video-1/init.mp4"), "ftyp", b"cmfc"),
            is_cmaf
        );
        assert_eq!(
            has_brand(&site.bytes("video-1/1.m4s"), "styp", b"cmfs"),
            is_cmaf
        );
    }
}

#[test]
fn every_matroska_element_that_is_not_carried_is_named() {
    let tag = |name: &str| element(0x67c8, &[&element(0x45a3, &[name.as_bytes()])]);
    let tags = element(
        0x1254_c367,
        &[&element(0x7373, &[&tag("ENCODER"), &tag("Artist")])],
    );
    let frame = element(
        0xa1,
        &[
            &[0x81, 0, 33, 0],
            &ivf_frames(&data("streams/altref.ivf"))[1],
        ],
    );
    let hdr10_plus = element(0xa0, &[&frame, &element(0x75a1, &[&[0xec, 0x80]])]);
    let interlaced = video_track(&[&element(0x9a, &[&[1]])]);
    let others = [element(0x1043_a770, &[]), element(0x4abc, &[])].concat();

    let warnings = remuxed(&webm(&[interlaced], &[&hdr10_plus, &tags, &others])).1;
    let names = [
        "FlagInterlaced",
        "BlockAdditions",
        "carried: ARTIST",
        "Chapters",
        "0x4ABC",
    ];
    assert_eq!(warnings.len(), names.len());
    warnings
        .iter()
        .zip(names)
        .for_each(|(warning, name)| assert_has(warning, name));
}

#[test]
fn stereo_video_gets_st3d_and_the_pixel_shape_of_one_view() {
    // Each view is 160 or 90 pixels across or down, and is shown at 320x180.
    for (stereo_mode, st3d, spacing) in [(1, 2, [2, 1]), (3, 1, [1, 2])] {
        let display = [element(0x54b0, &[&[1, 64]]), element(0x54ba, &[&[180]])].concat();
        let track = video_track(&[&element(0x53b8, &[&[stereo_mode]]), &display]);
        let (file, warnings) = remuxed(&webm(&[track], &[]));

        let entry = root(&file).get(&format!("{STBL}/stsd/encv"));
        assert_eq!(entry.get("st3d").int(4, 1), st3d);
        assert_eq!(entry.get("pasp").payload(), words(&spacing));
        assert_eq!(warnings, [""; 0]);
    }
}

#[test]
fn matroska_may_list_its_tracks_after_its_clusters() {
    let block = element(0xa3, &[&[0x81, 0, 0, 0x80], &frames()[0]]);
    let cluster = element(0x1f43_b675, &[&element(0xe7, &[&[0]]), &block]);
    let listed = element(0x1654_ae6b, &[&element(0xae, &[&video_track(&[])])]);
    let clear = [
        element(0x1a45_dfa3, &[]),
        element(0x1853_8067, &[&cluster, &cluster, &listed]),
    ]
    .concat();

    for input in [Input::bytes(&clear), Input::reader(&clear[..])] {
        let file = try_encrypt(input, &keys(), &options(|_| ())).unwrap().0;
        assert_eq!(
            payloads(&plain_tracks(&file)[0]),
            vec![frames()[0].clone(); 2]
        );
    }
}
