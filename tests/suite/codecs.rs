//! Encrypting H.264, HEVC and AV1.

use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::headers::{encryptor, protected_ranges, samples, with_length};
use crate::support::*;

const STSD: &str = "moov/trak/mdia/minf/stbl/stsd";

pub fn fixture(name: &str) -> Vec<u8> {
    data(&format!("codecs/{name}.mp4"))
}

/// An `avc3` or `hev1` entry without parameter sets.
pub fn bare_entry(name: &str) -> Vec<u8> {
    let config = match name {
        "avc3" => atom("avcC", &[&[1, 77, 0, 30, 0xff, 0xe0, 0]]),
        _ => atom("hvcC", &[&[1; 21], &[3, 0]]),
    };

    video_entry(name, &[&config])
}

/// An H.264 sample whose slice has this much data, after its parameter sets.
pub fn idr_with(payload: &[u8]) -> Vec<u8> {
    let units = samples("h264-fields-and-weights");
    let header = &units[2][4..units[2].len() - 40];

    [
        &units[0][..],
        &units[1],
        &with_length(&[header, payload].concat()),
    ]
    .concat()
}

pub fn file_of(entry: &[u8], samples: &[Vec<u8>]) -> Vec<u8> {
    [init_with_entry(entry), fragment(samples)].concat()
}

#[test]
fn every_fixture_is_decrypted_by_the_tests_and_comes_back_whole() {
    for (name, clear) in all_in("codecs", ".mp4") {
        for scheme in SCHEMES {
            let output = encrypted(&clear, |options| {
                options.scheme = Some(scheme);
                options.aux_info = AuxInfo::Senc;
            });

            assert!(plain_tracks(&output) == tracks(&clear), "{name} {scheme}");
            let (back, report) = try_decrypt(&output, &keys(), None).unwrap();
            assert!(back == clear, "{name} {scheme}");
            assert_eq!(report.warnings, [""; 0], "{name} {scheme}");
        }
    }
}

#[test]
fn the_maps_are_those_of_shaka_packager() {
    let files = all_in("codecs/encrypted/good", ".mp4");
    let maps =
        |file: &[u8]| -> Vec<_> { tracks(file)[0].iter().map(|own| own.map.clone()).collect() };
    let mut compared = 0;

    for (name, theirs) in files
        .iter()
        .filter(|(name, _)| name.starts_with("shaka-3.4-"))
    {
        let (scheme, source) = name["shaka-3.4-".len()..].split_once('.').unwrap();
        let ours = encrypted(&data(&format!("codecs/{source}")), |options| {
            options.scheme = Some(scheme.parse().unwrap())
        });

        assert_eq!(maps(&ours), maps(theirs), "{name}");
        compared += 1;
    }
    assert_eq!(compared, 8);
}

#[test]
fn pipes_fragments_a_clear_lead_and_rotation_keep_every_sample() {
    let names = [
        "h264-avc3-changing",
        "hevc-hev1-changing",
        "hevc-open-gop",
        "av1-svt-tiles",
    ];

    for name in names {
        let clear = fixture(name);
        let options = options(|options| {
            options.fragment = Some(seconds(0.1));
            options.clear_lead = seconds(0.01);
            options.rotate = Some(seconds(0.2));
        });

        let keys = example_keys("rotation.toml");
        let (output, _) = try_encrypt(Input::reader(&clear[..]), &keys, &options).unwrap();
        let plain = plain_tracks_under(&output, &ROTATION_KEYS, 24);
        assert!(
            payloads(&plain[0]) == payloads(&tracks(&clear)[0]),
            "{name}"
        );
        assert!(tracks(&output)[0][0].protection.is_none(), "{name}");

        let verifier = Verifier::new().keys(&keys).source(Input::bytes(&clear));
        assert_eq!(rules(&verified(verifier, &[&output])), [""; 0], "{name}");
    }
}

#[test]
fn a_lone_segment_takes_its_parameter_sets_from_its_samples() {
    let init = encrypted(&init_with_entry(&bare_entry("avc3")), |_| ());
    let sample = idr_with(&[0x55; 40]);
    let segment = fragment(std::slice::from_ref(&sample));

    let output = encrypted(&segment, |options| options.init = Some(init_segment(&init)));
    let whole = [init, output].concat();
    assert_eq!(tracks(&whole)[0][0].map, [(sample.len() - 32, 32)]);
    assert_eq!(payloads(&plain_tracks(&whole)[0]), [sample]);
}

#[test]
fn a_short_payload_has_an_entry_only_under_cbcs_and_long_clear_runs_are_split() {
    let filler = with_length(&[&[0x0c][..], &[0xff; 69_995]].concat());
    let idr = idr_with(&[0x55; 15]);
    let sample = [&filler[..], &idr, &with_length(&[0x0a])].concat();
    let map = |scheme| {
        let output = encrypted(
            &file_of(
                &bare_entry("avc3"),
                &[sample.clone(), idr_with(&[0x55; 16])],
            ),
            |options| options.scheme = Some(scheme),
        );
        tracks(&output)[0][0].map.clone()
    };

    // 70,000 bytes of filler come before the slice, and 5 of an end of sequence after it.
    let rest = 70_000 - 65_535 + idr.len();
    assert_eq!(map(Scheme::Cenc), [(65_535, 0), (rest + 5, 0)]);
    assert_eq!(map(Scheme::Cbcs), [(65_535, 0), (rest - 15, 15), (5, 0)]);
}

#[test]
fn lengths_may_have_one_byte() {
    let config = [1, 77, 0, 30, 0xfc, 0xe0, 0];
    let units = samples("h264-fields-and-weights");
    let mut sample: Vec<u8> = units[..3]
        .iter()
        .flat_map(|unit| unit[3..].to_vec())
        .collect();
    let len = sample.len();

    let mut encryptor = encryptor("h264", Scheme::Cbcs)
        .codec(VideoCodec::H264, &config)
        .unwrap();
    let map = encryptor.encrypt(&mut sample).unwrap().map;
    assert_eq!(protected_ranges(map).pop(), Some(len - 40..len));

    let error = encryptor.codec(VideoCodec::Hevc, &config).unwrap_err();
    assert_eq!(error.code(), "bad-option");
}

#[test]
fn over_40_ranges_need_senc_alone() {
    for name in ["h264-over-40-slices", "av1-aom-over-40-tiles"] {
        let message = refusal(&fixture(name), |_| ());

        assert_has(&message, "[record-too-long]");
        assert_has(&message, "track 1, sample 1: ");
        assert_has(&message, "fewer slices or tiles");
    }
}

#[test]
fn damage_is_an_error_that_names_the_sample() {
    let good = idr_with(&[0x55; 40]);
    let cases = [
        (
            with_length(&[0x41, 0x9a, 0x55]),
            "slice header at byte 4 of the sample needs PPS 0",
        ),
        (
            with_length(&[0x41, 0x8b, 0x55]),
            "has an impossible slice_type",
        ),
        (
            with_length(&[0x67, 77]),
            "parameter set at byte 4 of the sample is cut short",
        ),
        (vec![0, 0, 0, 9, 0x41], "states 9 bytes, but only 1 follow"),
        (
            with_length(&[9, 0x10, 0, 0, 1, 0x41, 0x9a]),
            "holds a slice after a start code",
        ),
        (vec![0, 0], "ends inside the length of a NAL unit"),
    ];

    for (sample, what) in cases {
        let file = file_of(&bare_entry("avc3"), &[good.clone(), sample]);

        for fragment in [None, Some(seconds(1.0))] {
            let message = refusal(&file, |options| options.fragment = fragment);
            assert_has(&message, "[damaged]");
            assert_has(&message, "track 1, sample 2 (byte ");
            assert_has(&message, what);
        }
    }

    let file = file_of(&video_entry("avc1", &[]), &[good]);
    assert_has(refusal(&file, |_| ()), "the H.264 configuration is missing");
}

#[test]
fn av1_that_starts_without_what_its_headers_need_is_refused() {
    let obus = samples("av1-references");
    let mut encryptor = encryptor("av1", Scheme::Cenc);

    assert_has(
        told(encryptor.skip(&obus[1]).unwrap_err()),
        "before any sequence header",
    );
    encryptor.skip(&obus[0]).unwrap();
    assert_has(
        told(encryptor.skip(&obus[3]).unwrap_err()),
        "from before the stream's start",
    );
    assert_has(
        told(encryptor.skip(&[0x20, 0x55]).unwrap_err()),
        "belongs to no frame",
    );
}

#[test]
fn zeros_may_end_an_av1_sample_but_hide_no_frame() {
    let obus = samples("av1-still-picture");
    let mut encryptor = encryptor("av1", Scheme::Cenc);
    encryptor.skip(&obus[0]).unwrap();

    assert_eq!(encryptor.encrypt(&mut [0; 9]).unwrap().map[0].clear, 9);
    // A zero, a temporal delimiter and a redundant frame header, each without a size.
    for start in [0, 0x10, 0x38] {
        let error = encryptor
            .skip(&[&[start], &obus[1][..]].concat())
            .unwrap_err();
        assert_has(told(error), "has no size");
    }
}

#[test]
fn picture_data_that_is_not_parsed_is_refused_by_name() {
    let cases: [(&str, &[u8], &str); 5] = [
        ("h264", &with_length(&[0x42, 1]), "data partitions"),
        ("h264", &with_length(&[0x74, 1]), "SVC or MVC"),
        ("hevc", &with_length(&[0x02, 0x09, 1]), "MV-HEVC"),
        ("hevc", &with_length(&[0x2c, 0x01, 1]), "reserved type"),
        ("av1", &[0x40, 1], "tile lists"),
    ];

    for (codec, sample, name) in cases {
        let message = told(encryptor(codec, Scheme::Cenc).skip(sample).unwrap_err());
        assert_has(&message, "[unsupported-codec]");
        assert_has(&message, name);
    }
}

#[test]
fn a_layered_track_can_be_left_clear_in_either_layout() {
    let layered = [with_length(&[0x02, 0x09, 0x55])];
    let sound = [vec![7; 64]];
    let sound_entry = sound_entry("Opus", 2, 16, &[]);
    let video_entry = bare_entry("hev1");
    let file = progressive_tracks(&[
        ("vide", &video_entry, &layered),
        ("soun", &sound_entry, &sound),
    ]);

    for fragment in [None, Some(seconds(1.0))] {
        let message = refusal(&file, |options| options.fragment = fragment);
        assert_has(&message, "[unsupported-codec]");
        assert_has(&message, "Leave the track clear");

        let output = encrypted(&file, |options| {
            options.fragment = fragment;
            options.leave_clear = vec![Tracks::Video];
        });
        assert_eq!(payloads(&tracks(&output)[0]), layered);
    }

    let alone = refusal(&file_of(&video_entry, &layered), |_| ());
    assert_has(alone, "[only-track-unsupported]");
}

#[test]
fn dolby_vision_keeps_its_name_and_a_clear_layer_draws_a_warning() {
    let clear = fixture("hevc-dvh1-dummy-rpu");
    let (output, report) = try_encrypt(Input::bytes(&clear), &keys(), &options(|_| ())).unwrap();
    assert_eq!(
        root(&output)
            .get(&format!("{STSD}/encv/sinf/frma"))
            .payload(),
        b"dvh1"
    );
    assert_eq!(report.tracks[0].codecs, "dvh1.05.01");
    assert_eq!(report.warnings, [""; 0]);

    let units = samples("hevc-screen-content");
    let sample = [units[..4].concat(), with_length(&[63 << 1, 1, 0x55])].concat();
    let file = file_of(&bare_entry("hev1"), &[sample]);
    let (_, report) = try_encrypt(Input::bytes(&file), &keys(), &options(|_| ())).unwrap();
    assert_eq!(report.warning_details[0].code, "clear-layer");
}

#[test]
fn the_size_class_is_that_of_the_bitstream() {
    let text = format!(
        "[[keys]]\nkid = '{KID}'\nkey = '{KEY}'\ntracks = 'sd'\n\
         [[keys]]\nkid = '{}'\nkey = '{}'\ntracks = 'hd'",
        ROTATION_KEYS[0].0, ROTATION_KEYS[0].1
    );
    let keys = KeySet::read(text.as_bytes()).unwrap();

    // The entry says 320x180, and the sequence header 8192x128: a million pixels.
    let obus = samples("av1-still-picture");
    let config = atom("av1C", &[&[0x81, 0x5f, 0x7c, 0], &obus[0]]);
    let file = file_of(&video_entry("av01", &[&config]), &obus[1..]);

    let (_, report) = try_encrypt(Input::bytes(&file), &keys, &options(|_| ())).unwrap();
    assert_eq!(report.tracks[0].kids, [ROTATION_KEYS[0].0.parse().unwrap()]);
}

#[test]
fn inspect_lists_slices_and_tiles() {
    let units = samples("h264-fields-and-weights");
    let file = file_of(&bare_entry("avc3"), &[units[..4].concat()]);
    let inspection = inspected(&encrypted(&file, |_| ()));
    let sample = &inspection.tracks[0].samples.as_ref().unwrap()[0];

    let payloads: Vec<usize> = sample
        .slices
        .iter()
        .map(|own| own.len - own.header_len)
        .collect();
    assert_eq!(payloads, [40, 17]);
    let fields = sample.frames.as_ref().unwrap();
    assert_eq!(
        [fields[0].kind, fields[1].kind],
        [vp9::FrameKind::Key, vp9::FrameKind::Inter]
    );
    assert_eq!((fields[0].width, fields[0].height), (64, 64));

    let obus = samples("av1-still-picture");
    let config = atom("av1C", &[&[0x81, 0x5f, 0x7c, 0], &obus[0]]);
    let inspection = inspected(&file_of(&video_entry("av01", &[&config]), &obus[1..]));
    let tiles = &inspection.tracks[0].samples.as_ref().unwrap()[0].tiles;
    let sizes: Vec<_> = tiles.iter().map(|own| (own.len, own.header_len)).collect();
    assert_eq!(sizes, [(304, 4), (20, 0)]);
}
