//! Opus beside the video.

use super::*;

/// In milliseconds, when the Opus packet with this number starts.
pub fn start_of(audio: &[Sample], number: usize) -> f64 {
    let is_it = |own: &&Sample| {
        own.bytes.len() == 32 && own.bytes.ends_with(&(number as u16).to_be_bytes())
    };

    audio.iter().find(is_it).unwrap().time as f64 / 48.0
}

/// In milliseconds, how much later than picture `3 * tenth` the Opus packet `5 * tenth` starts.
/// Both are taken at that many tenths of a second.
pub fn lag(tracks: &[Vec<Sample>], tenth: usize) -> f64 {
    let picture = tracks[0].iter().find(|own| names_in(own)[0].0 == 3 * tenth);

    start_of(&tracks[1], 5 * tenth) - picture.unwrap().time as f64 / 90.0
}

/// A report with the packet of this number, whose sound or picture is taken at `taken`.
pub fn report_with(packets: &[Sent], number: usize, taken: Time) -> Sent {
    packets
        .iter()
        .find(|own| own.frame.0 == number)
        .unwrap()
        .report(taken)
}

fn record_both(packets: &[Sent]) -> (Vec<Vec<Sample>>, Report) {
    record(Input::bytes(&capture(packets)).rtp_audio())
}

#[test]
fn a_capture_gives_its_audio_only_when_asked() {
    let packets = [PLAIN.send(0..60), opus(0..100)].concat();
    let file = capture(&packets);
    assert_eq!(streams_in(&file)[1].format.as_deref(), Some("Opus"));

    let (tracks, report) = record(Input::bytes(&file));
    assert_eq!(tracks.len(), 1);
    assert_has(&report.warnings[0], "0x00002222 (Opus");

    let (tracks, report) = record_both(&packets);
    assert!(
        payloads(&tracks[1])
            .iter()
            .eq(opus(0..100).iter().map(|own| &own.payload))
    );
    assert!(tracks[1].iter().all(|own| own.duration == 960));
    assert_eq!(report.rtp_audio[0].used_packets, 100);

    let without = capture(&PLAIN.send(0..20));
    for (input, message) in [
        (Input::bytes(&without), "has no Opus stream"),
        (Input::reader(&file[..]), "in a pipe"),
    ] {
        let error = try_encrypt(input.rtp_audio(), &keys(), &EncryptOptions::default());
        assert_has(error.unwrap_err().message(), message);
    }
}

#[test]
fn sender_reports_put_the_tracks_in_step_however_each_is_delayed() {
    for (video_delay, audio_delay) in [(0, 400 * MS), (700 * MS, 0)] {
        let video = changed(PLAIN.send(0..120), |own| own.at += video_delay);
        let audio = changed(opus(0..200), |own| own.at += audio_delay);
        let reports = vec![
            report_with(&video, 60, 2000 * MS),
            report_with(&audio, 150, 3000 * MS),
        ];

        let (tracks, report) = record_both(&[video.clone(), audio.clone(), reports].concat());
        assert_eq!([lag(&tracks, 0), lag(&tracks, 39)], [0.0; 2]);
        assert_eq!(report.warnings, [""; 0]);

        let (tracks, report) = record_both(&[video, audio].concat());
        let by_arrival = (audio_delay as f64 - video_delay as f64) / 1000.0;
        assert!((lag(&tracks, 20) - by_arrival).abs() < 0.1);
        assert_eq!(codes(&report), ["out-of-step"]);
    }
}

#[test]
fn a_track_that_starts_late_or_ends_early_keeps_its_place() {
    for (pictures, sounds) in [(0..120, 50..100), (60..90, 0..200)] {
        let (video, audio) = (PLAIN.send(pictures.clone()), opus(sounds.clone()));
        let reports = vec![
            report_with(&video, 60, 2000 * MS),
            report_with(&audio, 50, 1000 * MS),
        ];
        let (tracks, _) = record_both(&[video, audio, reports].concat());

        assert_eq!(
            (tracks[0][0].time, tracks[1][0].time),
            (3000 * pictures.start, 960 * sounds.start)
        );
        assert_eq!(
            (tracks[0].len(), tracks[1].len()),
            (pictures.len(), sounds.len())
        );
    }
}

#[test]
fn reports_that_come_long_after_the_start_move_the_pictures_and_not_the_sound() {
    for (video_delay, audio_delay) in [(0, 300 * MS), (300 * MS, 0)] {
        let video = changed(PLAIN.send(0..900), |own| own.at += video_delay);
        let audio = changed(opus(0..1500), |own| own.at += audio_delay);
        let reports = vec![
            report_with(&video, 750, 25_000 * MS),
            report_with(&audio, 1250, 25_000 * MS),
        ];
        let (tracks, report) = record_both(&[video, audio, reports].concat());

        assert!(lag(&tracks, 10).abs() > 299.0 && lag(&tracks, 290).abs() <= 10.0);
        assert!(tracks[0].len() == 900 && tracks[0].iter().all(|own| own.duration >= 1500));
        assert!(tracks[1].iter().all(|own| own.duration == 960));
        assert_has(&report.warnings[0], "0.300 s out of step");
    }
}

#[test]
fn after_a_restart_the_tracks_are_in_step_again_and_silence_fills_the_pause() {
    let (_, restart) = restarts::kinds()[6];
    let pause = 1234 * MS;
    let later = |delay: Time| {
        move |own: &mut Sent| {
            restart(own);
            own.at += pause + delay;
        }
    };

    let video = [
        PLAIN.send(0..60),
        changed(PLAIN.send(60..120), later(200 * MS)),
    ]
    .concat();
    let audio = [opus(0..100), changed(opus(100..200), later(0))].concat();
    let reports = vec![
        report_with(&video, 0, 0),
        report_with(&audio, 0, 0),
        report_with(&video, 60, 2000 * MS + pause),
        report_with(&audio, 100, 2000 * MS + pause),
    ];
    let (tracks, report) = record_both(&[video, audio, reports].concat());

    // Silence comes in steps of 2.5 ms.
    assert_eq!((tracks[0].len(), lag(&tracks, 10)), (120, 0.0));
    assert!(lag(&tracks, 30).abs() < 2.5);
    assert_eq!(start_of(&tracks[1], 100), 2000.0 + 1232.5);
    assert_eq!(
        (report.rtp_audio[0].silence, report.rtp_audio[0].restarts),
        (1.2325, 1)
    );

    // RFC 6716, 3.1: configuration 31 is 20 ms, 30 is 10 ms and 28 is 2.5 ms.
    let silence: Vec<_> = tracks[1][160..163]
        .iter()
        .map(|own| (own.bytes[0] >> 3, own.duration))
        .collect();
    assert_eq!(silence, [(31, 960), (30, 480), (28, 120)]);
}

#[test]
fn lost_sound_is_repaired_by_red_or_else_filled_with_silence() {
    for (distance, repaired, lost) in [(0, 0, 2), (1, 2, 0)] {
        let mut audio = repair::in_red(&opus(0..100), distance);
        audio.retain(|own| own.frame.0 != 40 && own.frame.0 != 70);
        let (tracks, report) = record_both(&[PLAIN.send(0..60), audio].concat());

        assert_eq!((tracks[1].len(), start_of(&tracks[1], 99)), (100, 1980.0));
        let stream = &report.rtp_audio[0];
        assert_eq!(
            (stream.repaired_packets, stream.lost_packets),
            (repaired, lost)
        );
        assert_eq!(
            report
                .warnings
                .concat()
                .contains("2 packets were lost; silence"),
            lost > 0
        );
    }
}

#[test]
fn two_streams_of_sound_are_two_tracks() {
    let second = changed(opus(0..50), |own| (own.ssrc, own.ports.1) = (9, 5008));
    let (tracks, _) = record_both(&[PLAIN.send(0..60), opus(0..100), second].concat());

    let mut lengths: Vec<_> = tracks.iter().map(Vec::len).collect();
    lengths.sort();
    assert_eq!(lengths, [50, 60, 100]);
}

#[test]
fn a_gap_that_is_too_long_to_fill_is_named() {
    let (_, report) = record_both(&[PLAIN.send(0..60), opus(0..50), opus(2050..2100)].concat());

    // 20 ms a packet.
    assert_has(
        report.warnings.concat(),
        "no sound from 1.000 s to 41.000 s",
    );
}

#[test]
fn a_stream_that_is_dropped_on_purpose_draws_no_warning() {
    let file = capture(&[PLAIN.send(0..60), opus(0..100)].concat());
    let options = options(|own| own.drop = vec![cenc_pack::Tracks::Audio]);

    let (_, report) = try_encrypt(Input::bytes(&file).rtp_audio(), &keys(), &options).unwrap();
    assert_eq!(report.warnings, [""; 0]);
}
