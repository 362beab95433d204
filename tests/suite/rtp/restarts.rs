//! A sender that starts again, and streams that only look like one.

use super::*;

const PAUSE: Time = 2500 * MS;

pub type Change = fn(&mut Sent);

/// 40 pictures, with `change` made to the second 20.
fn restarted(change: impl FnMut(&mut Sent)) -> Vec<Sent> {
    let mut first = PLAIN.send(0..40);
    let second = first.split_off(first.iter().position(|own| own.frame.0 == 20).unwrap());

    [first, changed(second, change)].concat()
}

/// Each kind of restart.
pub fn kinds() -> [(&'static str, Change); 7] {
    [
        ("time back", |own| {
            own.timestamp = own.timestamp.wrapping_sub(800_000_000)
        }),
        ("time forward", |own| {
            own.timestamp = own.timestamp.wrapping_add(800_000_000)
        }),
        ("sequence far", |own| {
            own.sequence = own.sequence.wrapping_add(20_000)
        }),
        ("sequence back", |own| {
            own.sequence = own.sequence.wrapping_sub(14)
        }),
        ("payload type", |own| own.payload_type += 2),
        ("SSRC", |own| own.ssrc += 1),
        ("everything", |own| {
            own.ports.0 += 2;
            own.ssrc += 7;
            own.sequence = own.sequence.wrapping_add(40_000);
            own.timestamp = own.timestamp.wrapping_add(1_234_567_890);
        }),
    ]
}

#[test]
fn every_kind_of_restart_goes_on_at_the_time_of_arrival() {
    for (name, change) in kinds() {
        for pause in [0, PAUSE] {
            let packets = restarted(|own| {
                change(own);
                own.at += pause;
            });
            let capture = capture(&packets);

            for input in [Input::bytes(&capture), Input::reader(&capture[..])] {
                let (tracks, report) = record(input);
                assert_eq!(pictures_in(&tracks[0]), Vec::from_iter(0..40), "{name}");

                // 90 ticks a millisecond.
                for (picture, sample) in tracks[0].iter().enumerate() {
                    let paused = if picture < 20 {
                        0
                    } else {
                        (90 * pause / MS) as usize
                    };
                    let expected = TICKS_A_PICTURE * picture + paused;
                    assert!(sample.time.abs_diff(expected) <= 1, "{name}: {picture}");
                }

                let stream = report.rtp.unwrap();
                let counts = (stream.used_packets, stream.lost_packets, stream.restarts);
                assert_eq!(counts, (packets.len() as u64, 0, 1), "{name}");
            }
        }
    }
}

#[test]
fn a_restart_draws_a_warning_with_its_time_and_inspect_gives_the_true_duration() {
    let packets = restarted(kinds()[1].1);
    let (_, report) = record(Input::bytes(&capture(&packets)));

    assert_eq!(
        report.warnings,
        ["track 1: its sender has restarted, and goes on at 0.667 s"]
    );
    assert!((streams_in(&capture(&packets))[0].duration - 1.3).abs() < 0.001);
}

#[test]
fn after_a_restart_without_its_key_frame_nothing_is_written_until_the_next() {
    for (name, change) in kinds() {
        let mut packets = PLAIN.send(0..60);
        packets
            .iter_mut()
            .filter(|own| own.frame.0 >= 20)
            .for_each(change);
        packets.retain(|own| own.frame.0 != 20);

        let (samples, _) = record_video(&packets);
        assert_eq!(
            pictures_in(&samples),
            Vec::from_iter((0..20).chain(40..60)),
            "{name}"
        );
    }
}

#[test]
fn a_sender_that_plays_the_same_packets_again_is_not_taken_for_duplicates() {
    let again = changed(PLAIN.send(0..20), |own| own.at += 6000 * MS);
    let (samples, stream) = record_video(&[PLAIN.send(0..20), again].concat());

    assert_eq!((samples.len(), samples[20].time), (40, 6 * 90_000));
    assert_eq!((stream.duplicate_packets, stream.restarts), (0, 1));
}

#[test]
fn a_pause_in_the_timestamps_that_arrival_agrees_with_is_no_restart() {
    let (samples, stream) = record_video(&restarted(|own| {
        own.at += 100_000 * MS;
        own.timestamp = own.timestamp.wrapping_add(100 * 90_000);
    }));

    assert_eq!(
        (samples[20].time, stream.restarts),
        (20 * TICKS_A_PICTURE + 100 * 90_000, 0)
    );
}

#[test]
fn packets_that_fit_nowhere_are_counted_and_disturb_nothing() {
    let mut packets = PLAIN.send(0..80);
    let strays = changed(packets[30..33].to_vec(), |own| own.sequence ^= 0x4000);
    packets.extend(strays);

    let (samples, stream) = record_video(&packets);
    assert_eq!(
        (samples.len(), stream.dropped_packets.stray, stream.restarts),
        (80, 3, 0)
    );
}

#[test]
fn a_stream_that_moves_to_another_port_needs_no_key_frame() {
    let packets = changed(PLAIN.send(0..20), |own| {
        own.ports.0 += u16::from(own.frame.0 > 7)
    });
    let (samples, stream) = record_video(&packets);

    assert_eq!((samples.len(), stream.restarts), (20, 0));
}

#[test]
fn one_ssrc_on_two_flows_is_recorded_once_from_the_fuller() {
    let relayed = changed(PLAIN.send(0..40), |own| {
        own.at += 100;
        own.ports = (5004, 6000);
        own.sequence = own.sequence.wrapping_add(9000);
        own.timestamp = own.timestamp.wrapping_add(5_000_000);
    });
    let mut direct = PLAIN.send(0..40);
    direct.remove(30);

    let capture = capture(&[direct, relayed].concat());
    let (tracks, report) = record(Input::bytes(&capture));
    assert_eq!(pictures_in(&tracks[0]), Vec::from_iter(0..40));
    assert_eq!(codes(&report), ["other-streams"]);
    assert_has(&report.warnings[0], "to port 5004");

    let ports: Vec<_> = streams_in(&capture)
        .iter()
        .map(|own| own.destination.unwrap().port())
        .collect();
    assert_eq!(ports, [6000, 5004]);
}

#[test]
fn streams_at_the_same_time_or_to_other_ports_are_no_restart() {
    let beside = changed(PLAIN.send(10..60), |own| own.ssrc = 2);
    let elsewhere = changed(PLAIN.send(60..80), |own| {
        (own.ssrc, own.ports.1) = (2, 6000)
    });

    for other in [beside, elsewhere] {
        let capture = capture(&[PLAIN.send(0..50), other].concat());

        for input in [Input::bytes(&capture), Input::reader(&capture[..])] {
            let error = try_encrypt(input, &keys(), &EncryptOptions::default()).unwrap_err();
            assert_eq!(error.code(), "several-streams");
        }
    }
}

#[test]
fn a_sender_that_plays_the_same_packets_again_has_restarted() {
    for delay in [2000 * MS, 5000 * MS] {
        let again = changed(PLAIN.send(0..60), |own| own.at += delay);
        let (samples, stream) = record_video(&[PLAIN.send(0..40), again].concat());

        assert_eq!(pictures_in(&samples), Vec::from_iter((0..40).chain(0..60)));
        assert_eq!(
            (
                stream.restarts,
                stream.duplicate_packets,
                stream.lost_packets
            ),
            (1, 0, 0)
        );
    }
}
