//! WebM and Matroska (RFC 9559), read forwards only, so that live streams of unknown size work from a pipe.

mod audio;
mod block;
mod ebml;
mod tracks;

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use self::audio::Framing;
use self::block::Block;
use self::ebml::{Element, Header};
use crate::diagnostics::{Error, Log, Result, Warn, limits};
use crate::id::TrackId;
use crate::io::Source;
use crate::jobs::remux::packets::{Data, Demuxer, Opened, Packet, Selection};
use crate::mp4::FourCc;
use crate::mp4::boxes::groups::Grouping;
use crate::mp4::mux::build;

const EBML: u32 = 0x1a45_dfa3;
const SEGMENT: u32 = 0x1853_8067;
const INFO: u32 = 0x1549_a966;
const TIMESTAMP_SCALE: u32 = 0x2a_d7b1;
const TRACKS: u32 = 0x1654_ae6b;
const CHAPTERS: u32 = 0x1043_a770;
const ATTACHMENTS: u32 = 0x1941_a469;
const CLUSTER: u32 = 0x1f43_b675;
const TIMESTAMP: u32 = 0xe7;
const SIMPLE_BLOCK: u32 = 0xa3;
const BLOCK_GROUP: u32 = 0xa0;
const BLOCK: u32 = 0xa1;
const BLOCK_DURATION: u32 = 0x9b;
const DISCARD_PADDING: u32 = 0x75a2;
const NANOS: u64 = 1_000_000_000;

/// Rounded to the nearest, and never negative.
fn to_ticks(nanos: i128, timescale: u32) -> u64 {
    (nanos
        .saturating_mul(timescale.into())
        .saturating_add(i128::from(NANOS / 2))
        / i128::from(NANOS))
    .clamp(0, 1 << 62) as u64
}

struct Webm {
    position: u64,
    /// Where the Segment and the current Cluster end, if they say; the input must reach that far.
    promised_end: u64,
    /// Nanoseconds in a timestamp unit.
    scale: u32,
    cluster_time: u64,
    ended: bool,
    /// `None` for a track that is left out.
    lanes: HashMap<u64, Option<Lane>>,
    ready: VecDeque<Packet>,
    roll_group: Arc<[(Grouping, u32)]>,
}

struct Lane {
    index: usize,
    id: TrackId,
    timescale: u32,
    default_duration: u64,
    framing: Option<Framing>,
    /// When the last audio packet started and ended.
    audio_span: Option<(u64, u64)>,
}

/// What a BlockGroup says beside its block.
#[derive(Clone, Copy, Default)]
struct Extras {
    duration: Option<u64>,
    discard_nanos: u64,
}

pub(crate) fn open(
    source: &mut Source<'_>,
    selection: &mut Selection,
    log: &Log<'_>,
) -> Result<Opened> {
    let roll_group = Arc::from([(
        Grouping {
            kind: FourCc(*b"roll"),
            parameter: None,
        },
        1,
    )]);
    let mut webm = Webm {
        position: 0,
        promised_end: 0,
        scale: 1_000_000,
        cluster_time: 0,
        ended: false,
        lanes: HashMap::new(),
        ready: VecDeque::new(),
        roll_group,
    };
    let mut tracks = None;
    while let Some(header) = webm
        .next_element(source, log)?
        .filter(|header| header.id != CLUSTER)
    {
        if matches!(header.id, INFO | TRACKS) {
            limits::HEADER_BYTES
                .check(header.known_len()?)
                .map_err(|error| error.at(header.start))?;
            let bytes = source.read_vec(header.payload, header.known_len()? as usize)?;
            let scale = Element(&bytes)
                .checked()?
                .uint(TIMESTAMP_SCALE)
                .map(|scale| u32::try_from(scale).ok().filter(|&scale| scale > 0));
            webm.scale = scale
                .unwrap_or(Some(webm.scale))
                .ok_or_else(|| Error::damaged("the TimestampScale is unusable").at(header.start))?;
            tracks = tracks.or((header.id == TRACKS).then_some(bytes));
        }
    }
    let tracks = tracks.ok_or_else(|| {
        Error::invalid("the Matroska file lists no tracks before its first cluster")
            .advise("Remux it with mkvmerge first")
    })?;
    // Timestamps stay exact wherever a sensible timescale can hold them.
    let is_exact = webm.scale >= 100 && NANOS.is_multiple_of(webm.scale.into());
    let video_timescale = if is_exact {
        NANOS as u32 / webm.scale
    } else {
        1_000_000
    };
    limits::TRACKS.check(Element(&tracks).all(tracks::TRACK_ENTRY).count() as u64)?;
    let mut new_tracks = Vec::new();
    for entry in Element(&tracks).all(tracks::TRACK_ENTRY) {
        let (id, kind, codec) = tracks::identify(entry)?;
        let lane = selection
            .admit(id, kind, codec, || {
                tracks::convert(entry, video_timescale, log)
            })?
            .map(|(track, framing)| {
                let default_duration = entry.uint(tracks::DEFAULT_DURATION).unwrap_or(0);
                let lane = Lane {
                    index: new_tracks.len(),
                    id,
                    timescale: track.timescale,
                    default_duration,
                    framing,
                    audio_span: None,
                };
                new_tracks.push(track);
                lane
            });
        if webm.lanes.insert(id.0.into(), lane).is_some() {
            return Err(Error::damaged(format!("two tracks have the number {id}")));
        }
    }
    Ok((Box::new(webm), build::moov(new_tracks)))
}

impl Webm {
    /// The next element, which the source then holds. It steps into a Segment or Cluster, and over all else.
    fn next_element(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Header>> {
        let Some(header) = Header::read(source, self.position)? else {
            return source.require(0, self.promised_end).map(|_| None);
        };
        match header.id {
            SEGMENT | CLUSTER => {
                self.promised_end = self
                    .promised_end
                    .max(header.payload + header.len.unwrap_or(0));
                self.position = header.payload;
                return Ok(Some(header));
            }
            EBML if header.start > 0 => {
                return Err(Error::unsupported("a second Matroska file starts here")
                    .advise("Give each of the joined files its own run")
                    .at(header.start));
            }
            SIMPLE_BLOCK | BLOCK_GROUP => limits::SAMPLE_BYTES
                .check(header.known_len()?)
                .map_err(|error| error.at(header.start))?,
            CHAPTERS | ATTACHMENTS => log.warn(
                Warn::NotCarried,
                "Matroska chapters and attachments are not carried",
            ),
            _ => {}
        }
        self.position = source.require(header.payload, header.known_len()?)?;
        Ok(Some(header))
    }

    fn read_group(&mut self, source: &mut Source<'_>, mut at: u64) -> Result<()> {
        let (mut block, mut extras) = (None, Extras::default());
        while at < self.position
            && let Some(child) = Header::read(source, at)?
        {
            at = child.payload + child.known_len()?;
            if at > self.position {
                return Err(
                    Error::damaged("a Matroska element overruns its BlockGroup").at(child.start)
                );
            }
            match child.id {
                BLOCK => block = Some(child),
                BLOCK_DURATION => extras.duration = Some(read_uint(source, &child)?),
                // Signed; a negative value trims the start, which MP4 cannot say.
                DISCARD_PADDING if source.peek_up_to(child.payload, 1)? < &[0x80][..] => {
                    extras.discard_nanos = read_uint(source, &child)?
                }
                _ => {}
            }
        }
        block.map_or(Ok(()), |block| self.read_block(source, &block, extras))
    }

    fn read_block(
        &mut self,
        source: &mut Source<'_>,
        header: &Header,
        extras: Extras,
    ) -> Result<()> {
        let len = header.known_len()? as usize;
        let damaged =
            |what: &str| Error::damaged(format!("a Matroska block {what}")).at(header.start);
        let mut block = Block::parse(source.peek(header.payload, len.min(Block::MAX_HEADER_LEN))?)
            .ok_or_else(|| damaged("has no whole header"))?;
        let Some(lane) = self
            .lanes
            .get_mut(&block.track)
            .ok_or_else(|| damaged("is for a track that is not listed"))?
        else {
            return Ok(());
        };
        let (laces, whole);
        let lens = if block.is_laced() {
            laces = block
                .read_laces(source.peek(header.payload, len)?)
                .ok_or_else(|| damaged("has frame sizes that do not fit it"))?;
            &laces[..]
        } else {
            whole = [len - block.header_len];
            &whole[..]
        };
        let nanos =
            (i128::from(self.cluster_time) + i128::from(block.time)) * i128::from(self.scale);
        let mut offset = header.payload + block.header_len as u64;
        for (index, &len) in lens.iter().enumerate() {
            let stated = to_ticks(
                nanos + index as i128 * i128::from(lane.default_duration),
                lane.timescale,
            );
            let mut packet = Packet::new(lane.index, Data::Stored { offset, len }, stated);
            if let Some(framing) = lane.framing {
                let samples = framing
                    .samples(source.peek(offset, len.min(2))?)
                    .ok_or_else(|| damaged("holds an empty Opus packet").in_track(lane.id))?;
                // Block times are rounded, so packets are counted instead; only a real gap or overlap moves the clock.
                let tolerance =
                    u64::from(samples / 4).max(2 * to_ticks(self.scale.into(), lane.timescale));
                let follows_on = |&(start, end): &(u64, u64)| {
                    index > 0 || stated.abs_diff(end) <= tolerance || stated <= start
                };
                packet.time = lane
                    .audio_span
                    .filter(follows_on)
                    .map_or(stated, |(_, end)| end);
                let discarded = if index + 1 == lens.len() {
                    to_ticks(extras.discard_nanos.into(), lane.timescale)
                } else {
                    0
                };
                let duration = u64::from(samples).saturating_sub(discarded);
                lane.audio_span = Some((packet.time, packet.time + duration));
                packet.last_duration = duration as u32;
                packet.groups = Some(self.roll_group.clone());
            } else {
                let nanos = extras
                    .duration
                    .map_or(lane.default_duration.into(), |units| {
                        i128::from(units) * i128::from(self.scale)
                    });
                packet.last_duration = u32::try_from(to_ticks(nanos, lane.timescale)).unwrap_or(0);
            }
            self.ready.push_back(packet);
            offset += len as u64;
        }
        Ok(())
    }
}

fn read_uint(source: &mut Source<'_>, header: &Header) -> Result<u64> {
    match header.known_len()? {
        len @ ..=8 => Ok(ebml::uint(source.peek(header.payload, len as usize)?)),
        _ => Err(Error::damaged("a Matroska integer is longer than 8 bytes").at(header.start)),
    }
}

impl Demuxer for Webm {
    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        while self.ready.is_empty()
            && !self.ended
            && let Some(header) = self.next_element(source, log)?
        {
            match header.id {
                TIMESTAMP => self.cluster_time = read_uint(source, &header)?,
                SIMPLE_BLOCK => self.read_block(source, &header, Extras::default())?,
                BLOCK_GROUP => self.read_group(source, header.payload)?,
                _ => {}
            }
        }
        Ok(self.ready.pop_front())
    }

    fn end_early(&mut self, _: &Log<'_>) -> Result<()> {
        self.ended = true;
        Ok(())
    }

    fn position(&self) -> u64 {
        self.ready
            .front()
            .and_then(|packet| packet.data.offset())
            .unwrap_or(self.position)
    }
}
