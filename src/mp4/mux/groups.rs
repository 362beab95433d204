//! The sample groups of a new fragment (14496-12, 8.9.4).

use std::collections::HashMap;

use crate::codec::audio::roll_distance;
use crate::id::FourCc;
use crate::media::{Group, GroupDescription, Grouping, Packet, Track};
use crate::mp4::boxes::groups::{FRAGMENT_LOCAL, SampleToGroup, encode_descriptions};
use crate::mp4::boxes::tree::Node;
use crate::mp4::tables::rle::Rle;

const ROLL: Grouping = Grouping {
    kind: FourCc(*b"roll"),
    parameter: None,
};

/// The descriptions of one grouping type that come with the packets.
#[derive(Default)]
struct LocalDescriptions<'a> {
    entries: Vec<&'a [u8]>,
    numbers: HashMap<&'a [u8], u32>,
}

impl<'a> LocalDescriptions<'a> {
    fn index_of(&mut self, entry: &'a [u8]) -> u32 {
        *self.numbers.entry(entry).or_insert_with(|| {
            self.entries.push(entry);
            FRAGMENT_LOCAL + self.entries.len() as u32
        })
    }
}

/// Puts all of `packets` in the track's one roll group, if its codec has one.
pub(super) fn roll(track: &Track, packets: &[Packet]) -> Option<Node> {
    roll_distance(track.descriptions[0].codec)?;

    let indexes = packets.iter().map(|_| 1).collect();
    Some(
        SampleToGroup {
            grouping: ROLL,
            indexes,
        }
        .encode(),
    )
}

/// The `sbgp` and `sgpd` boxes for the groups that `packets` are in.
pub(super) fn boxes(packets: &[Packet]) -> Vec<Node> {
    let mut groupings = groupings(packets);
    let mut boxes = Vec::new();

    // Groupings of one type share its descriptions.
    while let Some(&Grouping { kind, .. }) = groupings.first() {
        let mut local = LocalDescriptions::default();

        for grouping in groupings.extract_if(.., |grouping| grouping.kind == kind) {
            let indexes = indexes(packets, grouping, &mut local);
            boxes.push(SampleToGroup { grouping, indexes }.encode());
        }
        if !local.entries.is_empty() {
            boxes.push(encode_descriptions(kind, &local.entries));
        }
    }
    boxes
}

fn groups(packet: &Packet) -> &[Group] {
    packet.groups.as_deref().unwrap_or_default()
}

/// In order of first use.
fn groupings(packets: &[Packet]) -> Vec<Grouping> {
    let mut groupings = Vec::new();

    for group in packets.iter().flat_map(groups) {
        if !groupings.contains(&group.grouping) {
            groupings.push(group.grouping);
        }
    }
    groupings
}

fn indexes<'a>(
    packets: &'a [Packet],
    grouping: Grouping,
    local: &mut LocalDescriptions<'a>,
) -> Rle<u32> {
    let mut indexes = Rle::default();

    for packet in packets {
        let group = groups(packet)
            .iter()
            .find(|group| group.grouping == grouping);
        let index = match group.map(|group| &group.description) {
            Some(GroupDescription::OfTrack(number)) => *number,
            Some(GroupDescription::Local(entry)) => local.index_of(entry),
            None => 0,
        };
        indexes.push(1, index);
    }
    indexes
}
