//! What a capture may wrap its datagrams in, and the bound on memory.

use super::*;

#[track_caller]
fn assert_whole(capture: &[u8]) -> Report {
    let (tracks, report) = record(Input::bytes(capture));

    assert_eq!(pictures_in(&tracks[0]), Vec::from_iter(0..20));
    assert_eq!(report.rtp.as_ref().unwrap().lost_packets, 0);
    report
}

#[test]
fn turn_channel_data_and_indications_are_unwrapped() {
    let relayed = |packet: &Sent| {
        let mut data = packet.bytes();
        let len = data.len();
        data.resize(len.next_multiple_of(4), 0);

        // RFC 8656: Data indications, with XOR-PEER-ADDRESS and DATA, until a channel is bound.
        let header = match packet.frame.0 {
            ..5 => words(&[
                0x17 << 16 | (16 + data.len()),
                0x2112_a442,
                1,
                2,
                3,
                0x12_0008,
                1 << 16,
                9,
                0x13 << 16 | len,
            ]),
            _ => words(&[0x4001 << 16 | len]),
        };
        (
            packet.at,
            ipv4(0, &udp((3478, 5004), &[header, data].concat())),
        )
    };

    assert_whole(&pcap_of(PLAIN.send(0..20).iter().map(relayed)));
}

#[test]
fn ip_fragments_are_joined_in_any_order() {
    let in_ipv6 = |id: usize, offset: usize, more: bool, part: &[u8]| {
        let header = [
            6 << 28,
            (8 + part.len()) << 16 | 44 << 8 | 64,
            0,
            0,
            0,
            1,
            0,
            0,
            0,
            2,
        ];
        let fragment = [17 << 24 | offset | usize::from(more), id];
        [&words(&header), &words(&fragment), part].concat()
    };
    let in_ipv4 = |id: usize, offset: usize, more: bool, part: &[u8]| {
        ipv4(id << 16 | usize::from(more) << 13 | (offset / 8), part)
    };

    for wrap in [in_ipv4, in_ipv6] {
        let mut frames = Vec::new();
        for (id, packet) in PLAIN.send(0..20).iter().enumerate() {
            let datagram = udp(packet.ports, &packet.bytes());

            for (index, part) in datagram.chunks(40).enumerate().rev() {
                let more = 40 * (index + 1) < datagram.len();
                frames.push((packet.at, wrap(id, 40 * index, more, part)));
            }
        }
        assert_whole(&pcap_of(frames));
    }
}

/// A pcapng whose first interface is of USB, and whose second counts in milliseconds. Its texts are
/// in Latin-1.
fn odd_pcapng(packets: &[Sent]) -> Vec<u8> {
    let block = |kind: usize, body: &[u8]| {
        let len = 12 + body.len().next_multiple_of(4);
        [
            &words(&[kind, len]),
            body,
            &vec![0; len - 12 - body.len()],
            &words(&[len]),
        ]
        .concat()
    };
    let text = [&words(&[1 << 16 | 4])[..], b"caf\xe9"].concat();
    let packet = |interface: usize, at: Time, frame: &[u8]| {
        let header = words(&[interface, 0, (at / MS) as usize, frame.len(), frame.len()]);
        block(6, &[&header, frame].concat())
    };

    let mut file = [
        block(
            0x0a0d_0d0a,
            &[words(&[0x1a2b_3c4d, 1 << 16, 0, 0]), text.clone()].concat(),
        ),
        block(1, &words(&[220 << 16, 0])),
        block(
            1,
            &[
                words(&[101 << 16, 0]),
                text,
                words(&[9 << 16 | 1, 3 << 24, 0]),
            ]
            .concat(),
        ),
        packet(0, 0, &[9; 64]),
    ]
    .concat();
    for own in packets {
        file.extend(packet(1, own.at, &ipv4(0, &udp(own.ports, &own.bytes()))));
    }
    file
}

#[test]
fn a_pcapng_may_have_latin_1_texts_and_interfaces_of_other_kinds() {
    let report = assert_whole(&odd_pcapng(&PLAIN.send(0..20)));
    assert_eq!(
        report.warnings,
        ["the packets of link type 220 in the capture are not read"]
    );

    assert_has(
        refusal(&odd_pcapng(&[]), |_| ()),
        "link type 220 is not supported",
    );
}

#[test]
fn the_times_of_a_pcapng_have_the_resolution_of_their_interface() {
    let later = changed(PLAIN.send(0..20), |own| {
        (own.ssrc, own.at) = (2, own.at + 3000 * MS)
    });
    let (tracks, _) = record(Input::bytes(&odd_pcapng(
        &[PLAIN.send(0..20), later].concat(),
    )));

    // Picture 19 came after 633 whole milliseconds.
    assert_eq!(tracks[0][20].time, 19 * TICKS_A_PICTURE + 90 * (3000 - 633));
}

#[test]
fn streams_that_hoard_packets_share_one_bound_and_do_not_harm_the_recorded_one() {
    let mut packets = Vec::new();

    // 100 MB in 100 streams, each of which waits for every other packet.
    for (index, own) in PLAIN.send(0..20).into_iter().enumerate() {
        let hoarded = |ssrc| Sent {
            ssrc,
            sequence: 2 * index as u16,
            payload: vec![ssrc as u8; 25_000],
            ..own.clone()
        };
        packets.extend((1..=100).map(hoarded));
        packets.push(own);
    }

    let report = assert_whole(&capture(&packets));
    assert_has(report.warnings.concat(), "as much memory as they may");
}
