//! RTX, RED, and the names of what is not read.

use super::*;

/// Each packet in RED (RFC 2198), after a copy of the one `distance` before it unless that is 0.
pub fn in_red(packets: &[Sent], distance: usize) -> Vec<Sent> {
    let wrap = |(index, own): (usize, &Sent)| {
        let mut payload = Vec::new();
        let copy = index
            .checked_sub(distance)
            .filter(|_| distance > 0)
            .map(|at| &packets[at]);
        if let Some(copy) = copy {
            let age = own.timestamp.wrapping_sub(copy.timestamp) as usize;
            payload = words(&[(0x80 | usize::from(copy.payload_type)) << 24
                | age << 10
                | copy.payload.len()]);
        }

        payload.push(own.payload_type);
        payload.extend(copy.iter().flat_map(|copy| &copy.payload));
        payload.extend(&own.payload);
        Sent {
            payload_type: own.payload_type - 35,
            payload,
            ..own.clone()
        }
    };

    packets.iter().enumerate().map(wrap).collect()
}

/// Without every seventh packet from the one at `first` on, which is sent again as RTX.
fn with_rtx(packets: &[Sent], first: usize) -> (Vec<Sent>, u64) {
    let mut packets = packets.to_vec();
    let mut count = 0;

    for packet in packets[first..].iter_mut().step_by(7) {
        *packet = packet.rtx(500 + count, 60 * MS);
        count += 1;
    }
    (packets, count.into())
}

#[test]
fn rtx_is_known_by_its_content_and_repairs_every_loss() {
    for first in 0..7 {
        for wraps in [false, true] {
            let plain = PLAIN.send(0..40);
            let (packets, count) = with_rtx(&if wraps { in_red(&plain, 0) } else { plain }, first);
            let (tracks, report) = record(Input::bytes(&capture(&packets)));

            assert_eq!(pictures_in(&tracks[0]), Vec::from_iter(0..40), "{first}");
            assert_eq!(report.warnings, [""; 0]);
            let stream = report.rtp.unwrap();
            assert_eq!(
                (
                    stream.repaired_packets,
                    stream.lost_packets,
                    stream.payload_type
                ),
                (count, 0, 98)
            );
        }
    }
}

#[test]
fn what_a_browser_sends_as_rtx_to_probe_the_network_is_padding_and_duplicates() {
    let mut packets = PLAIN.send(0..20);
    let padding = |sequence: u16| Sent {
        payload: Vec::new(),
        ..packets[usize::from(sequence)].rtx(sequence, 1)
    };
    packets.extend([
        padding(0),
        padding(1),
        packets[5].rtx(2, 10 * MS),
        padding(20),
    ]);

    let streams = streams_in(&capture(&packets));
    assert_eq!(streams.len(), 1);
    assert_eq!(
        (
            streams[0].dropped_packets.padding,
            streams[0].duplicate_packets,
            streams[0].pictures
        ),
        (3, 1, 20)
    );
    assert_adds_up(&streams[0]);
}

#[test]
fn red_is_unwrapped_and_its_redundancy_repairs_at_any_distance() {
    for distance in 0..4 {
        let mut packets = in_red(&PLAIN.send(0..40), distance);
        let sent = packets.len();
        if distance > 0 {
            packets.retain(|own| ![3, 14, 15 + 4 * distance as u16].contains(&own.sequence));
        }

        let (samples, stream) = record_video(&packets);
        assert_eq!(pictures_in(&samples), Vec::from_iter(0..40), "{distance}");
        assert_eq!(
            (stream.repaired_packets as usize, stream.lost_packets),
            (sent - packets.len(), 0)
        );
    }
}

#[test]
fn fec_is_named_and_the_loss_of_it_costs_no_picture() {
    // After each picture, ULPFEC (RFC 5109, 7.3) that starts from its last packet.
    let mut packets: Vec<Sent> = Vec::new();
    let mut sequence = 0;
    for mut packet in Video::layered(Signal::Group).send(0..20) {
        sequence += 1;
        packet.sequence = sequence;
        packets.push(packet.clone());

        if packet.marker {
            packet.payload = [&[0, 98][..], &sequence.to_be_bytes(), &[7; 40]].concat();
            sequence += 1;
            (packet.payload_type, packet.marker, packet.sequence) = (117, false, sequence);
            packets.push(packet);
        }
    }
    let (fec, media): (Vec<_>, Vec<_>) = packets
        .iter()
        .cloned()
        .partition(|own| own.payload_type == 117);

    packets.retain(|own| own.sequence != fec[4].sequence);
    let (tracks, report) = record(Input::bytes(&capture(&packets)));
    assert!(tracks[0].len() == 20 && tracks[0].iter().all(|own| names_in(own).len() == 3));
    assert_has(report.warnings.concat(), "its FEC is not read");
    assert_eq!(report.rtp.unwrap().dropped_packets.fec, 19);

    let apart = changed(fec, |own| own.ssrc = 0x4444);
    let streams = streams_in(&capture(&[media, apart].concat()));
    assert_eq!(streams[1].format.as_deref(), Some("FEC"));
}

#[test]
fn srtp_is_told_from_other_codecs() {
    let mut random = Random(5);
    let encrypted = changed(PLAIN.send(0..40), |own| {
        own.payload.fill_with(|| random.below(256) as u8)
    });
    let h264 = changed(PLAIN.send(0..40), |own| own.payload = vec![0x7c; 100]);
    let alaw = changed(encrypted.clone(), |own| own.payload_type = 8);

    for (packets, name, message) in [
        (encrypted, Some("SRTP"), "they are encrypted, as SRTP is"),
        (h264, None, "they are another codec"),
        (alaw, Some("PCMA"), "are not VP9"),
    ] {
        let capture = capture(&packets);
        assert_eq!(streams_in(&capture)[0].format.as_deref(), name);
        assert_has(refusal(&capture, |_| ()), message);
    }
}

#[test]
fn a_packet_that_comes_after_it_was_given_up_is_late_and_not_lost() {
    let mut packets = PLAIN.send(0..400);
    packets[7].at += 12_000 * MS;

    let (_, stream) = record_video(&packets);
    assert_eq!(
        (
            stream.late_packets,
            stream.lost_packets,
            stream.discarded_packets
        ),
        (1, 0, 1)
    );
}
