//! IVF and WebM input.

use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::matroska::*;
use crate::support::*;

fn entry(file: &[u8]) -> Atom<'_> {
    root(file).get(STBL).get("stsd/encv")
}

#[test]
fn ivf_gives_the_samples_sync_flags_and_vpcc_that_ffmpeg_muxed_from_it() {
    for (name, ivf) in all_in("streams", ".ivf") {
        let (file, reference) = (
            encrypted(&ivf, |_| ()),
            data(&format!("streams/{}", name.replace("ivf", "mp4"))),
        );
        let essence = |tracks: Vec<Vec<Sample>>| {
            tracks[0]
                .iter()
                .map(|sample| (sample.bytes.clone(), sample.sync))
                .collect::<Vec<_>>()
        };
        assert!(
            essence(plain_tracks(&file)) == essence(tracks(&reference)),
            "{name}"
        );
        let (ours, theirs) = (
            entry(&file).get("vpcC").payload(),
            root(&reference).get(STBL).get("stsd/vp09/vpcC").payload(),
        );
        assert_eq!(
            (ours[4], ours[6] >> 1, ours[9]),
            (theirs[4], theirs[6] >> 1, theirs[9]),
            "{name}"
        );
        assert_eq!(
            rules(&verified(Verifier::new(), &[&file])),
            [""; 0],
            "{name}"
        );
    }
}

#[test]
fn the_entry_has_the_largest_size_a_computed_level_and_the_recommended_name() {
    let [small, large] =
        ["tiny-odd", "altref"].map(|name| ivf_frames(&data(&format!("streams/{name}.ivf"))));
    let input = ivf(
        b"VP90",
        (0..).zip(
            small
                .iter()
                .cycle()
                .take(4 * small.len().max(30))
                .chain(&large)
                .cloned(),
        ),
    );
    let file = encrypted(&input, |_| ());
    // 320 * 180 * 30 = 1,728,000 samples a second: level 1.1.
    assert_eq!(
        (
            entry(&file).int(24, 2),
            entry(&file).int(26, 2),
            entry(&file).get("vpcC").int(5, 1)
        ),
        (320, 180, 11)
    );
    assert_eq!(
        (
            &entry(&file).payload()[42..54],
            root(&file).get("moov/trak/tkhd").int(76, 8)
        ),
        (&b"\x0aVPC Coding\0"[..], 320 << 48 | 180 << 16)
    );
    let from_pipe = try_encrypt(
        Input::reader(&input[..]),
        &keys(),
        &EncryptOptions::default(),
    )
    .unwrap()
    .0;
    assert_eq!(entry(&from_pipe).bytes(), entry(&file).bytes());
    let report = encrypt(
        Input::reader(&input[..]),
        Output::writer(std::io::sink()),
        &keys(),
        &EncryptOptions::default(),
    )
    .unwrap();
    assert_has(&report.warnings[0], "outgrew");
}

#[test]
fn hidden_frames_on_their_own_are_joined_with_the_next_shown_one() {
    let samples = ivf_frames(&data("streams/altref.ivf"));
    let apart: Vec<_> = (0..)
        .zip(&samples)
        .flat_map(|(time, sample)| {
            split_superframe(sample)
                .into_iter()
                .map(move |frame| (time, frame))
        })
        .collect();
    assert!(apart.len() > samples.len());
    let joined = plain_tracks(&encrypted(&ivf(b"VP90", apart), |_| ())).remove(0);
    assert!(
        payloads(&joined) == samples
            && joined
                .iter()
                .enumerate()
                .all(|(index, sample)| (sample.time, sample.duration) == (index, 1))
    );
}

#[test]
fn frames_before_the_first_key_frame_and_hidden_ones_at_the_end_are_kept() {
    let samples = ivf_frames(&data("streams/altref.ivf"));
    let frames = [&samples[50..61], &split_superframe(&samples[61])[..1]].concat();
    let track = plain_tracks(&encrypted(
        &ivf(b"VP90", (50..).zip(frames.clone())),
        |_| (),
    ))
    .remove(0);
    assert!(payloads(&track) == frames);
    assert_eq!(
        (
            track[0].time,
            track.iter().position(|sample| sample.sync),
            track[10].duration
        ),
        (50, Some(10), 1)
    );
}

#[test]
fn timestamps_that_go_backwards_follow_on_with_a_warning() {
    let frames = ivf_frames(&data("streams/tiny-odd.ivf"));
    let (file, report) = try_encrypt(
        Input::bytes(&ivf(b"VP90", [0, 2, 4, 0, 2].into_iter().zip(frames))),
        &keys(),
        &EncryptOptions::default(),
    )
    .unwrap();
    assert_eq!(
        tracks(&file)[0]
            .iter()
            .map(|sample| sample.time)
            .collect::<Vec<_>>(),
        [0, 2, 4, 6, 8]
    );
    assert_has(&report.warnings[0], "backwards");
}

#[test]
fn vp8_keeps_ten_header_bytes_clear_on_key_frames_and_three_on_others() {
    let input = data("other-codecs/vp8.ivf");
    let file = encrypted(&input, |_| ());
    assert!(payloads(&plain_tracks(&file)[0]) == ivf_frames(&input));
    let from_mp4 = encrypted(&decrypted(&file), |_| ());
    for sample in [tracks(&file), tracks(&from_mp4)].concat().concat() {
        let protected = (sample.bytes.len() - if sample.sync { 10 } else { 3 }) / 16 * 16;
        assert_eq!(sample.map, [(sample.bytes.len() - protected, protected)]);
    }
}

#[test]
fn what_mp4_cannot_carry_is_refused_with_its_reason() {
    let mut vp8 = ivf_frames(&data("other-codecs/vp8.ivf"));
    vp8[1][0] &= !0x10;
    assert_has(
        refusal(&ivf(b"VP80", (0..).zip(vp8)), |_| ()),
        "[hidden-vp8-frame]",
    );
    // The fifth byte has the colour space, the range, and subsampling_x and _y.
    let mut key = tracks(&data("streams/profile1-444.mp4"))
        .remove(0)
        .remove(0)
        .bytes;
    key[4] |= 0b0100;
    let tall_chroma = ivf(b"VP90", [(0, key)]);
    assert_has(refusal(&tall_chroma, |_| ()), "4:4:0");
    assert_eq!(inspected(&tall_chroma).tracks[0].sample_count, 1);
    assert_has(refusal(&ivf(b"H264", []), |_| ()), "'H264'");
    assert_has(refusal(&ivf(b"VP90", []), |_| ()), "no frames");
    let vorbis = webm(&[video_track(&[]), audio_track("A_VORBIS", &[], &[])], &[]);
    assert_has(
        refusal(&vorbis, |_| ()),
        "[codec-not-carried] input: track 2: Vorbis audio has no place in MP4",
    );
    assert_eq!(
        tracks(&encrypted(&vorbis, |options| options.drop = vec![Tracks::Audio])).len(),
        1
    );
    let encryption = element(0x6d80, &[&element(0x6240, &[&element(0x5033, &[&[1]])])]);
    assert_has(
        refusal(
            &webm(&[[video_track(&[]), encryption].concat()], &[]),
            |_| (),
        ),
        "encrypted already",
    );
}

#[test]
fn colour_hdr_and_pixel_shape_come_from_the_container() {
    let codes = [
        (0x55b1, 9),
        (0x55b9, 2),
        (0x55ba, 16),
        (0x55bb, 9),
        (0x55b8, 2),
        (0x55bc, 200),
        (0x55bd, 100),
    ]
    .map(|(id, value)| element(id, &[&[value]]));
    let mastering = [
        (0x55d1, 0.5f32),
        (0x55d8, 0.25),
        (0x55d9, 1000.0),
        (0x55da, 0.5),
    ]
    .map(|(id, value)| element(id, &[&value.to_be_bytes()]));
    let video = [
        element(
            0x55b0,
            &[&codes.concat(), &element(0x55d0, &[&mastering.concat()])],
        ),
        element(0x54b0, &[&[4]]),
        element(0x54ba, &[&[3]]),
        element(0x53c0, &[&[1]]),
    ];
    let (file, report) = try_encrypt(
        Input::bytes(&webm(&[video_track(&[&video.concat()])], &[])),
        &keys(),
        &EncryptOptions::default(),
    )
    .unwrap();
    assert_eq!(entry(&file).get("vpcC").payload()[6..10], [0x81, 9, 16, 9]);
    // 16:9 pixels shown as 4:3.
    assert_eq!(
        (
            entry(&file).get("pasp").payload(),
            root(&file).get("moov/trak/tkhd").int(76, 2)
        ),
        (&words(&[3, 4])[..], 240)
    );
    assert_eq!(
        entry(&file).get("SmDm").payload(),
        words(&[0, 0x8000_0000, 0, 0, 0x4000, 1000 << 8, 1 << 13])
    );
    assert_eq!(
        entry(&file).get("CoLL").payload(),
        words(&[0, 200 << 16 | 100])
    );
    assert_has(&report.warnings[0], "alpha");
}

#[test]
fn opus_keeps_its_pre_skip_and_exact_durations_through_rounding_gaps_and_padding() {
    let head = [
        &b"OpusHead"[..],
        &[1, 2, 0x38, 1, 0x80, 0xbb, 0, 0, 0, 0, 0],
    ]
    .concat();
    // Two frames of 2.5 ms; three of 20 ms, stated 1 ms late; after a gap, one of 20 ms less 5 ms
    // of padding.
    let block = |id, time: u8, toc: &[u8]| element(id, &[&[0x82, 0, time, 0], toc, &[7; 30]]);
    let blocks = [
        block(0xa3, 0, &[16 << 3 | 1]),
        block(0xa3, 6, &[31 << 3 | 3, 3]),
        element(
            0xa0,
            &[
                &block(0xa1, 200, &[31 << 3]),
                &element(0x75a2, &[&words(&[5_000_000])]),
            ],
        ),
    ];
    let file = encrypted(
        &webm(
            &[
                video_track(&[]),
                audio_track("A_OPUS", &head, &element(0x22_b59c, &[b"ger"])),
            ],
            &[&blocks.concat()],
        ),
        |_| (),
    );
    assert_eq!(
        tracks(&file)[1]
            .iter()
            .map(|sample| (sample.time, sample.duration))
            .collect::<Vec<_>>(),
        [(0, 240), (240, 9360), (9600, 720)]
    );
    assert_eq!(root(&file).get("moov/trak/edts/elst").int(12, 4), 312);
    assert_eq!(
        root(&file).get(&format!("{STBL}/stsd/enca/dOps")).payload(),
        [0, 2, 1, 0x38, 0, 0, 0xbb, 0x80, 0, 0, 0]
    );
    assert_eq!(inspected(&file).tracks[1].language, "deu");
}

#[test]
fn laced_aac_gets_1024_samples_a_packet() {
    let laced = element(0xa3, &[&[0x82, 0, 0, 0x04, 2], &[5; 60]]);
    let file = encrypted(
        &webm(
            &[video_track(&[]), audio_track("A_AAC", &[0x12, 0x10], &[])],
            &[&laced],
        ),
        |_| (),
    );
    assert_eq!(
        plain_tracks(&file)[1]
            .iter()
            .map(|sample| (sample.bytes.len(), sample.time, sample.duration))
            .collect::<Vec<_>>(),
        [(20, 0, 1024), (20, 1024, 1024), (20, 2048, 1024)]
    );
    let track = inspected(&file).tracks.remove(1);
    assert_eq!(
        (&*track.entries[0].codecs, track.timescale),
        ("mp4a.40.2", 44_100)
    );
}

#[test]
fn live_webm_of_unknown_size_gives_its_frames() {
    let file = try_encrypt(
        Input::reader(&data("layouts/live-unknown-size.webm")[..]),
        &keys(),
        &EncryptOptions::default(),
    )
    .unwrap()
    .0;
    assert!(payloads(&plain_tracks(&file)[0]) == ivf_frames(&data("streams/altref.ivf")));
    assert_eq!(
        tracks(&file)[0][..3]
            .iter()
            .map(|sample| sample.time)
            .collect::<Vec<_>>(),
        [0, 33, 67]
    );
}

#[test]
fn audio_whose_packets_overlap_does_not_drift_from_its_timestamps() {
    // Packets of 23.2 ms, stated 20 ms apart.
    let blocks: Vec<_> = (0..12)
        .map(|n| element(0xa3, &[&[0x82, 0, 20 * n, 0], &[5; 20]]))
        .collect();
    let file = encrypted(
        &webm(
            &[video_track(&[]), audio_track("A_AAC", &[0x12, 0x10], &[])],
            &[&blocks.concat()],
        ),
        |_| (),
    );
    assert!(
        tracks(&file)[1]
            .iter()
            .enumerate()
            .all(|(n, sample)| sample.time.abs_diff(882 * n) <= 256)
    );
}

#[test]
fn an_ivf_in_nanoseconds_gets_microseconds() {
    let mut input = ivf(
        b"VP90",
        (0..)
            .step_by(100_000_000)
            .zip(ivf_frames(&data("streams/altref.ivf"))),
    );
    input[16..20].copy_from_slice(&1_000_000_000u32.to_le_bytes());
    assert_eq!(tracks(&encrypted(&input, |_| ()))[0][119].time, 11_900_000);
}
