//! Cutting MP4 into new fragments.

use cenc_pack::reports::Outcome;
use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

fn fragmented(clear: &[u8], length: f64) -> Vec<u8> {
    encrypted(clear, |options| options.fragment = Some(seconds(length)))
}

/// How many samples of the first track each fragment has.
fn counts(file: &[u8]) -> Vec<usize> {
    root(file)
        .all("moof")
        .iter()
        .map(|moof| moof.get("traf/trun").int(4, 4))
        .collect()
}

#[test]
fn samples_timing_edit_lists_and_entries_are_kept() {
    for (name, clear) in clear_mp4s() {
        let file = fragmented(&clear, 1.0);
        assert!(plain_tracks(&file) == tracks(&clear), "{name}");
        let restored = decrypted(&file);
        for path in [
            "moov/trak/edts",
            "moov/trak/mdia/hdlr",
            "moov/udta",
            &format!("{STBL}/stsd/mp4a"),
            &format!("{STBL}/stsd/vp09/pasp"),
            &format!("{STBL}/sgpd"),
        ] {
            let bytes = |file| {
                root(file)
                    .all(path)
                    .iter()
                    .map(|atom| atom.bytes())
                    .collect::<Vec<_>>()
            };
            assert_eq!(bytes(&restored), bytes(&clear), "{name} {path}");
        }
        assert!(
            root(&file)
                .all("moof/traf")
                .iter()
                .all(|traf| traf.kinds().starts_with("tfhd tfdt trun")
                    && traf.get("tfhd").int(1, 1) == 2)
        );
    }
}

#[test]
fn composition_offsets_language_dependencies_and_groups_are_kept() {
    let frames = ivf_frames(&data("streams/altref.ivf"))[..3].to_vec();
    let more = [
        table("ctts", &[3, 1, 2, 1, -1isize as usize, 1, 0]),
        atom("sdtp", &[&[0, 0, 0, 0, 0x20, 0x14, 0x18]]),
        atom("sbgp", &[&[0; 4], b"rap ", &words(&[2, 1, 0, 2, 1])]),
    ];
    let clear = patched(
        &progressive("vide", &vp9_entry(), &frames, &more.concat()),
        "moov/trak/mdia/mdhd",
        20,
        &[0x1a, 0x41],
    );
    let file = fragmented(&clear, 2.0);
    assert!(plain_tracks(&file) == tracks(&clear));
    assert_eq!(inspected(&file).tracks[0].language, "fra");
    assert_eq!(root(&file).get("moof/traf/sbgp").bytes(), more[2]);
    assert_eq!(
        [0, 1, 2].map(|row| root(&file).get("moof/traf/trun").int(16 + 12 * row, 4) >> 20),
        [0x20, 0x14, 0x18]
    );
}

#[test]
fn cuts_fall_on_the_first_key_frame_in_each_multiple_of_the_length() {
    // The sample has 30 frames from one key frame to the next.
    let clear = read("examples/sample.mp4");
    assert_eq!(
        [0.1, 1.0, 1.5, 2.0, 9.0].map(|length| counts(&fragmented(&clear, length))),
        [
            vec![30; 4],
            vec![30; 4],
            vec![60, 30, 30],
            vec![60, 60],
            vec![120]
        ]
    );
    let file = fragmented(&clear, 1.0);
    for (second, moof) in root(&file).all("moof").iter().enumerate() {
        // Audio packets are 960 ticks of 48,000 long.
        assert!((0..960).contains(&(moof.all("traf/tfdt")[1].int(4, 8) - 48_000 * second)));
    }
    let every_sample_sync = progressive("vide", &vp9_entry(), &payloads(&tracks(&clear)[0]), &[]);
    assert_eq!(counts(&fragmented(&every_sample_sync, 0.1)), [30; 4]);
}

#[test]
fn a_file_gets_a_sidx_and_cmaf_brands_if_it_has_one_track() {
    let file = fragmented(&data("streams/altref.mp4"), 2.0);
    let sidx = root(&file).get("sidx");
    assert_eq!(
        sidx.sidx_boundaries(),
        root(&file)
            .all("moof")
            .iter()
            .map(|moof| moof.start)
            .chain([file.len()])
            .collect::<Vec<_>>()
    );
    assert_eq!(
        [
            sidx.int(8, 4),
            sidx.int(36, 4),
            sidx.int(40, 4),
            sidx.int(48, 4)
        ],
        [15_360, 30_720, 0x9000_0000, 30_720]
    );
    assert_eq!(root(&file).get("moov/mvex/mehd").int(4, 8), 4000);
    assert_eq!(
        inspected(&file).brands,
        ["iso6", "iso6", "iso8", "mp41", "dash", "cmfc"]
    );
    assert!(
        !inspected(&fragmented(&read("examples/sample.mp4"), 2.0))
            .brands
            .contains(&"cmfc".into())
    );
}

#[test]
fn more_fragments_than_a_sidx_can_list_share_its_references() {
    let key = ivf_frames(&data("streams/tiny-odd.ivf")).remove(0);
    let file = fragmented(
        &ivf(b"VP90", (0..65_537).map(|time| (time, key.clone()))),
        0.01,
    );
    let moofs = root(&file).all("moof");
    assert_eq!(
        root(&file).get("sidx").sidx_boundaries(),
        moofs
            .iter()
            .step_by(2)
            .map(|moof| moof.start)
            .chain([file.len()])
            .collect::<Vec<_>>()
    );
}

#[test]
fn drop_leaves_tracks_out_and_implies_fragments() {
    let clear = data("layouts/opus-subtitles-tags.mp4");
    let (file, report) = try_encrypt(
        Input::bytes(&clear),
        &keys(),
        &options(|options| options.drop = vec![Tracks::Video, Tracks::Id(TrackId(3))]),
    )
    .unwrap();
    assert!(plain_tracks(&file) == tracks(&clear)[1..2] && report.fragments > 0);
    assert_eq!(
        report
            .tracks
            .iter()
            .map(|track| (track.id.0, track.outcome))
            .collect::<Vec<_>>(),
        [
            (2, Outcome::Encrypted),
            (1, Outcome::Dropped),
            (3, Outcome::Dropped)
        ]
    );
    assert_has(
        refusal(&clear, |options| {
            options.drop = vec![Tracks::Id(TrackId(9))]
        }),
        "there is no track 9 to drop",
    );
    assert_has(
        refusal(&clear, |options| {
            options.drop = vec![Tracks::Video, Tracks::Audio]
        }),
        "nothing would be encrypted",
    );
}

#[test]
fn an_old_or_wrong_vpcc_becomes_a_true_version_1() {
    let frames = ivf_frames(&data("streams/profile2-10bit.ivf"));
    // Version 0: profile 0, level 0, 8 bits, BT.2020, 4:4:4, PQ, full range.
    let old = video_entry(
        "vp09",
        &[&atom("vpcC", &[&[0, 0, 0, 0, 0, 0, 0x85, 0x33, 0, 0]])],
    );
    let file = fragmented(&progressive("vide", &old, &frames, &[]), 2.0);
    assert_eq!(
        root(&file).get(STBL).get("stsd/encv/vpcC").payload(),
        [1, 0, 0, 0, 2, 10, 0xa3, 9, 16, 9, 0, 0]
    );
}

/// A fragmented file whose fragments are `shift(n)` / 1,920 seconds later.
fn retimed(shift: impl Fn(usize) -> u64) -> Vec<u8> {
    let mut file = decrypted(&fragmented(&read("examples/sample.mp4"), 1.0));
    let (sidx, start) = (root(&file).get("sidx").start, root(&file).get("moof").start);
    file = [&file[..sidx], &file[start..]].concat();
    let moofs = root(&file).all("moof").into_iter().enumerate();
    let fields: Vec<_> = moofs
        .flat_map(|(n, moof)| {
            moof.all("traf/tfdt")
                .into_iter()
                .zip([8, 25])
                .map(move |(tfdt, ticks)| (n, ticks, tfdt.body + 4, tfdt.int(4, 8)))
        })
        .collect();
    fields.into_iter().for_each(|(n, ticks, at, time)| {
        file[at..at + 8].copy_from_slice(&(time as u64 + ticks * shift(n)).to_be_bytes())
    });
    file
}

#[test]
fn gaps_in_time_keep_every_time_and_one_traf_for_each_track() {
    let times = |tracks: Vec<Vec<Sample>>| {
        tracks
            .concat()
            .into_iter()
            .map(|sample| (sample.time, sample.bytes))
            .collect::<Vec<_>>()
    };
    for (clear, trafs) in [
        (retimed(|n| n as u64 % 2), &[2, 2][..]),
        // No duration can span this gap, so each track starts a new fragment after it.
        (retimed(|n| (n as u64 / 3) << 33), &[2, 1, 1, 2]),
    ] {
        let file = fragmented(&clear, 2.0);
        assert!(times(plain_tracks(&file)) == times(tracks(&clear)));
        assert_eq!(
            root(&file)
                .all("moof")
                .iter()
                .map(|moof| moof.all("traf").len())
                .collect::<Vec<_>>(),
            trafs
        );
        assert_eq!(counts(&file)[0], 60);
    }
}

#[test]
fn a_lead_that_ends_before_the_input_starts_draws_a_warning() {
    let options = options(|options| options.clear_lead = seconds(1.0));
    let report = try_encrypt(Input::bytes(&retimed(|_| 1 << 20)), &keys(), &options)
        .unwrap()
        .1;
    assert_has(&report.warnings[0], "left nothing clear");
}

#[test]
fn a_file_cut_short_of_its_sidx_is_truncated_here_too() {
    let clear = data("layouts/frag-global-sidx.mp4");
    assert_has(
        refusal(&clear[..root(&clear).all("moof")[1].start], |options| {
            options.fragment = Some(seconds(2.0))
        }),
        "truncated",
    );
}
