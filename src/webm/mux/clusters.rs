//! Plans the blocks of one fragment.

use std::time::Duration;

use super::cues::Millis;
use crate::codec::audio::{Framing, OpusHead};
use crate::diagnostics::{Code, Error, Result, limits};
use crate::io::Source;
use crate::media::{Codec, Packet, PresentationTime, SideData, Timescale, Track};
use crate::webm::block::Block;
use crate::webm::build::{self, Children};
use crate::webm::frames::FramePlans;
use crate::webm::ids;
use crate::webm::pieces::Pieces;
use crate::webm::scale::{Nanos, TimestampScale};

/// A packet that is shorter than its sound by less than this has only had its time rounded.
const ROUNDING: Duration = Duration::from_millis(2);

/// The packets of one track in a fragment.
pub(crate) struct WebmRun<'a> {
    pub track: &'a Track,
    pub packets: &'a [Packet],
    /// The index of the plan of its first frame.
    pub first_plan: usize,
}

/// What the head says of a track.
#[derive(Clone, Copy)]
pub(super) struct TrackFacts {
    pub number: u64,
    /// `CodecDelay`, in the track's ticks.
    pub delay: PresentationTime,
    /// `DefaultDuration`, for video.
    pub frame_length: Option<Nanos>,
    /// Whether its padding follows from its durations, and is no side data.
    pub is_padded_by_duration: bool,
}

pub(super) struct NewBlock {
    /// The index of its run, and of its packet in that.
    pub run: usize,
    pub packet: usize,
    pub time: Millis,
}

pub(super) struct FragmentBlocks<'a> {
    pub runs: &'a [WebmRun<'a>],
    /// For each run.
    pub facts: Vec<TrackFacts>,
    pub plans: &'a FramePlans,
}

impl FragmentBlocks<'_> {
    fn block_time(&self, run: usize, time: PresentationTime) -> Millis {
        let ticks = Nanos::from(time) + Nanos::from(self.facts[run].delay);
        let timescale = Nanos::from(self.runs[run].track.timescale.0);

        TimestampScale::DEFAULT.units(ticks * 1_000_000_000 / timescale)
    }

    /// In order of time, as far as each track's decoding order allows.
    pub fn in_order(&self) -> Vec<NewBlock> {
        let mut keyed = Vec::new();

        for (run, own) in self.runs.iter().enumerate() {
            let mut reached = Millis::MIN;
            for (
                packet,
                Packet {
                    presentation_time, ..
                },
            ) in own.packets.iter().enumerate()
            {
                let time = self.block_time(run, *presentation_time);
                reached = reached.max(time);
                keyed.push((reached, NewBlock { run, packet, time }));
            }
        }

        keyed.sort_by_key(|&(reached, _)| reached);
        keyed.into_iter().map(|(_, block)| block).collect()
    }

    /// Plans the data of a Cluster with the first of `blocks`, and returns how many fit its 16-bit
    /// times.
    pub fn plan_cluster(
        &self,
        blocks: &[NewBlock],
        source: &mut Source<'_>,
        pieces: &mut Pieces,
    ) -> Result<usize> {
        let timestamp = blocks[0].time.max(0);
        pieces.clear();
        pieces.push(|out| out.extend(Children::default().uint(ids::TIMESTAMP, timestamp as u64).0));

        for (count, block) in blocks.iter().enumerate() {
            match i16::try_from(block.time - timestamp) {
                Ok(time) => self.add_block(block, time, source, pieces)?,
                Err(_) if count > 0 => return Ok(count),
                Err(_) => return Err(starts_too_early().in_track(self.runs[block.run].track.id)),
            }
        }
        Ok(blocks.len())
    }

    fn add_block(
        &self,
        block: &NewBlock,
        time: i16,
        source: &mut Source<'_>,
        pieces: &mut Pieces,
    ) -> Result<()> {
        let run = &self.runs[block.run];
        let number = self.facts[block.run].number;
        let plan = run.first_plan + block.packet;
        let frame_len = self.plans.len_of(plan).unwrap_or(0);
        let data_len = (build::size_width(number) + Block::TAIL_LEN + frame_len) as u64;

        let extras = self.group_extras(block, source)?;
        let is_group = !extras.is_empty();
        let is_flagged = !is_group && run.packets[block.packet].is_key;

        let group_len = build::element_len(ids::BLOCK, data_len) + extras.len() as u64;
        limits::SAMPLE_BYTES.check_output(if is_group { group_len } else { data_len })?;

        pieces.push(|out| {
            if is_group {
                build::push_short_header(ids::BLOCK_GROUP, group_len, out);
            }
            build::push_short_header(
                if is_group {
                    ids::BLOCK
                } else {
                    ids::SIMPLE_BLOCK
                },
                data_len,
                out,
            );
            build::push_vint(Some(number), build::size_width(number), out);
            out.extend(time.to_be_bytes());
            out.push(if is_flagged { Block::KEY_FLAG } else { 0 });
        });
        pieces.frame(plan, frame_len);
        if is_group {
            pieces.push(|out| out.extend(extras));
        }
        Ok(())
    }

    /// The other children of the block's group; nothing if it needs none.
    fn group_extras(&self, block: &NewBlock, source: &mut Source<'_>) -> Result<Vec<u8>> {
        let run = &self.runs[block.run];
        let packet = &run.packets[block.packet];
        let is_last = block.packet + 1 == run.packets.len();

        let end = packet
            .presentation_time
            .saturating_add(packet.duration.unwrap_or(0).into());
        let duration = self.block_time(block.run, end) - block.time;

        // Media Source Extensions would guess how long a Cluster's last frames are. After a frame
        // that outlasts its default, they would see a gap, and wait for the next key frame.
        let outlasts = |usual: Nanos| 2 * TimestampScale::DEFAULT.nanos(duration) > 3 * usual;
        let is_stated = is_last
            || !run.track.kind.is_media()
            || self.facts[block.run].frame_length.is_some_and(outlasts);
        let duration = (is_stated && duration > 0).then_some(duration);

        let mut extras = side_data(packet.side_data.as_deref());
        if is_last && self.facts[block.run].is_padded_by_duration {
            let padding = opus_padding(run.track, packet, source)?;
            extras = extras.with(padding, |extras, nanos| {
                extras.int(ids::DISCARD_PADDING, nanos)
            });
        }
        extras = extras.with(duration, |extras, duration| {
            extras.uint(ids::BLOCK_DURATION, duration as u64)
        });

        if !extras.0.is_empty() && !packet.is_key {
            let before = block
                .packet
                .checked_sub(1)
                .map(|index| run.packets[index].presentation_time);
            let step = before.map_or(1, |before| block.time - self.block_time(block.run, before));
            extras = extras.int(ids::REFERENCE_BLOCK, -step);
        }
        Ok(extras.0)
    }
}

fn side_data(side_data: Option<&SideData>) -> Children {
    let Some(SideData {
        additions,
        discard_padding,
        ..
    }) = side_data
    else {
        return Children::default();
    };

    let mores = additions
        .iter()
        .fold(Children::default(), |mores, addition| {
            let more = Children::default()
                .uint(ids::BLOCK_ADD_ID, addition.id)
                .bytes(ids::BLOCK_ADDITIONAL, &addition.bytes);
            mores.child(ids::BLOCK_MORE, more)
        });
    Children::default()
        .with((!additions.is_empty()).then_some(mores), |extras, mores| {
            extras.child(ids::BLOCK_ADDITIONS, mores)
        })
        .with(
            Some(*discard_padding).filter(|&nanos| nanos != 0),
            |extras, nanos| extras.int(ids::DISCARD_PADDING, nanos),
        )
}

/// How much of an Opus packet its duration, or the end of its track's edit, cuts off.
fn opus_padding(track: &Track, packet: &Packet, source: &mut Source<'_>) -> Result<Option<i64>> {
    let start = packet
        .payload
        .bytes(source, 0..packet.payload.len().min(Framing::START_LEN))?;
    let instants = Framing::Opus
        .instants(start)
        .filter(|_| track.descriptions[0].codec == Codec::Opus);
    let (Some(instants), Some(duration)) = (instants, packet.duration) else {
        return Ok(None);
    };

    let sound = Timescale(OpusHead::RATE).duration(instants.into());
    let beyond = |ticks: u64| sound.saturating_sub(track.timescale.duration(ticks));
    let by_duration = Some(beyond(duration.into())).filter(|&cut| cut > ROUNDING);
    let by_edit = track
        .end
        .and_then(|end| end.checked_add_signed(packet.presentation_time.checked_neg()?));

    let padding = by_duration
        .max(by_edit.map(beyond))
        .filter(|cut| !cut.is_zero());
    Ok(padding.map(|cut| cut.as_nanos() as i64))
}

fn starts_too_early() -> Error {
    let message = "an edit hides more than 32 seconds of its start, and WebM has no earlier times";

    Error::new(Code::NotForWebm, message).advise("Write MP4 instead")
}
