//! Matroska files that are built here, with what no muxer at hand writes.

use cenc_pack::*;

use super::*;
use crate::ebml::*;
use crate::key_scope;
use crate::matroska::{element, opus_track, other_track};

/// An element whose size has `spare` bytes more than it needs.
fn sized(id: u32, spare: usize, payload: &[u8]) -> Vec<u8> {
    let width = (1..8)
        .find(|width| payload.len() < (1 << (7 * width)) - 1)
        .unwrap();
    let width = (width + spare).min(8);
    let size = (payload.len() as u64 | 1 << (7 * width)).to_be_bytes();

    [
        &id.to_be_bytes()[id.leading_zeros() as usize / 8..],
        &size[8 - width..],
        payload,
    ]
    .concat()
}

fn uint(id: u32, value: usize) -> Vec<u8> {
    let bytes = (value as u64).to_be_bytes();

    sized(
        id,
        0,
        &bytes[((value as u64).leading_zeros() as usize / 8).min(7)..],
    )
}

fn checked(payload: &[u8]) -> Vec<u8> {
    [&sized(CRC, 0, &crc32(payload)), payload].concat()
}

pub fn block(id: u32, track: u8, time: i16, flags: u8, data: &[u8]) -> Vec<u8> {
    element(id, &[&[0x80 | track], &time.to_be_bytes(), &[flags], data])
}

/// Twenty milliseconds.
pub fn opus(len: usize) -> Vec<u8> {
    [&[0xfc][..], &vec![0x55; len]].concat()
}

pub fn cluster(time: usize, children: &[&[u8]]) -> Vec<u8> {
    element(CLUSTER, &[&uint(0xe7, time), &children.concat()])
}

pub fn tracks_of(entries: &[Vec<u8>]) -> Vec<u8> {
    let entries: Vec<u8> = entries
        .iter()
        .flat_map(|entry| element(TRACK_ENTRY, &[entry]))
        .collect();

    element(TRACKS, &[&entries])
}

pub fn file(children: &[&[u8]]) -> Vec<u8> {
    [element(0x1a45_dfa3, &[]), element(SEGMENT, children)].concat()
}

pub fn sound(time: i16) -> Vec<u8> {
    block(SIMPLE_BLOCK, 1, time, 0x80, &opus(20))
}

/// A file of one Opus track.
pub fn opus_file(children: &[&[u8]]) -> Vec<u8> {
    file(&[
        &element(INFO, &[]),
        &tracks_of(&[opus_track(1, &[])]),
        &children.concat(),
    ])
}

fn times(file: &[u8], track: u64) -> Vec<i64> {
    frames(file)[&track]
        .iter()
        .map(|frame| frame.time.unwrap())
        .collect()
}

/// Blocks of sizes around those at which a size field widens, in groups or not, among others.
fn random_blocks(random: &mut Random, body: &mut Vec<u8>) -> Vec<usize> {
    let mut offsets = Vec::new();

    for index in 0..1 + random.below(6) {
        let len = [0, 95, 16_350][random.below(3)] + random.below(40);
        let data = [&[0x81, 0, 20 * index as u8, 0][..], &opus(len)].concat();
        if random.below(5) == 0 {
            body.extend(sized(
                [VOID, 0x7fee][random.below(2)],
                random.below(3),
                &[9; 3],
            ));
        }

        offsets.push(body.len());
        let group = [
            sized(0xa1, random.below(2), &data),
            uint(0x9b, 20),
            sized(0x7fee, 0, &[1]),
        ]
        .concat();
        body.extend(match random.below(4) {
            0 => sized(BLOCK_GROUP, random.below(2), &group),
            1 => sized(BLOCK_GROUP, 7, &checked(&group)),
            _ => sized(SIMPLE_BLOCK, random.below(2), &data),
        });
    }
    offsets
}

#[test]
fn any_layout_keeps_true_indexes_and_comes_back_byte_for_byte() {
    const SEEK_ROOM: usize = 60;

    for seed in 1..=200 {
        let random = &mut Random(seed * 0x9e37_79b9);
        let unknown = sized(0x7fee, random.below(3), b"kept");
        let entry = sized(
            TRACK_ENTRY,
            random.below(2),
            &checked(&opus_track(1, &[&unknown])),
        );
        let mut data = [
            element(INFO, &[]),
            sized(TRACKS, random.below(8), &checked(&entry)),
            unknown,
        ]
        .concat();

        let mut points = Vec::new();
        let mut previous_size = 0;
        for number in 0..1 + random.below(12) {
            let position = SEEK_ROOM + data.len();
            let mut body = [
                uint(0xe7, 1000 * number),
                uint(0xa7, position),
                uint(0xab, previous_size),
            ]
            .concat();
            let offsets = random_blocks(random, &mut body);
            let crc_len = 6 * random.below(2);

            let cued = random.below(offsets.len());
            let cue = [
                uint(0xf7, 1),
                uint(0xf1, position),
                uint(0xf0, crc_len + offsets[cued]),
                uint(0x5378, cued + 1),
            ];
            let point = [
                uint(0xb3, 1000 * number + 20 * cued),
                sized(0xb7, 0, &cue.concat()),
            ];
            points.extend(sized(0xbb, 0, &point.concat()));

            let cluster = sized(
                CLUSTER,
                7 * random.below(2),
                &if crc_len > 0 { checked(&body) } else { body },
            );
            previous_size = cluster.len();
            data.extend(cluster);
        }

        let seek = [
            sized(0x53ab, 0, &CUES.to_be_bytes()),
            uint(0x53ac, SEEK_ROOM + data.len()),
        ]
        .concat();
        let seek_head = sized(SEEK_HEAD, 0, &sized(0x4dbb, 0, &seek));
        let void = sized(VOID, 0, &vec![0; SEEK_ROOM - seek_head.len() - 2]);
        let clear = file(&[&seek_head, &void, &data, &sized(CUES, 0, &checked(&points))]);

        let (encrypted, report) = to_webm(&clear, |_| ());
        assert_eq!(report.warnings, [""; 0], "seed {seed}");
        assert_eq!(frames(&encrypted), frames(&clear), "seed {seed}");
        assert_eq!(
            assert_indexes_are_true(&encrypted),
            assert_indexes_are_true(&clear)
        );
        assert!(decrypted(&encrypted) == clear, "seed {seed}");
    }
}

#[test]
fn each_lacing_is_undone_and_padding_stays_on_the_last_frame() {
    let three = [opus(3), opus(3), opus(3)].concat();
    let laces: [(u8, &[u8]); 3] = [(0x02, &[2, 4, 4]), (0x04, &[2]), (0x06, &[2, 0x84, 0xbf])];

    for (flags, sizes) in laces {
        let laced = block(0xa1, 1, 100, flags, &[sizes, &three].concat());
        let group = element(
            BLOCK_GROUP,
            &[&checked(
                &[laced, uint(0x9b, 55), uint(0x75a2, 5_000_000)].concat(),
            )],
        );
        let encrypted = to_webm(&opus_file(&[&cluster(0, &[&group])]), |_| ()).0;

        let fields = |frame: &Frame| {
            (
                frame.bytes.clone(),
                frame.time.unwrap(),
                frame.duration,
                frame.padding,
            )
        };
        let found: Vec<_> = frames(&encrypted)[&1].iter().map(fields).collect();
        let last = (opus(3), 140, Some(15), Some(5_000_000));
        assert_eq!(
            found,
            [(opus(3), 100, None, None), (opus(3), 120, None, None), last]
        );
    }
}

#[test]
fn laced_frames_beyond_a_blocks_16_bits_move_their_cluster() {
    let laced = block(
        SIMPLE_BLOCK,
        1,
        32_760,
        0x84,
        &[&[1][..], &opus(3), &opus(3)].concat(),
    );
    let encrypted = to_webm(&opus_file(&[&cluster(7, &[&sound(0), &laced])]), |_| ()).0;

    assert_eq!(times(&encrypted, 1), [7, 32_767, 32_787]);
}

#[test]
fn tracks_is_put_after_info_and_before_the_clusters() {
    let info = element(INFO, &[]);
    let tracks = tracks_of(&[opus_track(1, &[])]);
    let void = element(VOID, &[]);
    let cluster = cluster(0, &[&sound(0)]);

    for children in [
        [&tracks, &info, &void, &cluster],
        [&info, &void, &tracks, &cluster],
        [&info, &void, &cluster, &tracks],
        [&tracks, &void, &cluster, &info],
    ] {
        let (encrypted, report) = to_webm(&file(&children.map(Vec::as_slice)), |_| ());
        assert_eq!(segment(&encrypted).ids(), [INFO, TRACKS, VOID, CLUSTER]);
        assert_eq!(codes(&report), ["mended-for-mse"]);
    }
}

#[test]
fn a_language_outlives_its_tag() {
    let tracks = tracks_of(&[opus_track(
        1,
        &[&element(0x22_b59d, &[b"pt-BR"]), &uint(0x55af, 1)],
    )]);
    let (encrypted, report) = to_webm(&file(&[&tracks, &cluster(0, &[&sound(0)])]), |_| ());

    let entry = segment(&encrypted).get(&[TRACKS, TRACK_ENTRY]).unwrap();
    assert_eq!(entry.ids(), [0xd7, 0x83, 0x86, 0x63a2, 0x22_b59c, 0x6d80]);
    assert_eq!(entry.get(&[0x22_b59c]).unwrap().payload(), b"por");
    assert_has(report.warnings.concat(), "FlagCommentary");
}

#[test]
fn a_file_that_no_browser_plays_is_not_changed_for_them() {
    let other = other_track(2, 2, "A_AAC", &[&element(0x22_b59d, &[b"de"])]);
    let laced = block(SIMPLE_BLOCK, 2, 0, 0x84, &[1, 5, 6]);
    let clear = file(&[
        &tracks_of(&[opus_track(1, &[]), other]),
        &cluster(0, &[&sound(20), &laced]),
    ]);

    let (encrypted, report) = to_webm(&clear, |options| {
        options.leave_clear = vec![Tracks::Id(TrackId(2))]
    });
    assert_eq!(report.warnings, [""; 0]);
    assert!(decrypted(&encrypted) == clear);
}

#[test]
fn the_frames_of_one_track_are_never_reordered() {
    let (encrypted, report) = to_webm(
        &opus_file(&[&cluster(0, &[&sound(40), &sound(20)])]),
        |_| (),
    );

    assert_eq!(times(&encrypted, 1), [40, 20]);
    assert_eq!(codes(&report), ["times-go-back"]);
}

#[test]
fn stale_entries_and_checksums_are_not_passed_on_in_silence() {
    let stale = |name: &str| {
        try_decrypt(
            &data(&format!("webm/encrypted/faulty/{name}.webm")),
            &keys(),
            None,
        )
        .unwrap()
    };

    for (name, code) in [
        ("stale-crc32", "stale-crc"),
        ("stale-seekhead", "index-dropped"),
        ("stale-cue-cluster", "index-dropped"),
        ("stale-cue-relative", "index-dropped"),
    ] {
        let (clear, report) = stale(name);
        assert_eq!(codes(&report), [code], "{name}");
        assert_indexes_are_true(&clear);
    }
    assert_indexes_are_true(&stale("stale-prevsize").0);
}

/// A file of VP8 frames with these bytes.
fn vp8_file(frames: &[Vec<u8>]) -> Vec<u8> {
    let blocks: Vec<u8> = (0..)
        .zip(frames)
        .flat_map(|(time, frame)| block(SIMPLE_BLOCK, 1, time, 0, frame))
        .collect();

    file(&[
        &tracks_of(&[other_track(1, 1, "V_VP8", &[])]),
        &cluster(0, &[&blocks]),
    ])
}

#[test]
fn vp8_is_encrypted_whole_even_if_it_is_hidden_or_damaged() {
    // An inter frame that is not shown, whose first partition has one byte; then no frame at all.
    let hidden = [&[0x21, 0, 0][..], &[7; 30]].concat();
    let clear = vp8_file(&[vec![hidden; 20], vec![vec![0; 12]]].concat());
    let encrypted = to_webm(&clear, |options| options.iv = Iv::new(&[1; 8])).0;

    assert!(stored(&encrypted)[&1].iter().all(|own| own.raw[0] == 1));
    assert!(decrypted(&encrypted) == clear);

    let wrong = KeySet::single(KID.parse().unwrap(), ROTATION_KEYS[0].1.parse().unwrap()).unwrap();
    assert_eq!(
        try_decrypt(&encrypted, &wrong, None).unwrap_err().code(),
        "wrong-key"
    );
}

#[test]
fn a_key_for_small_pictures_is_not_used_on_large_ones() {
    let text = format!("[[keys]]\ntracks = 'sd'\nkid = '{KID}'\nkey = '{KEY}'\n");
    let small_key = KeySet::read(text.as_bytes()).unwrap();
    let understated = other_track(
        1,
        1,
        "V_VP9",
        &[&element(0xe0, &[&uint(0xb0, 8), &uint(0xba, 8)])],
    );

    let [small, large] = [key_scope::small(), key_scope::large()]
        .map(|frames| block(SIMPLE_BLOCK, 1, 0, 0x80, &frames[0]));
    let mut clear = file(&[
        &tracks_of(&[understated]),
        &cluster(0, &[&small]),
        &cluster(40, &[&large]),
    ]);

    let error = try_encrypt(Input::bytes(&clear), &small_key, &as_webm(|_| ())).unwrap_err();
    assert_eq!(error.code(), "no-key-for-track");

    // A stream of unknown size cannot be read ahead, so what came before is kept.
    clear[12..16].copy_from_slice(&[0x1f, 0xff, 0xff, 0xff]);
    let mut kept = Vec::new();
    let stopped = encrypt(
        Input::reader(&clear[..]),
        Output::writer(&mut kept),
        &small_key,
        &as_webm(|_| ()),
    );
    assert_eq!(stopped.unwrap_err().code(), "outside-key-scope");
    assert_eq!(frames(&kept)[&1], frames(&clear)[&1][..1]);
}

#[test]
fn a_cluster_without_a_timestamp_is_not_salvaged() {
    let mut clear = opus_file(&[&element(CLUSTER, &[&sound(0), &sound(20)])]);
    clear.pop();

    assert_has(
        webm_refusal(&clear, |options| options.salvage = true),
        "no Timestamp",
    );
}

#[test]
fn in_new_clusters_a_frame_that_outlasts_its_default_states_its_duration() {
    let frames = ivf_frames(&data("streams/tiny-odd.ivf"));
    let blocks = [0, 40, 240, 280]
        .into_iter()
        .zip(&frames)
        .flat_map(|(time, frame)| {
            block(
                SIMPLE_BLOCK,
                1,
                time,
                if time == 0 { 0x80 } else { 0 },
                frame,
            )
        });
    let entry = [
        uint(0xd7, 1),
        uint(0x83, 1),
        element(0x86, &[b"V_VP9"]),
        uint(0x23_e383, 40_000_000),
    ];
    let clear = file(&[
        &element(INFO, &[]),
        &tracks_of(&[entry.concat()]),
        &cluster(0, &[&blocks.collect::<Vec<_>>()]),
    ]);

    let (encrypted, _) = to_webm(&clear, |options| options.fragment = Some(seconds(2.0)));
    let durations: Vec<_> = crate::ebml::frames(&encrypted)[&1]
        .iter()
        .map(|frame| frame.duration)
        .collect();
    assert_eq!(durations, [None, Some(200), None, Some(40)]);
}

#[test]
fn blocks_before_0_that_come_late_are_moved_with_a_warning_or_kept() {
    let first: Vec<u8> = (0..20).flat_map(|number| sound(20 * number)).collect();
    let late = block(SIMPLE_BLOCK, 2, -2000, 0x80, &opus(20));
    let tracks = tracks_of(&[opus_track(1, &[]), opus_track(2, &[])]);
    let clear = file(&[
        &element(INFO, &[]),
        &tracks,
        &cluster(0, &[&first]),
        &cluster(0, &[&late]),
    ]);

    let keys = keys();
    let (_, report) = try_encrypt(Input::bytes(&clear), &keys, &EncryptOptions::default()).unwrap();
    assert_has(
        report.warnings.concat(),
        "track 2: blocks before time 0 come too late",
    );

    let verifier = Verifier::new().keys(&keys).source(Input::bytes(&clear));
    let report = verified(verifier, &[&to_webm(&clear, |_| ()).0]);
    assert!(!rules(&report).contains(&"source-timing"));
}
