//! No frame is written under a key that is meant for other sizes or other times.

use std::io::Cursor;

use cenc_pack::reports::Report;
use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

const SD: (&str, &str) = (
    "55555555555555555555555555555555",
    "5f5f5f5f5f5f5f5f5f5f5f5f5f5f5f5f",
);
const HD: (&str, &str) = (
    "44444444444444444444444444444444",
    "4f4f4f4f4f4f4f4f4f4f4f4f4f4f4f4f",
);

fn classes(sd: &str, hd: &str) -> KeySet {
    let table = |tracks, (kid, key)| {
        format!("[[keys]]\ntracks = '{tracks}'\nkid = '{kid}'\nkey = '{key}'\n")
    };

    KeySet::read((table(sd, SD) + &table(hd, HD)).as_bytes()).unwrap()
}

/// 120 frames of 320x180, with a key frame at 0 and 60.
pub fn small() -> Vec<Vec<u8>> {
    ivf_frames(&data("streams/altref.ivf"))
}

/// Superframes whose top layer is 1280x720.
pub fn large() -> Vec<Vec<u8>> {
    payloads(&tracks(&data("streams/spatial-layers.mp4"))[0])
}

/// What a run leaves in a file, and how it ends.
fn to_file(
    input: Input<'_>,
    keys: &KeySet,
    options: &EncryptOptions,
) -> (Option<Vec<u8>>, Result<Report>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.mp4");

    let result = encrypt(input, Output::create(&path).unwrap(), keys, options);
    (std::fs::read(path).ok(), result)
}

fn pipe(bytes: &[u8]) -> Input<'_> {
    Input::reader(Cursor::new(bytes))
}

#[test]
fn the_largest_frame_of_a_file_decides_whatever_the_sample_entry_says() {
    let growing = [small(), large()].concat();
    let in_fragments = [vp9_init(), fragment(&small()), fragment(&large())].concat();
    let overstated = patched(
        &data("streams/altref.mp4"),
        &format!("{STBL}/stsd/vp09"),
        24,
        &words(&[1280 << 16 | 720]),
    );
    let cases = [
        (data("streams/spatial-layers.mp4"), HD),
        (progressive("vide", &vp9_entry(), &growing, &[]), HD),
        (in_fragments, HD),
        (ivf(b"VP90", (0..).zip(growing)), HD),
        (overstated, SD),
    ];

    for (clear, (kid, _)) in cases {
        for fragment in [None, Some(seconds(1.0))] {
            let options = options(|options| options.fragment = fragment);
            let report = try_encrypt(Input::bytes(&clear), &classes("sd", "hd"), &options)
                .unwrap()
                .1;
            assert_eq!(report.tracks[0].kids, [kid.parse().unwrap()]);
        }

        let folder = tempfile::tempdir().unwrap();
        let report = package(
            vec![Input::bytes(&clear)],
            &folder,
            &classes("sd", "hd"),
            &Default::default(),
        )
        .unwrap();
        assert_eq!(report.renditions[0].track.kids, [kid.parse().unwrap()]);
    }
}

#[test]
fn a_stream_stops_before_the_first_frame_outside_its_class_and_keeps_the_rest() {
    // The large frames begin in the middle of the second fragment.
    let kept = &small()[..100];
    let as_ivf = ivf(b"VP90", (0..).zip([kept, &large()].concat()));
    let as_mp4 = [vp9_init(), fragment(kept), fragment(&large())].concat();

    // Under "video" too the larger pictures belong to the more specific key.
    for keys in [classes("sd", "hd"), classes("video", "hd")] {
        for clear in [&as_ivf, &as_mp4] {
            let (file, result) = to_file(pipe(clear), &keys, &EncryptOptions::default());
            let (file, error) = (file.unwrap(), result.unwrap_err());

            assert_eq!((error.kind(), error.sample()), (ErrorKind::Keys, Some(101)));
            assert_has(error.message(), "1280x720 frame is too large");
            assert!(payloads(&plain_tracks_under(&file, &[SD], 0)[0]) == kept);
            assert_eq!(verified(Verifier::new().keys(&keys), &[&file]).errors, 0);
        }
    }

    let folder = tempfile::tempdir().unwrap();
    assert!(
        package(
            vec![pipe(&as_ivf)],
            &folder,
            &classes("sd", "hd"),
            &Default::default()
        )
        .is_err()
    );
    let playlist = std::fs::read_to_string(folder.path().join("video-1/playlist.m3u8")).unwrap();
    assert_has(playlist, "#EXTINF:1.333333,\n2.m4s\n#EXT-X-ENDLIST");
}

#[test]
fn a_stream_goes_by_its_first_frames_and_on_while_one_key_serves_both_classes() {
    let starts_large = [vp9_init(), fragment(&large()), fragment(&small())].concat();
    let report = try_encrypt(
        pipe(&starts_large),
        &classes("sd", "hd"),
        &EncryptOptions::default(),
    )
    .unwrap()
    .1;
    assert_eq!(report.tracks[0].kids, [HD.0.parse().unwrap()]);

    let grows = [vp9_init(), fragment(&small()), fragment(&large())].concat();
    let report = try_encrypt(
        pipe(&grows),
        &classes("sd,hd", "uhd"),
        &EncryptOptions::default(),
    )
    .unwrap()
    .1;
    assert_eq!(report.tracks[0].kids, [SD.0.parse().unwrap()]);
}

#[test]
fn a_lone_segment_is_held_against_the_class_of_its_init_segments_key() {
    let keys = classes("sd", "hd");
    let init = try_encrypt(Input::bytes(&vp9_init()), &keys, &EncryptOptions::default())
        .unwrap()
        .0;
    let options = options(|options| options.init = Some(init_segment(&init)));

    assert!(
        to_file(Input::bytes(&fragment(&small())), &keys, &options)
            .1
            .is_ok()
    );

    let (file, result) = to_file(Input::bytes(&fragment(&large())), &keys, &options);
    assert_has(
        result.unwrap_err().to_string(),
        "too large for the size class",
    );
    assert_eq!(file, None);
}

/// A CPIX document in which the test key has a period for each start and length, in seconds.
fn periods(spans: &[(u32, u32)]) -> KeySet {
    let mut list = String::new();
    let mut filters = String::new();
    for (start, length) in spans {
        list += &format!(
            "<ContentKeyPeriod id='p{start}' startOffset='PT{start}S' duration='PT{length}S'/>"
        );
        filters += &format!("<KeyPeriodFilter periodId='p{start}'/>");
    }

    let document = format!(
        "<CPIX><ContentKeyList><ContentKey \
         kid='{KID}'><PlainValue>{KEY}</PlainValue></ContentKey></ContentKeyList><ContentKeyPeriodList>{list}</ContentKeyPeriodList><ContentKeyUsageRuleList><ContentKeyUsageRule \
         kid='{KID}'>{filters}</ContentKeyUsageRule></ContentKeyUsageRuleList></CPIX>"
    );
    KeySet::read(document.as_bytes()).unwrap()
}

#[test]
fn every_frame_must_lie_in_a_key_period_even_if_there_is_only_one() {
    // Four seconds; the last audio sample is decoded at 4.000 s, and presented before that.
    let clear = read("examples/sample.mp4");

    for fragment in [None, Some(seconds(1.0)), Some(seconds(9.0))] {
        let options = options(|options| options.fragment = fragment);
        let run = |spans| to_file(Input::bytes(&clear), &periods(spans), &options);

        assert!(run(&[(0, 4)]).1.is_ok() && run(&[(0, 2), (2, 2)]).1.is_ok());
        for (spans, uncovered) in [
            (&[(0, 1)][..], "1.000"),
            (&[(1, 9)], "0.000"),
            (&[(0, 1), (2, 9)], "1.000"),
        ] {
            let (file, result) = run(spans);
            assert_has(
                result.unwrap_err().to_string(),
                &format!("no key period for {uncovered} s"),
            );
            assert_eq!(file, None);
        }
    }
}

#[test]
fn a_stream_that_outlasts_its_key_periods_keeps_what_they_cover() {
    let sizes = [fragment(&small()[..60]), fragment(&small()[60..])].map(|fragment| fragment.len());
    let sidx = table("sidx", &[1, 30, 0, 0, 2, sizes[0], 60, 0, sizes[1], 60, 0]);
    let as_mp4 = [
        vp9_init(),
        sidx,
        fragment(&small()[..60]),
        fragment(&small()[60..]),
    ]
    .concat();

    for clear in [data("streams/altref.ivf"), as_mp4] {
        let (file, result) = to_file(
            pipe(&clear),
            &periods(&[(0, 3)]),
            &EncryptOptions::default(),
        );
        let file = file.unwrap();

        assert_has(result.unwrap_err().to_string(), "What came before is kept");
        assert!(payloads(&plain_tracks(&file)[0]) == small()[..60]);
        assert_eq!(verified(Verifier::new(), &[&file]).errors, 0);
        assert!(
            root(&file)
                .find("moov/mvex/mehd")
                .is_none_or(|mehd| mehd.int(4, 8) == 2000)
        );
    }
}

#[test]
fn rotation_that_changes_no_key_draws_a_warning() {
    let one_key =
        KeySet::read(format!("period = 0\nkid = '{KID}'\nkey = '{KEY}'").as_bytes()).unwrap();
    let cases = [
        (one_key, 2.0, "all its periods have the same key"),
        (example_keys("rotation.toml"), 9.0, "changed no key"),
    ];

    for (keys, period, why) in cases {
        let options = options(|options| options.rotate = Some(seconds(period)));
        let report = try_encrypt(Input::bytes(&data("streams/altref.mp4")), &keys, &options)
            .unwrap()
            .1;

        assert_eq!(report.warnings.len(), 1);
        assert_has(&report.warnings[0], why);
    }
}

#[test]
fn the_clear_lead_does_not_return_when_times_start_again() {
    let at = |time, frames: &[Vec<u8>]| {
        [
            moof(frames, &table("tfdt", &[time]), |len| len + 8),
            atom("mdat", &[&frames.concat()]),
        ]
        .concat()
    };
    let round = [at(0, &small()[..60]), at(60, &small()[60..])].concat();
    let clear = [vp9_init(), round.repeat(2)].concat();
    let lead = options(|options| options.clear_lead = seconds(1.0));

    for fragment in [None, Some(seconds(2.0))] {
        let file = encrypted(&clear, |options| {
            (options.clear_lead, options.fragment) = (lead.clear_lead, fragment)
        });
        let plain = plain_tracks_under(&file, &[(KID, KEY)], 60);
        assert!(payloads(&plain[0]) == payloads(&tracks(&clear)[0]));
    }

    let folder = tempfile::tempdir().unwrap();
    let mut options = PackageOptions::default();
    options.encrypt = lead;
    let report = package(vec![Input::bytes(&clear)], &folder, &keys(), &options).unwrap();
    assert_eq!(report.renditions[0].track.protected_samples, 180);
}
