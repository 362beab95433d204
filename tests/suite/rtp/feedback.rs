//! The RTCP that goes back to a sender, read here by the RFCs' layouts.

use std::net::UdpSocket;
use std::thread;
use std::time::{Duration, Instant};

use super::network::{Link, wait_until};
use super::*;

/// The packet type, and the count or format.
type Kind = (u8, u8);
const REPORT: Kind = (201, 1);
const NAME: Kind = (202, 1);
const NACK: Kind = (205, 1);
const PLI: Kind = (206, 1);
const FIR: Kind = (206, 4);
const LRR: Kind = (206, 10);

const ALL: &str =
    "a=rtcp-fb:98 nack\na=rtcp-fb:98 nack pli\na=rtcp-fb:* ccm fir\na=rtcp-fb:98 ccm lrr\n";

/// The packets of one compound, each with what follows its own SSRC.
fn take_compound(socket: &UdpSocket) -> Option<Vec<(Kind, Vec<u8>)>> {
    let mut buffer = [0; 1500];
    socket.set_nonblocking(true).unwrap();
    let len = socket.recv(&mut buffer).ok();
    socket.set_nonblocking(false).unwrap();

    let mut rest = &buffer[..len?];
    let mut packets = Vec::new();
    while !rest.is_empty() {
        let len = 4 + 4 * usize::from(u16::from_be_bytes([rest[2], rest[3]]));
        assert_eq!(rest[0] >> 5, 0b100);
        packets.push(((rest[1], rest[0] & 31), rest[8..len].to_vec()));
        rest = &rest[len..];
    }

    assert_eq!([packets[0].0, packets[1].0], [REPORT, NAME]);
    Some(packets)
}

/// The kinds of feedback that have come so far, without reports and names.
fn requests(socket: &UdpSocket) -> Vec<Kind> {
    let compounds = std::iter::from_fn(|| take_compound(socket));

    compounds
        .flat_map(|packets| packets.into_iter().skip(2))
        .map(|(kind, _)| kind)
        .collect()
}

#[track_caller]
fn wait_for(socket: &UdpSocket, is_it: impl Fn(Kind, &[u8]) -> bool) -> Vec<u8> {
    let mut found = None;

    wait_until(|| {
        found = take_compound(socket)
            .into_iter()
            .flatten()
            .find(|(kind, body)| is_it(*kind, body));
        found.is_some()
    });
    found.unwrap().1
}

fn without(mut packets: Vec<Sent>, lost: FrameName) -> Vec<Sent> {
    packets.retain(|own| own.frame != lost);
    packets
}

#[test]
fn nothing_is_sent_unless_it_is_asked_for() {
    let link = Link::new();
    link.record(ALL, false, || {
        link.send(&without(PLAIN.send(0..25), (2, 0)))
    });

    assert_eq!(take_compound(&link.sockets[0]), None);
}

#[test]
fn only_reports_are_sent_unless_the_sdp_allows_more() {
    let link = Link::new();
    let (_, report) = link.record("", true, || link.send(&without(PLAIN.send(0..25), (2, 0))));

    assert!(take_compound(&link.sockets[0]).is_some_and(|packets| packets.len() == 2));
    assert_eq!(requests(&link.sockets[0]), []);
    assert_has(&report.warnings[0], "the SDP allows no feedback");
}

#[test]
fn lost_packets_are_asked_for_at_the_start_in_the_middle_and_at_the_end() {
    let packets = changed(PLAIN.send(0..12), |own| own.at = 0);
    let lost = [0, 5, 6, 9, packets.len() - 1].map(|index| packets[index].clone());
    let mut sent = packets.clone();
    sent.retain(|own| lost.iter().all(|lost| lost.sequence != own.sequence));

    // RFC 4585, 6.2.1: a sequence number, and a bit for each of the 16 after it.
    let asks_for = |body: &[u8], sequence: u16| {
        body[..4] == [0, 0, 0x11, 0x11]
            && body[4..].chunks(4).any(|entry| {
                let first = u16::from_be_bytes([entry[0], entry[1]]);
                let bits = u32::from(u16::from_be_bytes([entry[2], entry[3]])) << 1 | 1;
                bits.unbounded_shr(sequence.wrapping_sub(first).into()) & 1 == 1
            })
    };

    let link = Link::new();
    let lines = "a=rtcp-fb:98 nack\na=rtpmap:99 rtx/90000\na=fmtp:99 apt=98\n";
    let (tracks, report) = link.record(lines, true, || {
        link.send(&sent);

        let mut unasked = lost.to_vec();
        while !unasked.is_empty() {
            let body = wait_for(&link.sockets[0], |kind, _| kind == NACK);
            assert!(sent.iter().all(|own| !asks_for(&body, own.sequence)));

            for packet in unasked.extract_if(.., |own| asks_for(&body, own.sequence)) {
                link.send(&[packet.rtx(packet.sequence, 0)]);
            }
        }
    });

    assert_eq!(pictures_in(&tracks[0]), Vec::from_iter(0..12));
    assert_eq!(report.rtp.unwrap().repaired_packets, 5);
}

#[test]
fn a_report_counts_the_losses_and_goes_to_where_the_senders_reports_come_from() {
    let packets = without(changed(PLAIN.send(0..20), |own| own.at = 0), (1, 0));
    let sender_report = Sent {
        ports: (40_004, 5004),
        ..packets[0].report(1500 * MS)
    };

    let link = Link::new();
    link.record("", true, || {
        link.send(&[&[sender_report], &packets[..]].concat());

        // 41 packets from 65,500 end at 4, after one wrap. Picture 1 has three.
        let body = wait_for(&link.sockets[2], |kind, body| {
            kind == REPORT && body[8..12] == [0, 1, 0, 4]
        });
        assert_eq!(body[..4], [0, 0, 0x11, 0x11]);
        assert_eq!(body[5..8], [0, 0, 3]);

        // The middle of the NTP time: 4,000,000,001.5 s.
        assert_eq!(body[16..20], [0x28, 0x01, 0x80, 0]);
    });
    assert_eq!(take_compound(&link.sockets[0]), None);
}

#[test]
fn a_stream_that_is_joined_late_gets_a_fir_and_a_loss_gets_a_pli() {
    let packets = without(PLAIN.send(17..24), (22, 0));
    let (before, after) =
        packets.split_at(packets.iter().position(|own| own.frame.0 == 20).unwrap());

    let link = Link::new();
    link.record(
        "a=rtcp-fb:98 nack pli\na=rtcp-fb:98 ccm fir\n",
        true,
        || {
            link.send(before);
            for _repetition in 0..2 {
                let body = wait_for(&link.sockets[0], |kind, _| kind == FIR);
                assert_eq!(body, words(&[0, 0x1111, 1 << 24]));
            }

            link.send(after);
            assert_eq!(
                wait_for(&link.sockets[0], |kind, _| kind == PLI),
                words(&[0x1111])
            );
        },
    );
}

#[test]
fn a_broken_layer_gets_an_lrr_or_else_a_pli() {
    let packets = without(Video::layered(Signal::Group).send(0..10), (4, 2));

    // From temporal layer 2 and spatial layer 1, to 2 and 2, with the C bit and payload type 98.
    let lrr = words(&[0, 0x1111, 1 << 24 | (0x80 | 98) << 16, 0x0202_0201]);
    for (lines, kind, expected) in [
        ("a=rtcp-fb:98 nack pli\na=rtcp-fb:98 ccm lrr\n", LRR, lrr),
        ("a=rtcp-fb:98 nack pli\n", PLI, words(&[0x1111])),
    ] {
        let link = Link::new();
        link.record(lines, true, || {
            link.send(&packets);
            assert_eq!(
                wait_for(&link.sockets[0], |kind, _| kind.0 == 206),
                expected,
                "{kind:?}"
            );
        });
    }
}

#[test]
fn feedback_keeps_to_its_rate_whatever_is_lost_and_stops_when_the_sender_does() {
    let mut packets = changed(PLAIN.send(0..1500), |own| own.at /= 30);
    packets.retain(|own| own.frame.0 == 0 || own.sequence % 2 == 0);

    let link = Link::new();
    let start = Instant::now();
    link.record(ALL, true, || {
        link.send(&packets);
        thread::sleep(Duration::from_millis(2500));

        let kinds = requests(&link.sockets[0]);
        let count = |kind| kinds.iter().filter(|&&own| own == kind).count() as f64;
        let seconds = start.elapsed().as_secs_f64();
        assert!((1.0..=50.0 * seconds).contains(&count(NACK)));
        assert!((1.0..=2.0 * seconds + 1.0).contains(&count(PLI)));

        thread::sleep(Duration::from_millis(1100));
        assert_eq!(take_compound(&link.sockets[0]), None);
    });
}
