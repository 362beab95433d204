//! What still decodes after a loss, and choosing layers.

use super::*;

const SIGNALS: [Signal; 3] = [Signal::Differences, Signal::Group, Signal::Indices];

/// For each of 24 pictures, a digit for the number of its frames that come out. Picture 20 is a key
/// picture.
fn frames_after(video: Video, mut is_lost: impl FnMut(&Sent) -> bool) -> String {
    let mut packets = video.send(0..24);
    packets.retain(|own| !is_lost(own));

    let mut counts = [b'0'; 24];
    for (picture, _) in record_video(&packets).0.iter().flat_map(names_in) {
        counts[picture] += 1;
    }
    String::from_utf8(counts.into()).unwrap()
}

#[test]
fn a_loss_costs_only_the_frames_that_rest_on_it() {
    // Pictures 4, 5, 6 and 7 are of the temporal layers 0, 2, 1 and 2.
    for (lost, expected) in [
        ((4, 2), "333322222222222222223333"),
        ((4, 1), "333311111111111111113333"),
        ((4, 0), "333300000000000000003333"),
        ((6, 1), "333333113333333333333333"),
        ((5, 0), "333330333333333333333333"),
        ((7, 2), "333333323333333333333333"),
    ] {
        for signal in SIGNALS {
            let frames = frames_after(Video::layered(signal), |own| own.frame == lost);
            assert_eq!(frames, expected, "{signal:?} {lost:?}");
        }
    }
}

#[test]
fn a_whole_picture_may_be_lost_in_a_higher_temporal_layer() {
    for signal in SIGNALS {
        let without = |picture| frames_after(Video::layered(signal), |own| own.frame.0 == picture);

        assert_eq!(without(6), "333333003333333333333333", "{signal:?}");
        assert_eq!(without(4), "333300000000000000003333", "{signal:?}");

        // Indices alone do not say that the lost picture was of layer 2, and not of layer 1.
        let expected = match signal {
            Signal::Indices => "333330003333333333333333",
            _ => "333330333333333333333333",
        };
        assert_eq!(without(5), expected, "{signal:?}");
    }
}

#[test]
fn layers_that_do_not_rest_on_a_lower_one_outlive_it() {
    for signal in SIGNALS {
        let video = Video {
            is_k_svc: true,
            ..Video::layered(signal)
        };

        assert_eq!(
            frames_after(video, |own| own.frame == (4, 0)),
            "333322222222222222223333"
        );
    }
}

#[test]
fn a_layer_comes_back_with_a_frame_that_rests_only_on_the_one_below() {
    let video = Video {
        has_temporal_layers: false,
        ..Video::layered(Signal::Group)
    };
    let mut packets = video.send(0..12);
    packets.retain(|own| own.frame != (4, 2));
    let packets = changed(packets, |own| {
        own.payload[0] &= !(u8::from(own.frame == (9, 2)) << 6)
    });

    let (samples, stream) = record_video(&packets);
    let counts: Vec<_> = samples.iter().map(|own| names_in(own).len()).collect();
    assert_eq!(counts, [3, 3, 3, 3, 2, 2, 2, 2, 2, 3, 3, 3]);
    assert_eq!(
        (
            stream.pictures,
            stream.reduced_pictures,
            stream.dropped_pictures
        ),
        (12, 5, 0)
    );
}

#[test]
fn a_frame_that_is_not_error_resilient_needs_the_frame_before_whatever_it_refers_to() {
    // These frames are not, and are sent as if every other one were of a higher temporal layer.
    let frames = ivf_frames(&data("streams/tiny-odd.ivf"));
    assert_eq!(frames[2][0] & 1, 0);

    let mut packets = PLAIN.send(0..1)[..1].to_vec();
    for (picture, frame) in frames.iter().enumerate().take(5) {
        let descriptor = match picture {
            0 => vec![0xbc, 0, 0],
            _ => vec![
                0xfc,
                picture as u8,
                (picture as u8 % 2) << 5,
                (2 - picture as u8 % 2) << 1,
            ],
        };
        packets.push(Sent {
            marker: true,
            sequence: picture as u16,
            timestamp: (TICKS_A_PICTURE * picture) as u32,
            payload: [&descriptor, &frame[..]].concat(),
            ..packets[0].clone()
        });
    }
    packets.remove(0);
    assert_eq!(record_video(&packets).0.len(), 5);

    packets.remove(1);
    assert_eq!(record_video(&packets).0.len(), 1);
}

#[test]
fn a_sender_that_never_sets_the_d_bit_is_not_believed() {
    let video = Video::layered(Signal::Differences);
    let mut packets = changed(video.send(0..8), |own| own.payload[3] &= !1);
    packets.retain(|own| own.frame != (5, 0));

    assert_eq!(
        pictures_in(&record_video(&packets).0),
        [0, 1, 2, 3, 4, 6, 7]
    );
}

#[test]
fn the_layers_up_to_the_one_asked_for_are_kept() {
    let packets = Video::layered(Signal::Group).send(0..20);
    let file = capture(&packets);

    for (highest, width) in [(0, 320), (1, 640)] {
        let (tracks, report) = record(Input::bytes(&file).layer(highest));
        let is_kept = |frame: &FrameName| frame.1 <= highest.into();
        let mut expected: Vec<_> = packets
            .iter()
            .map(|own| own.frame)
            .filter(is_kept)
            .collect();
        let above = (packets.len() - expected.len()) as u64;
        expected.dedup();

        assert!(tracks[0].iter().flat_map(names_in).eq(expected));
        assert_eq!(report.warnings, [""; 0]);
        assert_eq!(report.rtp.unwrap().dropped_packets.higher_layer, above);

        let input = Input::bytes(&file).layer(highest);
        let (output, _) = try_encrypt(input, &keys(), &EncryptOptions::default()).unwrap();
        assert_eq!(
            root(&output)
                .get("moov/trak/tkhd")
                .payload()
                .last_chunk::<8>()
                .unwrap()[..2],
            u16::to_be_bytes(width)
        );
    }
}

#[test]
fn asking_for_layers_in_vain_draws_a_warning() {
    for (file, reason) in [
        (
            capture(&Video::layered(Signal::Group).send(0..4)),
            "has no higher one",
        ),
        (capture(&PLAIN.send(0..4)), "does not mark layers"),
        (data("streams/spatial-layers.ivf"), "the input is not RTP"),
    ] {
        let (_, report) = record(Input::bytes(&file).layer(2));
        assert_has(report.warnings.concat(), reason);
    }
}
