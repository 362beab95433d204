//! Random loss, reordering, duplication and restarts, against a model of what can be decoded.

use std::collections::BTreeSet;

use super::*;

const PICTURES: usize = 80;
const MAX_DELAY: Time = 100 * MS;

/// What is sent, in runs that start at the key pictures 0, 20, 40 or 60.
fn with_restarts(video: Video, random: &mut Random) -> (Vec<Sent>, u64) {
    let mut packets = video.send(0..PICTURES);
    let mut restarts = 0;

    for start in [20, 40, 60] {
        if random.below(3) == 0 {
            let (_, change) = restarts::kinds()[random.below(7)];
            let pause = random.below(2000) as Time * MS;

            for packet in packets.iter_mut().filter(|own| own.frame.0 >= start) {
                change(packet);
                packet.at += MAX_DELAY + pause;
            }
            restarts += 1;
        }
    }
    (packets, restarts)
}

fn through_network(sent: &[Sent], random: &mut Random) -> Vec<Sent> {
    let [lost, delayed, doubled] = [4, 30, 10].map(|most| random.below(most));
    let mut arrived = Vec::new();

    for packet in sent {
        let copies = match random.below(100) {
            roll if roll < lost => 0,
            roll if roll < lost + doubled => 2,
            _ => 1,
        };

        for _ in 0..copies {
            let is_delayed = random.below(100) < delayed;
            let delay = if is_delayed {
                random.below(MAX_DELAY as usize)
            } else {
                0
            };
            arrived.push(Sent {
                at: packet.at + delay as Time,
                ..packet.clone()
            });
        }
    }
    arrived
}

/// The frames of which all packets have arrived, and all frames that they refer to are among these.
fn decodable(video: Video, sent: &[Sent], arrived: &[Sent]) -> BTreeSet<FrameName> {
    let name = |own: &Sent| (own.frame, own.sequence);
    let arrived: BTreeSet<_> = arrived.iter().map(name).collect();
    let mut frames = BTreeSet::new();

    for packets in sent.chunk_by(|one, other| one.frame == other.frame) {
        let frame = packets[0].frame;
        let is_whole = packets.iter().all(|own| arrived.contains(&name(own)));

        if is_whole
            && video
                .references(frame)
                .iter()
                .all(|own| frames.contains(own))
        {
            frames.insert(frame);
        }
    }
    frames
}

#[test]
fn just_what_can_be_decoded_is_written_at_its_time_and_every_packet_is_counted() {
    let mut with_losses = 0;

    for seed in 1..=400 {
        let mut random = Random(seed * 0x9e37_79b9);
        let video = match [Signal::Nothing, Signal::Differences, Signal::Group][random.below(3)] {
            Signal::Nothing => PLAIN,
            signal => Video {
                signal,
                spatial_layers: 1 + random.below(3),
                has_temporal_layers: random.below(2) == 0,
                is_k_svc: random.below(2) == 0,
                ..PLAIN
            },
        };
        let (sent, restarts) = with_restarts(video, &mut random);
        let arrived = through_network(&sent, &mut random);
        let expected = decodable(video, &sent, &arrived);

        let file = capture(&arrived);
        let streams = streams_in(&file);
        streams.iter().for_each(assert_adds_up);
        assert_eq!(
            streams.iter().map(|own| own.packets).sum::<u64>(),
            arrived.len() as u64,
            "seed {seed}"
        );

        let (samples, stream) = record_video(&arrived);
        let written: Vec<FrameName> = samples.iter().flat_map(names_in).collect();
        assert_eq!(
            written,
            Vec::from_iter(expected.iter().copied()),
            "seed {seed}: {video:?}"
        );

        let used = sent
            .iter()
            .filter(|own| expected.contains(&own.frame))
            .count();
        assert_eq!(stream.used_packets, used as u64, "seed {seed}");
        assert_eq!(stream.pictures, samples.len() as u64, "seed {seed}");

        // A pause of up to 250 ms at a restart passes for jitter, and a delay hides another 100.
        let sent_at = |picture| sent.iter().find(|own| own.frame.0 == picture).unwrap().at;
        for (sample, picture) in samples.iter().zip(pictures_in(&samples)) {
            let time = sent_at(picture) - sent_at(written[0].0);
            let miss = (sample.time as Time * MS / 90).abs_diff(time);
            assert!(
                miss <= MS + restarts * 350 * MS,
                "seed {seed}: picture {picture}"
            );

            let frames = names_in(sample).into_iter().map(|name| video.frame(name));
            assert!(frames.eq(split_superframe(&sample.bytes)), "seed {seed}");
        }
        with_losses += usize::from(used < sent.len());
    }

    assert!((200..380).contains(&with_losses), "{with_losses}");
}
