//! H.264, HEVC and AV1 from Matroska and IVF, and in packages.

use cenc_pack::*;

use crate::boxes::*;
use crate::codecs::{bare_entry, file_of, fixture, idr_with};
use crate::decryptor::plain_tracks;
use crate::headers::{samples, with_length};
use crate::matroska::{element, other_track};
use crate::site::Site;
use crate::support::*;
use crate::timed::{assert_near, presented};

const STSD: &str = "moov/trak/mdia/minf/stbl/stsd";

/// A time in milliseconds, the key flag, and a frame.
type Block = (u16, bool, Vec<u8>);

/// One video track at 25 frames a second.
fn matroska(codec: &str, more: &[&[u8]], blocks: &[Block]) -> Vec<u8> {
    let duration = element(0x23_e383, &[&words(&[40_000_000])]);
    let track = other_track(1, 1, codec, &[&duration, &more.concat()]);

    let mut cluster = element(0xe7, &[&[0]]);
    for (time, is_key, frame) in blocks {
        let flags = if *is_key { 0x80 } else { 0 };
        cluster.extend(element(
            0xa3,
            &[&[0x81], &time.to_be_bytes(), &[flags], frame],
        ));
    }

    let tracks = element(0x1654_ae6b, &[&element(0xae, &[&track])]);
    let segment = element(0x1853_8067, &[&tracks, &element(0x1f43_b675, &[&cluster])]);
    [element(0x1a45_dfa3, &[]), segment].concat()
}

fn entry(file: &[u8]) -> Atom<'_> {
    root(file).get(STSD).children()[0]
}

/// The configuration record of a fixture, and its samples as blocks of 40 ms.
fn parts_of(name: &str) -> (Vec<u8>, Vec<Block>) {
    let file = fixture(name);
    let track = &tracks(&file)[0];
    let time = |sample: &Sample| sample.time as i32 + sample.composition_offset;

    let first = track.iter().map(time).min().unwrap();
    let block = |sample: &Sample| {
        let number = (time(sample) - first) / track[0].duration as i32;
        (40 * number as u16, sample.sync, sample.bytes.clone())
    };

    // The record is the first box after the 78 bytes of a visual entry's fields.
    let config = root(&entry(&file).payload()[78..]).children()[0]
        .payload()
        .to_vec();
    (config, track.iter().map(block).collect())
}

fn private(config: &[u8]) -> Vec<u8> {
    element(0x63a2, &[config])
}

#[test]
fn reordered_frames_keep_their_order_and_their_times() {
    for (name, codec) in [
        ("h264-pyramid-weighted", "V_MPEG4/ISO/AVC"),
        ("hevc-open-gop", "V_MPEGH/ISO/HEVC"),
    ] {
        let (config, blocks) = parts_of(name);
        assert!(!blocks.is_sorted_by_key(|block| block.0));
        let source = matroska(codec, &[&private(&config)], &blocks);

        for input in [Input::bytes(&source), Input::reader(&source[..])] {
            let (output, report) = try_encrypt(input, &keys(), &options(|_| ())).unwrap();
            assert_eq!(report.warnings, [""; 0]);

            let track = &plain_tracks(&output)[0];
            assert_eq!(track.len(), blocks.len());
            for ((sample, shown), block) in track.iter().zip(&presented(&output)[0]).zip(&blocks) {
                assert_near(shown.0, f64::from(block.0) / 1000.0);
                assert_eq!((sample.sync, &sample.bytes), (block.1, &block.2));
                assert!(sample.composition_offset >= 0 && sample.duration == 40);
            }
        }
    }
}

#[test]
fn a_pause_among_reordered_frames_makes_no_offset_negative_and_no_hole() {
    let (config, mut blocks) = parts_of("h264-cabac");
    let second_key = blocks.iter().rfind(|block| block.1).unwrap().0;
    for block in &mut blocks {
        block.0 += 500 * u16::from(block.0 > 80) + 3000 * u16::from(block.0 >= second_key);
    }
    let source = matroska("V_MPEG4/ISO/AVC", &[&private(&config)], &blocks);
    let output = encrypted(&source, |_| ());

    assert!(
        tracks(&output)[0]
            .iter()
            .all(|sample| sample.composition_offset >= 0)
    );
    for (shown, block) in presented(&output)[0].iter().zip(&blocks) {
        assert_near(shown.0, f64::from(block.0) / 1000.0);
    }

    for single_file in [false, true] {
        let site = Site::new(&[&source], |options| options.single_file = single_file);
        assert_eq!(rules(&site.verified("")), [""; 0]);
    }
}

#[test]
fn reordered_frames_whose_times_start_again_follow_on() {
    let (config, blocks) = parts_of("h264-pyramid-weighted");
    let twice = [blocks.clone(), blocks.clone()].concat();
    let output = encrypted(
        &matroska("V_MPEG4/ISO/AVC", &[&private(&config)], &twice),
        |_| (),
    );

    let length = 0.04 * blocks.len() as f64;
    for (shown, block) in presented(&output)[0][blocks.len()..].iter().zip(&blocks) {
        assert_near(shown.0, length + f64::from(block.0) / 1000.0);
    }
}

#[test]
fn the_coding_name_says_whether_samples_have_parameter_sets() {
    let cases = [
        ("h264-cabac", "V_MPEG4/ISO/AVC", b"avc1"),
        ("h264-avc3-changing", "V_MPEG4/ISO/AVC", b"avc3"),
        ("hevc-plain", "V_MPEGH/ISO/HEVC", b"hvc1"),
        ("hevc-hev1-changing", "V_MPEGH/ISO/HEVC", b"hev1"),
    ];

    for (name, codec, expected) in cases {
        let (config, blocks) = parts_of(name);
        let output = encrypted(&matroska(codec, &[&private(&config)], &blocks), |_| ());

        assert_eq!(entry(&output).get("sinf/frma").payload(), expected);
    }
}

#[test]
fn h264_with_start_codes_gets_lengths_and_a_record() {
    let units = samples("h264-colour-planes");
    let coded = |units: &[Vec<u8>]| -> Vec<u8> {
        units
            .iter()
            .flat_map(|unit| [&[0, 0, 0, 1], &unit[4..]].concat())
            .collect()
    };
    let blocks = [
        (0, true, coded(&units[..3])),
        (40, false, coded(&units[3..])),
    ];

    let output = encrypted(&matroska("V_MPEG4/ISO/AVC", &[], &blocks), |_| ());
    assert_eq!(
        payloads(&plain_tracks(&output)[0]),
        [units[..3].concat(), units[3].clone()]
    );

    // 4:4:4 at 10 bits, and 64x64 less a pixel on each side.
    let record = [
        &[1, 244, 0, 30, 0xff, 0xe1],
        &units[0][2..],
        &[1],
        &units[1][2..],
        &[0xff, 0xfa, 0xfa, 0],
    ];
    assert_eq!(entry(&output).get("avcC").payload(), record.concat());
    assert_eq!(inspected(&output).tracks[0].entries[0].width, Some(62));

    let hevc = matroska("V_MPEGH/ISO/HEVC", &[], &blocks);
    assert_has(refusal(&hevc, |_| ()), "without a whole CodecPrivate");
}

#[test]
fn av1_from_ivf_loses_its_delimiters_and_gets_an_entry_for_each_sequence_header() {
    let names = ["av1-aom-tiles", "av1-aom-film-grain-10bit"];
    let [first, second] = names.map(parts_of);
    let frames: Vec<Vec<u8>> = [first.1, second.1]
        .concat()
        .into_iter()
        .map(|block| block.2)
        .collect();
    let delimited = frames.iter().map(|frame| [&[0x12, 0], &frame[..]].concat());

    let output = encrypted(&ivf(b"AV01", (0..).zip(delimited)), |_| ());
    assert!(payloads(&plain_tracks(&output)[0]) == frames);

    // FFmpeg wrote the records of the fixtures.
    let records = root(&output).get(STSD).all("encv/av1C");
    assert_eq!(
        [records[0].payload(), records[1].payload()],
        [first.0, second.0]
    );

    let headless = ivf(b"AV01", [(0, frames[1].clone())]);
    assert_has(refusal(&headless, |_| ()), "before any sequence header");
}

#[test]
fn a_new_entry_covers_the_profile_level_and_size_of_every_sample() {
    // Main at 64x64, then Extended at 176x144, and then High 4:4:4; all at level 3.
    let names = [
        "h264-fields-and-weights",
        "h264-slice-groups",
        "h264-colour-planes",
    ];
    let frames = names.map(|name| samples(name)[..3].concat());
    let config = atom("avcC", &[&[1, 77, 0, 11, 0xff, 0xe0, 0]]);
    let entry = patched(
        &video_entry("avc3", &[&config]),
        "avc3",
        24,
        &[0, 64, 0, 64],
    );

    let site = Site::of(&file_of(&entry, &frames));
    assert_has(
        site.text("master.m3u8"),
        r#"CODECS="avc3.f4001e",RESOLUTION=176x144"#,
    );
    let written = &inspected(&site.bytes("video-1/init.mp4")).tracks[0].entries[0];
    assert_eq!(
        (&*written.codecs, written.width),
        ("avc3.f4001e", Some(176))
    );
}

#[test]
fn open_gops_that_do_not_line_up_are_named_as_the_cause() {
    let inputs = ["hevc-open-gop", "hevc-plain"].map(fixture);
    let site = Site::new(&[&inputs[0], &inputs[1]], |options| {
        options.segment = seconds(0.1)
    });

    assert_has(site.report.warnings.concat(), "open-gop=0");
}

#[test]
fn hvc1_for_hev1_in_a_manifest_is_only_a_warning() {
    let site = Site::of(&fixture("hevc-hev1-changing"));
    let text = site.text("manifest.mpd").replace("hev1.", "hvc1.");
    std::fs::write(site.path().join("manifest.mpd"), text).unwrap();

    let report = site.verified("manifest.mpd");
    assert_eq!(
        (rules(&report), report.errors),
        (vec!["manifest-codecs"], 0)
    );
}

#[test]
fn the_codecs_string_has_the_highest_profile_and_level_of_any_entry() {
    let entry = |profile, level| {
        video_entry(
            "avc3",
            &[&atom("avcC", &[&[1, profile, 0, level, 0xff, 0xe0, 0]])],
        )
    };
    let samples = [idr_with(&[0x55; 40])];
    let tables = one_chunk(&samples, 8);
    let trak = trak(1, "vide", &[&entry(77, 40), &entry(100, 12)], &[&tables]);
    let file = [atom("mdat", &[&samples[0]]), moov(&[&trak])].concat();

    let (_, report) = try_encrypt(Input::bytes(&file), &keys(), &options(|_| ())).unwrap();
    assert_eq!(report.tracks[0].codecs, "avc3.640028");
}

#[test]
fn sei_messages_tell_of_gradual_refresh_and_of_hlg() {
    // A message of another kind, then a recovery point, and 18 as the preferred transfer.
    let sei = with_length(&[6, 5, 2, 7, 7, 6, 1, 0xc4, 147, 1, 18, 0x80]);
    let units = samples("h264-fields-and-weights");
    let refresh = [&sei[..], &units[3]].concat();
    let clear = file_of(
        &bare_entry("avc3"),
        &[
            [sei, units[..3].concat()].concat(),
            refresh.clone(),
            refresh,
        ],
    );

    let site = Site::new(&[&clear], |options| options.segment = seconds(0.001));
    assert_eq!(site.timeline("video-1").len(), 3);
    assert_eq!(site.attributes("AdaptationSet", "startWithSAP"), ["4"]);
    assert!(!site.text("master.m3u8").contains("I-FRAME"));
    assert_has(site.text("master.m3u8"), "VIDEO-RANGE=HLG");
    assert_eq!(site.attributes("SupplementalProperty", "value"), ["18"]);
}

fn dolby_vision(profile: u8, compatibility: u8) -> Vec<u8> {
    let record = [
        &[1, 0, profile << 1, 6 << 3 | 5, compatibility << 4][..],
        &[0; 19],
    ]
    .concat();
    let kind = if profile > 7 { b"dvvC" } else { b"dvcC" };

    element(
        0x41e4,
        &[&element(0x41e7, &[kind]), &element(0x41ed, &[&record])],
    )
}

#[test]
fn hdr_is_signalled_from_the_bitstream_and_dolby_vision_from_its_record() {
    let (config, blocks) = parts_of("hevc-10bit-hdr");
    let source = |more: &[u8]| matroska("V_MPEGH/ISO/HEVC", &[&private(&config), more], &blocks);
    let cbcs = |options: &mut PackageOptions| options.encrypt.scheme = Some(Scheme::Cbcs);

    // BT.2020 primaries, PQ, and the BT.2020 matrix, which only the SPS states.
    let site = Site::new(&[&source(&dolby_vision(8, 1))], cbcs);
    let init = site.bytes("video-1/init.mp4");
    assert_eq!(
        entry(&init).get("colr").payload(),
        b"nclx\0\x09\0\x10\0\x09\0"
    );
    assert_eq!(entry(&init).get("dvvC").payload().len(), 24);
    assert_eq!(
        site.attributes("SupplementalProperty", "value"),
        ["9", "16", "9"]
    );
    assert_has(
        site.text("manifest.mpd"),
        r#"scte214:supplementalCodecs="dvhe.08.06""#,
    );
    assert_has(
        site.text("master.m3u8"),
        r#"SUPPLEMENTAL-CODECS="dvhe.08.06/db1p""#,
    );
    assert_has(site.text("master.m3u8"), "VIDEO-RANGE=PQ");
    assert_eq!(site.warning_codes(), [""; 0]);

    let site = Site::new(&[&source(&dolby_vision(5, 0))], cbcs);
    assert_eq!(site.attributes("Representation", "codecs"), ["dvhe.05.06"]);
    assert!(!site.text("master.m3u8").contains("SUPPLEMENTAL"));
}

#[test]
fn av1_codecs_strings_have_all_colour_fields_or_none() {
    let obus = samples("av1-still-picture");
    let config = atom("av1C", &[&[0x81, 0x5f, 0x7c, 0], &obus[0]]);
    let colr = atom("colr", &[b"nclx\0\x09\0\x12\0\x09\0"]);
    let codecs = |file: &[u8]| {
        let entry = inspected(file).tracks[0].entries[0].clone();
        [entry.codecs, entry.codecs_short]
    };

    assert_eq!(codecs(&fixture("av1-aom-tiles"))[0], "av01.0.00M.08");
    let monochrome = init_with_entry(&video_entry("av01", &[&config]));
    assert_eq!(
        codecs(&monochrome),
        ["av01.2.31M.12.1.110.01.01.01.1", "av01.2.31M.12"]
    );
    let hlg = init_with_entry(&video_entry("av01", &[&config, &colr]));
    assert_eq!(codecs(&hlg)[0], "av01.2.31M.12.1.110.09.18.09.0");
}

#[test]
fn a_ladder_has_a_set_and_variants_for_each_codec() {
    let names = ["h264-cabac", "h264-cavlc", "hevc-plain", "av1-aom-segments"];
    let mut inputs = names.map(fixture).to_vec();
    let vp9 = ivf_frames(&data("streams/altref.ivf"));
    inputs.push(ivf(b"VP90", (0..24).zip(vp9)));
    let inputs: Vec<&[u8]> = inputs.iter().map(Vec::as_slice).collect();

    let site = Site::new(&inputs, |_| ());
    let codecs = site.attributes("Representation", "codecs");
    let names: Vec<&str> = codecs.iter().map(|own| &own[..4]).collect();
    assert_eq!(names, ["avc1", "avc1", "hvc1", "av01", "vp09"]);
    assert_eq!(site.attributes("AdaptationSet", "id").len(), 4);

    let variants = site.tags("master.m3u8", "#EXT-X-STREAM-INF");
    assert_eq!(variants.len(), 5);
    for codecs in &codecs {
        assert_has(variants.concat(), &format!("CODECS=\"{codecs}\""));
    }
    assert_eq!(site.warning_codes(), ["apple-scheme"]);
    assert_eq!(rules(&site.verified("")), [""; 0]);

    let site = Site::new(&inputs, |options| {
        options.encrypt.scheme = Some(Scheme::Cbcs)
    });
    assert_eq!(site.warning_codes(), [""; 0]);
}

#[test]
fn segments_of_an_open_gop_are_not_called_independent() {
    for (name, sap_type, is_independent) in [("h264-cabac", 1, true), ("hevc-open-gop", 3, false)] {
        let clear = fixture(name);
        let site = Site::new(&[&clear], |options| options.segment = seconds(0.1));
        assert_eq!(
            site.attributes("AdaptationSet", "startWithSAP"),
            [sap_type.to_string()]
        );
        assert_eq!(
            site.text("master.m3u8").contains("INDEPENDENT-SEGMENTS"),
            is_independent
        );

        let output = encrypted(&clear, |options| options.fragment = Some(seconds(0.1)));
        let sidx = root(&output).get("sidx").payload();
        assert_eq!(sidx[sidx.len() - 4], 0x80 | sap_type << 4);
    }
}

#[test]
fn fragments_start_only_where_the_bitstream_allows_it() {
    // Every sample is flagged as a sync sample, but the second field and the B frame are none.
    let units = samples("h264-fields-and-weights");
    let group = [units[..3].concat(), units[3].clone(), units[4].clone()];
    let clear = file_of(&bare_entry("avc3"), &[group.clone(), group].concat());
    assert!(tracks(&clear)[0].iter().all(|sample| sample.sync));

    let output = encrypted(&clear, |options| options.fragment = Some(seconds(0.001)));
    assert_eq!(root(&output).all("moof").len(), 2);
}
