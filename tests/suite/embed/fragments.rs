//! The push interface.

use super::*;
use crate::decryptor::plain_tracks;
use crate::timed::{assert_near, presented};

fn pieces(encryptor: &mut FragmentEncryptor) -> Vec<OutputPiece> {
    std::iter::from_fn(|| encryptor.pop()).collect()
}

fn file_of(encryptor: &mut FragmentEncryptor) -> Vec<u8> {
    pieces(encryptor)
        .into_iter()
        .flat_map(|piece| piece.bytes)
        .collect()
}

fn pushed<'a>(specs: &[TrackSpec], samples: impl IntoIterator<Item = InputSample<'a>>) -> Vec<u8> {
    let mut encryptor = FragmentEncryptor::new(specs, &keys(), &EncryptOptions::default()).unwrap();
    for sample in samples {
        encryptor.push(sample).unwrap();
    }

    encryptor.finish().unwrap();
    file_of(&mut encryptor)
}

#[test]
fn the_pieces_are_the_file_that_the_job_writes_between_pipes() {
    for name in ["altref", "spatial-layers", "resize"] {
        let frames = ivf_frames(&data(&format!("streams/{name}.ivf")));
        let stream = ivf(b"VP90", (0..).zip(frames.clone()));

        let mut cases = SCHEMES.map(fixed_iv).to_vec();
        cases.push(options(|own| {
            (own.format, own.iv) = (OutputFormat::Webm, Iv::new(&[9; 8]))
        }));
        for mut options in cases {
            options.fragment = Some(seconds(0.3));
            let mut expected = Vec::new();
            let report = encrypt(
                Input::reader(&stream[..]),
                Output::writer(&mut expected),
                &keys(),
                &options,
            );

            // Two at once, to show that they share nothing.
            let mut both =
                [0, 1].map(|_| FragmentEncryptor::new(&[vp9()], &keys(), &options).unwrap());
            for (time, frame) in (0..).zip(&frames) {
                for encryptor in &mut both {
                    encryptor
                        .push(InputSample::new(VIDEO, frame, time))
                        .unwrap();
                }
            }
            for encryptor in &mut both {
                assert_eq!(&encryptor.finish().unwrap(), report.as_ref().unwrap());
                assert!(file_of(encryptor) == expected, "{name}: {options:?}");
            }
        }
    }
}

#[test]
fn a_fragment_comes_out_with_the_key_frame_after_it() {
    let frame = key_frame();
    let options = options(|own| {
        own.fragment = Some(seconds(1.0));
        own.clear_lead = seconds(1.0);
        own.rotate = Some(seconds(1.0));
    });
    let mut encryptor =
        FragmentEncryptor::new(&[vp9()], &example_keys("rotation.toml"), &options).unwrap();

    let mut came = Vec::new();
    let mut file = Vec::new();
    for time in 0..100 {
        encryptor
            .push(InputSample::new(VIDEO, &frame, time))
            .unwrap();
        for piece in pieces(&mut encryptor) {
            came.push((
                time,
                piece.number,
                piece.start.as_secs(),
                piece.duration.as_secs(),
            ));
            file.extend(piece.bytes);
        }
    }
    assert_eq!(
        came,
        [(30, 0, 0, 0), (30, 1, 0, 1), (60, 2, 1, 1), (90, 3, 2, 1)]
    );

    let last_of_kid = |sample: &Stored| Some(sample.protection.as_ref()?.kid[15]);
    let kids: Vec<_> = tracks(&file)[0]
        .iter()
        .step_by(30)
        .map(last_of_kid)
        .collect();
    assert_eq!(kids, [None, Some(1), Some(2)]);
}

#[test]
fn times_before_0_are_kept_for_reordered_pictures_and_for_priming() {
    let clear = data("codecs/h264-pyramid-weighted.mp4");
    let video = spec_of(&clear);
    let stored = tracks(&clear).remove(0);
    let delay = i64::from(stored[0].composition_offset);
    assert!(delay > 0);

    let pictures = stored.iter().map(|own| {
        let decode_time = own.time as i64 - delay;
        let mut sample = InputSample::new(
            VIDEO,
            &own.bytes,
            decode_time + i64::from(own.composition_offset),
        );
        sample.decode_time = decode_time;
        sample
    });
    let sound = (-1..20).map(|number| InputSample::new(AUDIO, &[7; 50], number * 1024));
    let audio = configured(AUDIO, TrackCodec::Aac, 48_000, &AAC_CONFIG);
    let file = pushed(&[video.clone(), audio], pictures.clone().chain(sound));

    let times = presented(&file);
    assert_eq!(times[0].len(), stored.len());
    for (sample, (start, _)) in pictures.zip(&times[0]) {
        assert_near(
            *start,
            sample.presentation_time as f64 / f64::from(video.timescale),
        );
    }
    assert_near(times[1][1].0, 0.0);
    assert_near(times[1][20].1, 20.0 * 1024.0 / 48_000.0);

    let plain = plain_tracks(&file);
    assert!(payloads(&plain[0]) == payloads(&stored));
    assert!(payloads(&plain[1]) == vec![vec![7; 50]; 21]);
    assert_eq!(verified(Verifier::new().keys(&keys()), &[&file]).errors, 0);
}

#[test]
fn h264_may_have_start_codes() {
    let clear = data("codecs/h264-cabac.mp4");
    let spec = spec_of(&clear);
    let stored = payloads(&tracks(&clear)[0]);

    let with_start_codes = |mut units: &[u8], width: usize| {
        let mut stream = Vec::new();
        while let Some(len) = units.split_off(..width) {
            let len = len
                .iter()
                .fold(0, |len, &byte| len << 8 | usize::from(byte));
            stream.extend([&[0, 0, 0, 1], units.split_off(..len).unwrap()].concat());
        }
        stream
    };
    let pps_at = 8 + usize::from(spec.config[7]) + 1;
    let pps_end = pps_at + 2 + usize::from(spec.config[pps_at + 1]);
    let sets = with_start_codes(
        &[&spec.config[6..pps_at - 1], &spec.config[pps_at..pps_end]].concat(),
        2,
    );

    for are_sets_in_band in [false, true] {
        let mut frames: Vec<_> = stored.iter().map(|own| with_start_codes(own, 4)).collect();
        let mut spec = configured(VIDEO, TrackCodec::H264, 30, &sets);
        if are_sets_in_band {
            frames[0].splice(..0, std::mem::take(&mut spec.config));
        }

        let file = pushed(
            &[spec],
            (0..)
                .zip(&frames)
                .map(|(time, own)| InputSample::new(VIDEO, own, time)),
        );
        let plain = payloads(&plain_tracks(&file)[0]);
        assert!(plain[0].ends_with(&stored[0]) && plain[1..] == stored[1..]);
    }
}

#[test]
fn a_track_that_starts_late_or_never_holds_back_no_other() {
    let frame = key_frame();
    let specs = [
        vp9(),
        configured(AUDIO, TrackCodec::Aac, 48_000, &AAC_CONFIG),
    ];
    let mut encryptor =
        FragmentEncryptor::new(&specs, &keys(), &EncryptOptions::default()).unwrap();

    for time in 0..30 * 7 {
        encryptor
            .push(InputSample::new(VIDEO, &frame, time))
            .unwrap();
    }
    let mut file = file_of(&mut encryptor);
    assert_eq!(tracks(&file)[0].len(), 60);

    encryptor
        .push(InputSample::new(AUDIO, &[7; 50], 48_000 * 6))
        .unwrap();
    encryptor.finish().unwrap();
    file.extend(file_of(&mut encryptor));

    let times = presented(&file);
    assert_eq!((times[0].len(), times[1][0].0), (210, 6.0));
}

#[test]
fn what_the_track_says_reaches_the_init_segment() {
    let mut spec = vp9();
    spec.language = Some("de".into());
    spec.pixel_aspect = Some((4, 3));
    spec.colour = Some([9, 16, 9]);
    spec.size = Some((640, 360));

    let file = pushed(&[spec], [InputSample::new(VIDEO, &key_frame(), 0)]);
    let entry = root(&file).get("moov/trak/mdia/minf/stbl/stsd").children()[0];
    assert_eq!((entry.int(24, 2), entry.int(26, 2)), (640, 360));
    assert_eq!(entry.get("pasp").payload(), [0, 0, 0, 4, 0, 0, 0, 3]);
    assert_eq!(entry.get("vpcC").payload()[7..9], [9, 16]);

    // "deu", in three letters of five bits that count from 1.
    assert_eq!(
        root(&file).get("moov/trak/mdia/mdhd").int(20, 2),
        4 << 10 | 5 << 5 | 21
    );
}

#[test]
fn tracks_that_cannot_be_written_are_refused_at_once() {
    let unconfigured = |codec| vec![TrackSpec::new(VIDEO, codec, 30)];

    for (specs, part) in [
        (vec![], "nothing would be encrypted"),
        (vec![vp9(), vp9()], "two tracks have the ID 1"),
        (vec![TrackSpec::new(VIDEO, TrackCodec::Vp9, 0)], "can be 0"),
        (unconfigured(TrackCodec::Hevc), "configuration record"),
        (
            vec![configured(VIDEO, TrackCodec::Hevc, 30, &[0, 0, 1, 0x40])],
            "start codes",
        ),
        (
            vec![configured(VIDEO, TrackCodec::Av1, 30, b"junk")],
            "av1C",
        ),
        (unconfigured(TrackCodec::Opus), "OpusHead"),
        (unconfigured(TrackCodec::Aac), "AudioSpecificConfig"),
        (unconfigured(TrackCodec::Flac), "STREAMINFO"),
        (unconfigured(TrackCodec::OtherAudio), "cannot be muxed"),
    ] {
        let error = FragmentEncryptor::new(&specs, &keys(), &EncryptOptions::default());
        assert_has(error.unwrap_err().message(), part);
    }
}

#[test]
fn a_wrong_time_is_only_refused_and_a_damaged_frame_ends_the_stream() {
    let frame = key_frame();
    let mut encryptor =
        FragmentEncryptor::new(&[vp9()], &keys(), &EncryptOptions::default()).unwrap();

    for time in 0..=60 {
        encryptor
            .push(InputSample::new(VIDEO, &frame, time))
            .unwrap();
        for wrong in [time - 1, i64::MIN, i64::MAX] {
            let error = encryptor
                .push(InputSample::new(VIDEO, &frame, wrong))
                .unwrap_err();
            assert_eq!(
                (error.code(), error.sample()),
                ("bad-option", Some(time as u64 + 2))
            );
        }
    }
    assert_eq!(
        encryptor
            .push(InputSample::new(AUDIO, &frame, 0))
            .unwrap_err()
            .code(),
        "no-such-track"
    );

    let error = encryptor
        .push(InputSample::new(VIDEO, &frame[..3], 61))
        .unwrap_err();
    assert_eq!((error.code(), error.sample()), ("damaged", Some(62)));
    assert_has(
        encryptor.finish().unwrap_err().message(),
        "finished or failed",
    );
    assert_eq!(plain_tracks(&file_of(&mut encryptor))[0].len(), 60);
}

#[test]
fn adts_is_refused_and_a_track_without_samples_is_named() {
    let specs = [
        vp9(),
        configured(AUDIO, TrackCodec::Aac, 48_000, &AAC_CONFIG),
    ];
    let mut encryptor =
        FragmentEncryptor::new(&specs, &keys(), &EncryptOptions::default()).unwrap();

    // A frame length of 8, in the 13 bits from bit 30 on.
    let adts = [0xff, 0xf1, 0x4c, 0x80, 0x01, 0x1f, 0xfc, 0];
    let error = encryptor.push(InputSample::new(AUDIO, &adts, 0));
    assert_has(error.unwrap_err().message(), "ADTS");

    encryptor
        .push(InputSample::new(VIDEO, &key_frame(), 0))
        .unwrap();
    assert_has(
        encryptor.finish().unwrap().warnings.concat(),
        "track 2: no sample",
    );
}

#[test]
fn random_times_and_sizes_cause_no_panic_and_lose_no_sound() {
    let frame = key_frame();
    let mut finished = 0;

    for seed in 1..200 {
        let mut random = Random(seed * 0x9e37_79b9);
        let mut timescale = || [1, 30, 48_000, u32::MAX][random.below(4)];
        let specs = [
            TrackSpec::new(VIDEO, TrackCodec::Vp9, timescale()),
            configured(AUDIO, TrackCodec::Aac, timescale(), &AAC_CONFIG),
        ];
        let mut encryptor =
            FragmentEncryptor::new(&specs, &keys(), &EncryptOptions::default()).unwrap();

        let mut sounds = 0;
        for _ in 0..20 {
            let time = (random.below(100) as i64 - 3) << [0, 0, 10, 25, 54][random.below(5)];
            let mut sample = match random.below(2) {
                0 => InputSample::new(VIDEO, &frame, time),
                _ => InputSample::new(AUDIO, &frame[..random.below(40)], time),
            };
            sample.presentation_time += random.below(3) as i64 * 1000;
            sample.duration = [0, 1, u32::MAX][random.below(3)];
            sounds += u64::from(encryptor.push(sample).is_ok() && sample.track == AUDIO);
        }

        if let Ok(report) = encryptor.finish() {
            assert_eq!(report.tracks[1].samples, sounds, "seed {seed}");
            finished += 1;
        }
    }
    assert!(finished > 150, "{finished}");
}
