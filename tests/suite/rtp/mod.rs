//! VP9 over RTP, packetized here as RFC 9628 describes it.

mod audio;
mod captures;
mod feedback;
mod layers;
mod network;
mod property;
mod repair;
mod restarts;
mod sender;

use cenc_pack::reports::{Report, RtpStream};
use cenc_pack::*;

use self::sender::*;
use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Flexible,
    NonFlexible,
    /// No picture ID, and a superframe as one frame, as FFmpeg sends it.
    Bare,
}

/// Each packet with the index of its sample. Sequence numbers, timestamps and picture IDs all wrap
/// early, the picture ID changes its width, and headers vary in CSRCs, extension and padding.
pub fn packetize(samples: &[Vec<u8>], mode: Mode, ssrc: usize) -> Vec<(usize, Vec<u8>)> {
    let mut packets = Vec::new();
    for (index, sample) in samples.iter().enumerate() {
        let frames = if mode == Mode::Bare {
            vec![sample.clone()]
        } else {
            split_superframe(sample)
        };
        let (is_key, id) = (sample[0] & 0x0c == 0, (0x7ffa + index) & 0x7fff);
        for (layer, frame) in frames.iter().enumerate() {
            let parts = frame.len().div_ceil(700);
            for (part, bytes) in frame.chunks(700).enumerate() {
                let mut descriptor = vec![
                    u8::from(!is_key) << 6
                        | u8::from(part == 0) << 3
                        | u8::from(part + 1 == parts) << 2,
                ];
                if mode != Mode::Bare {
                    descriptor[0] |= 0xa0 | u8::from(mode == Mode::Flexible) << 4;
                    descriptor.extend(if index % 20 < 10 {
                        vec![0x80 | (id >> 8) as u8, id as u8]
                    } else {
                        vec![id as u8 & 0x7f]
                    });
                    descriptor.push((layer as u8) << 1 | u8::from(layer > 0));
                    descriptor.extend(if mode == Mode::NonFlexible {
                        vec![(250 + index) as u8]
                    } else if is_key {
                        vec![]
                    } else {
                        vec![1 << 1 | 1, 1 << 1]
                    });
                    if is_key && layer + part == 0 {
                        // One announced size, and a picture group of two with one and two
                        // references.
                        descriptor[0] |= 2;
                        descriptor.extend([0x18, 1, 64, 0, 180, 2, 0x04, 1, 0x28, 1, 2]);
                    }
                }
                let (sequence, is_last) = (
                    65_530 + packets.len(),
                    layer + 1 == frames.len() && part + 1 == parts,
                );
                let (flags, before, after): (u8, &[u8], &[u8]) = [
                    (0x80, &[][..], &[][..]),
                    (0x92, b"csrccsrc\xbe\xde\0\x01extn", &[]),
                    (0xa0, &[], &[0, 0, 3]),
                ][sequence % 3];
                let header = [
                    &[flags, 98 | u8::from(is_last) << 7],
                    &(sequence as u16).to_be_bytes()[..],
                    &words(&[0xffff_e000 + 3000 * index, ssrc]),
                ]
                .concat();
                packets.push((index, [&header, before, &descriptor, bytes, after].concat()));
            }
        }
    }
    packets
}

fn in_ipv4(datagram: &[u8]) -> Vec<u8> {
    [
        &words(&[
            0x4500_0000 | (28 + datagram.len()),
            0,
            0x4011_0000,
            0x7f00_0001,
            0x7f00_0001,
            5004 << 16 | 5004,
            (8 + datagram.len()) << 16,
        ]),
        datagram,
    ]
    .concat()
}

/// Little-endian pcap on Ethernet.
pub fn pcap<'a>(datagrams: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4u32, 0x0004_0002, 0, 0, 65_535, 1]
        .map(u32::to_le_bytes)
        .concat();
    for frame in datagrams
        .into_iter()
        .map(|datagram| [&[0; 12][..], &[8, 0], &in_ipv4(datagram)].concat())
    {
        file.extend(
            [0, 0, frame.len() as u32, frame.len() as u32]
                .map(u32::to_le_bytes)
                .concat(),
        );
        file.extend(frame);
    }
    file
}

/// Big-endian pcapng on Linux's `any` interface.
fn pcapng<'a>(datagrams: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<u8> {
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
    let mut file = [
        block(
            0x0a0d_0d0a,
            &words(&[0x1a2b_3c4d, 0x1_0000, usize::MAX, usize::MAX]),
        ),
        block(1, &words(&[276 << 16, 0])),
    ]
    .concat();
    for frame in datagrams
        .into_iter()
        .map(|datagram| [vec![0; 20], in_ipv4(datagram)].concat())
    {
        file.extend(block(
            6,
            &[words(&[0, 0, 0, frame.len(), frame.len()]), frame].concat(),
        ));
    }
    file
}

fn layers() -> Vec<Vec<u8>> {
    ivf_frames(&data("streams/spatial-layers.ivf"))
}

fn receive(capture: &[u8]) -> (Vec<Sample>, Report) {
    let (file, report) =
        try_encrypt(Input::bytes(capture), &keys(), &EncryptOptions::default()).unwrap();
    (plain_tracks(&file).remove(0), report)
}

/// The tracks that come of `input`, whose report must account for every packet.
#[track_caller]
fn record(input: Input<'_>) -> (Vec<Vec<Sample>>, Report) {
    let (file, report) = try_encrypt(input, &keys(), &EncryptOptions::default()).unwrap();

    for stream in report.rtp.iter().chain(&report.rtp_audio) {
        assert_adds_up(stream);
    }
    (plain_tracks(&file), report)
}

#[track_caller]
fn record_video(packets: &[Sent]) -> (Vec<Sample>, RtpStream) {
    let (mut tracks, report) = record(Input::bytes(&capture(packets)));

    (tracks.remove(0), report.rtp.unwrap())
}

#[track_caller]
fn assert_adds_up(stream: &RtpStream) {
    let fates = [
        stream.used_packets,
        stream.repaired_packets,
        stream.duplicate_packets,
        stream.late_packets,
        stream.dropped_packets.total(),
    ];

    assert_eq!(fates.iter().sum::<u64>(), stream.packets, "{stream:?}");
}

fn streams_in(capture: &[u8]) -> Vec<RtpStream> {
    let inspection = inspect(Input::bytes(capture), &InspectOptions::default());

    inspection.unwrap().rtp_streams
}

fn codes(report: &Report) -> Vec<&'static str> {
    report.warning_details.iter().map(|own| own.code).collect()
}

#[test]
fn shuffled_and_duplicated_packets_come_back_as_the_same_frames() {
    let mut random = Random(7);
    for mode in [Mode::Flexible, Mode::NonFlexible, Mode::Bare] {
        let mut datagrams: Vec<_> = packetize(&layers(), mode, 1)
            .into_iter()
            .map(|packet| packet.1)
            .collect();
        datagrams.extend_from_within(20..60);
        // A STUN request, a DTLS record and an RTCP sender report.
        datagrams.extend(
            [[0x00, 0x01], [0x16, 0xfe], [0x80, 200]]
                .map(|start| [&start[..], &words(&[0, 1, 1, 1, 1])[2..]].concat()),
        );
        (1..datagrams.len()).for_each(|index| datagrams.swap(index, random.below(index + 1)));
        for capture in [pcap(&datagrams), pcapng(&datagrams)] {
            let (samples, report) = receive(&capture);
            assert!(
                payloads(&samples) == layers()
                    && samples
                        .iter()
                        .enumerate()
                        .all(|(index, sample)| sample.time == 3000 * index)
            );
            let stream = report.rtp.unwrap();
            assert_eq!(
                (
                    stream.lost_packets,
                    stream.discarded_packets,
                    stream.dropped_pictures,
                    report.warnings.len()
                ),
                (0, 40, 0, 0)
            );
            assert!(
                plain_tracks(
                    &try_encrypt(
                        Input::reader(&capture[..]),
                        &keys(),
                        &EncryptOptions::default()
                    )
                    .unwrap()
                    .0
                )[0] == samples
            );
        }
    }
}

#[test]
fn a_hidden_frame_sent_as_a_picture_of_its_own_rejoins_the_next() {
    let samples = ivf_frames(&data("streams/altref.ivf"));
    let apart: Vec<_> = samples
        .iter()
        .flat_map(|sample| split_superframe(sample))
        .collect();
    assert!(
        payloads(
            &receive(&pcap(
                packetize(&apart, Mode::Flexible, 1)
                    .iter()
                    .map(|packet| &packet.1)
            ))
            .0
        ) == samples
    );
}

#[test]
fn any_single_loss_drops_exactly_its_layer_and_those_above_until_the_next_key_frame() {
    let samples = [&layers()[..4], &layers()[..4]].concat();
    for mode in [Mode::Flexible, Mode::NonFlexible, Mode::Bare] {
        let packets = packetize(&samples, mode, 1);
        for (lost, &(hit, _)) in packets.iter().enumerate() {
            let (received, report) = receive(&pcap(
                packets
                    .iter()
                    .enumerate()
                    .filter(|packet| packet.0 != lost)
                    .map(|packet| &packet.1.1),
            ));

            // The layer of a packet is the number of frames that end before it in its picture.
            let ends_frame =
                |packet: &[u8]| packet[if packet[0] == 0x92 { 28 } else { 12 }] & 4 != 0;
            let layers_below = packets[..lost]
                .iter()
                .filter(|(index, packet)| *index == hit && ends_frame(packet))
                .count();
            let expected = |index: usize| {
                let is_hit = index >= hit && index / 4 == hit / 4;
                split_superframe(&samples[index])[..if is_hit { layers_below } else { 3 }].to_vec()
            };

            let kept: Vec<_> = (0..8)
                .filter(|&index| !expected(index).is_empty())
                .collect();
            let frames = received
                .iter()
                .map(|sample| split_superframe(&sample.bytes));
            assert!(
                frames.eq(kept.iter().map(|&index| expected(index))),
                "packet {lost}"
            );
            assert!(
                received
                    .iter()
                    .zip(&kept)
                    .all(|(sample, index)| sample.time == 3000 * (index - kept[0]))
            );
            assert_eq!(
                report.rtp.unwrap().lost_packets,
                u64::from(lost > 0 && lost + 1 < packets.len())
            );
            assert_has(&report.warnings[0], &format!("; {} picture", kept.len()));
        }
    }
}

#[test]
fn a_gap_that_held_no_video_costs_nothing_and_a_missing_reference_without_a_gap_is_a_loss() {
    let renumbered = |mode, keep: fn(usize) -> bool, skip_at: usize| {
        let packets = packetize(&layers()[..6], mode, 1)
            .into_iter()
            .filter(|packet| keep(packet.0))
            .enumerate();
        let datagrams = packets.map(|(number, (index, packet))| {
            [
                &packet[..2],
                &(number as u16 + u16::from(index >= skip_at)).to_be_bytes(),
                &packet[4..],
            ]
            .concat()
        });
        receive(&pcap(&datagrams.collect::<Vec<_>>())).0.len()
    };
    for mode in [Mode::Flexible, Mode::NonFlexible] {
        assert_eq!(
            [
                renumbered(mode, |_| true, 3),
                renumbered(mode, |index| index != 3, 9)
            ],
            [6, 3]
        );
    }
}

#[test]
fn several_streams_are_listed_and_ssrc_picks_one() {
    let other = ivf_frames(&data("streams/tiny-odd.ivf"));
    let packets = [
        packetize(&layers(), Mode::NonFlexible, 0xabc),
        packetize(&other, Mode::Bare, 0xdef),
    ]
    .concat();
    let capture = pcap(packets.iter().map(|packet| &packet.1));
    let message = refusal(&capture, |_| ());
    ["[several-streams]", "0x00000abc (VP9", "0x00000def (VP9"]
        .iter()
        .for_each(|part| assert_has(&message, part));
    let pick = |ssrc| {
        try_encrypt(
            Input::bytes(&capture).ssrc(ssrc),
            &keys(),
            &EncryptOptions::default(),
        )
    };
    assert!(payloads(&plain_tracks(&pick(0xdef).unwrap().0)[0]) == other);
    assert_has(pick(5).unwrap_err().message(), "no stream has that SSRC");

    let streams = inspect(Input::bytes(&capture), &InspectOptions::default())
        .unwrap()
        .rtp_streams;
    let sizes: Vec<_> = streams[0]
        .spatial_layers
        .iter()
        .map(|layer| layer.sizes.clone())
        .collect();
    assert_eq!(
        (
            streams.len(),
            streams[0].pictures as usize,
            streams[0].flexible_mode
        ),
        (2, layers().len(), false)
    );
    assert_eq!(sizes, [[(320, 180)], [(640, 360)], [(1280, 720)]]);
}

#[test]
fn srtp_no_key_frame_and_no_rtp_each_get_their_message() {
    let (packets, mut random) = (packetize(&layers()[..20], Mode::Bare, 1), Random(3));
    let scrambled: Vec<Vec<u8>> = packets
        .iter()
        .map(|(_, packet)| {
            [0x80]
                .into_iter()
                .chain(packet[1..12].iter().copied())
                .chain((0..200).map(|_| random.below(256) as u8))
                .collect()
        })
        .collect();
    assert_has(refusal(&pcap(&scrambled), |_| ()), "SRTP");
    assert_has(
        refusal(
            &pcap(
                packets
                    .iter()
                    .filter(|packet| (1..9).contains(&packet.0))
                    .map(|packet| &packet.1),
            ),
            |_| (),
        ),
        "no whole key frame",
    );
    assert_has(refusal(&pcap([]), |_| ()), "no RTP packets");
}

#[test]
fn an_sdp_file_opens_no_socket_unless_that_is_allowed_and_its_faults_are_named() {
    let sdp = |media: &str| {
        refusal(
            format!("v=0\nc=IN IP4 127.0.0.1\nm=video {media}\n").as_bytes(),
            |_| (),
        )
    };
    assert_has(
        sdp("5004 RTP/AVP 96\na=rtpmap:96 VP9/90000"),
        "holds no media",
    );
    assert_has(
        sdp("5004 UDP/TLS/RTP/SAVPF 96\na=rtpmap:96 VP9/90000"),
        "SRTP",
    );
    assert_has(
        sdp("5004 RTP/AVP 96\na=rtpmap:96 H264/90000"),
        "no VP9 stream",
    );
    assert_has(sdp("0 RTP/AVP 96\na=rtpmap:96 VP9/90000"), "no usable port");
}
