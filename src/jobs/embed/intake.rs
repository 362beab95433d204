//! Makes packets of the samples that a program pushes, and completes each track from its first.

use std::sync::Arc;
use std::time::Duration;

use super::codec::TrackCodec;
use super::track::{TrackSpec, require_usable_config};
use crate::codec::audio::{apply_first_frame, needs_first_frame};
use crate::codec::{record_for_start_codes, with_lengths};
use crate::diagnostics::{Code, Error, Log, Result, Warn, limits};
use crate::id::TrackId;
use crate::media::{
    Codec, Description, Packet, Payload, PresentationTime, Ticks, Track, TrackIndex, TrackKind,
};

/// How long, and up to how much memory, the start waits for a track's first sample.
const PATIENCE: Duration = Duration::from_secs(4);
const MAX_HELD_BYTES: usize = 128 << 20;
/// Far beyond any stream, and low enough to add to without overflow.
const MAX_TIME: Ticks = 1 << 61;

/// One packet from an encoder. Its times count in its track's timescale.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct InputSample<'a> {
    /// Its track.
    pub track: TrackId,
    /// Its bytes, which are copied.
    pub data: &'a [u8],
    /// When it is presented. Sound before 0 is priming, and is not played.
    pub presentation_time: i64,
    /// When it is decoded, which is never before the sample before. A track may start before 0.
    pub decode_time: i64,
    /// How long it lasts if it is its track's last; 0 if that is not known.
    pub duration: u32,
    /// Marks a key frame that the bitstream does not prove one, as in an open GOP.
    pub is_key: bool,
}

impl<'a> InputSample<'a> {
    /// A sample that is decoded at the time at which it is presented.
    pub fn new(track: TrackId, data: &'a [u8], time: i64) -> Self {
        Self {
            track,
            data,
            presentation_time: time,
            decode_time: time,
            duration: 0,
            is_key: false,
        }
    }
}

pub(super) struct Intake {
    lanes: Vec<Lane>,
    /// Whether the tracks have been handed on, so that no first sample can change them.
    is_settled: bool,
    /// What has come until then.
    held_bytes: usize,
    held_time: Duration,
}

struct Lane {
    track: Track,
    has_start_codes: bool,
    first_time: Option<Ticks>,
    last_time: Ticks,
    samples: u64,
}

impl Intake {
    pub fn new(specs: &[TrackSpec]) -> Result<Self> {
        limits::TRACKS.check(specs.len() as u64)?;

        let mut lanes: Vec<Lane> = Vec::new();
        for spec in specs {
            if lanes.iter().any(|lane| lane.track.id == spec.id) {
                return Err(Error::usage(format!("two tracks have the ID {}", spec.id)));
            }
            lanes.push(Lane::new(spec).map_err(|error| error.in_track(spec.id))?);
        }

        Ok(Self {
            lanes,
            is_settled: false,
            held_bytes: 0,
            held_time: Duration::ZERO,
        })
    }

    pub fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.lanes.iter().map(|lane| &lane.track)
    }

    /// After an error, all is as it was.
    pub fn packet(&mut self, sample: &InputSample<'_>) -> Result<Packet> {
        let Some(index) = self.tracks().position(|track| track.id == sample.track) else {
            let message = format!("there is no track {} to push to", sample.track);
            return Err(Error::new(Code::NoSuchTrack, message));
        };

        let lane = &mut self.lanes[index];
        let packet = lane
            .packet(index, sample, self.is_settled)
            .map_err(|error| error.in_track(sample.track).in_sample(lane.samples + 1))?;
        lane.samples += 1;
        lane.last_time = packet.decode_time;

        let first_time = *lane.first_time.get_or_insert(packet.decode_time);
        let elapsed = packet.decode_time.saturating_sub(first_time);
        self.held_time = self.held_time.max(lane.track.timescale.duration(elapsed));
        self.held_bytes = self
            .held_bytes
            .saturating_add(size_of::<Packet>() + sample.data.len());
        Ok(packet)
    }

    pub fn warn_of_empty_tracks(&self, log: &Log<'_>) {
        for lane in self.lanes.iter().filter(|lane| lane.samples == 0) {
            let message = format!("track {}: no sample was pushed for it", lane.track.id);
            log.warn(Warn::NotCarried, message);
        }
    }

    /// Whether there is no more to learn of the tracks, or no more time to.
    pub fn is_ripe(&self) -> bool {
        self.lanes.iter().all(|lane| lane.samples > 0)
            || self.held_time > PATIENCE
            || self.held_bytes > MAX_HELD_BYTES
    }

    /// The tracks, as they stay from now on.
    pub fn settle(&mut self) -> Result<Vec<Track>> {
        self.is_settled = true;

        if let Some(lane) = self.lanes.iter().find(|lane| lane.lacks_first_sample()) {
            let message = "only its first sample can describe it, and none came within 4 seconds \
                of the others'";
            let error = Error::new(Code::EmptyTrack, message).advise("Push that sample earlier");
            return Err(error.in_track(lane.track.id));
        }
        Ok(self.tracks().cloned().collect())
    }
}

impl Lane {
    fn new(spec: &TrackSpec) -> Result<Self> {
        // An avcC starts with its version, which is 1.
        let has_start_codes =
            spec.codec == TrackCodec::H264 && spec.config.first().is_none_or(|&byte| byte == 0);

        let mut spec = spec.clone();
        if has_start_codes && !spec.config.is_empty() {
            spec.config = record_in(&spec.config)?;
        }

        let track = spec.to_track()?;
        if !has_start_codes {
            require_config(spec.codec, &track.descriptions[0])?;
        }
        Ok(Self {
            track,
            has_start_codes,
            first_time: None,
            last_time: 0,
            samples: 0,
        })
    }

    fn lacks_first_sample(&self) -> bool {
        let description = &self.track.descriptions[0];
        let lacks_record = self.has_start_codes && description.config.is_empty();

        self.samples == 0 && (lacks_record || needs_first_frame(description))
    }

    fn packet(
        &mut self,
        index: TrackIndex,
        sample: &InputSample<'_>,
        is_settled: bool,
    ) -> Result<Packet> {
        limits::SAMPLE_BYTES.check(sample.data.len() as u64)?;
        let bytes = match self.has_start_codes {
            true => with_lengths(sample.data).ok_or_else(no_start_code)?,
            false => sample.data.to_vec(),
        };

        let shift = match self.samples == 0 && !is_settled {
            true => sample.decode_time.min(0),
            false => self.track.shift,
        };
        let decode_time = decode_time(sample, shift)?;
        if decode_time < self.last_time {
            let error = Error::usage("it is decoded before the sample before it");
            return Err(error.advise("Where frames are reordered, give their decoding times too"));
        }
        if self.track.descriptions[0].codec == Codec::Aac && has_adts_header(sample.data) {
            return Err(Error::usage("it has an ADTS header").advise("Push raw AAC frames"));
        }

        if self.lacks_first_sample() {
            self.describe_by(sample.data)?;
        }
        self.track.shift = shift;

        let mut packet = Packet::new(index, &self.track, Payload::Owned(bytes), decode_time);
        packet.presentation_time = sample.presentation_time;
        packet.last_duration = sample.duration;
        packet.is_key = sample.is_key || self.track.kind == TrackKind::Audio;
        Ok(packet)
    }

    fn describe_by(&mut self, first_sample: &[u8]) -> Result<()> {
        let description = &mut Arc::make_mut(&mut self.track.descriptions)[0];

        if self.has_start_codes {
            description.config = record_in(first_sample)?;
            return Ok(());
        }
        apply_first_frame(description, first_sample)
    }
}

/// The sample's decoding time in a track that `shift` moves back to where it was pushed.
fn decode_time(sample: &InputSample<'_>, shift: PresentationTime) -> Result<Ticks> {
    let offset = sample.presentation_time.checked_sub(sample.decode_time);
    let fits = |ticks: i64| i32::try_from(ticks).is_ok();
    if !offset.is_some_and(fits) || !fits(shift) {
        let message = "its two times are too far from each other, or too far before 0";
        return Err(Error::usage(message).advise("Give both, in the track's timescale"));
    }

    let time = sample.decode_time.checked_sub(shift);
    time.and_then(|time| Ticks::try_from(time).ok())
        .filter(|&time| time < MAX_TIME)
        .ok_or_else(|| {
            Error::usage("it is decoded before the start of its track, or far too late").advise(
                "Push a track that starts before 0 within the first 4 seconds of the others",
            )
        })
}

/// By the sync word, and a frame length that is the sample's (ISO/IEC 14496-3, 1.A.2.2).
fn has_adts_header(sample: &[u8]) -> bool {
    let &[0xff, 0xf0..=0xff, _, high, middle, low, ..] = sample else {
        return false;
    };

    (u32::from_be_bytes([0, high & 3, middle, low]) >> 5) as usize == sample.len()
}

fn record_in(stream: &[u8]) -> Result<Vec<u8>> {
    record_for_start_codes(stream).ok_or_else(|| {
        Error::usage("H.264 with start codes needs an SPS and a PPS first")
            .advise("Give them as the configuration, or in the first sample")
    })
}

fn no_start_code() -> Error {
    Error::usage("it starts with no H.264 start code")
        .advise("For samples with lengths, give the payload of avcC as the configuration")
}

/// Fails unless a sample entry can be made of `description`.
fn require_config(codec: TrackCodec, description: &Description) -> Result<()> {
    let needed = match codec {
        TrackCodec::Opus => "a whole OpusHead",
        TrackCodec::Aac => "an AudioSpecificConfig",
        TrackCodec::Flac => "a whole STREAMINFO",
        TrackCodec::OtherAudio => {
            let error = Error::new(
                Code::CodecNotCarried,
                "audio of no named codec cannot be muxed",
            );
            return Err(error.advise("Encrypt its samples one at a time"));
        }
        _ => return require_usable_config(description),
    };

    match description.sample_rate > 0 && description.channels > 0 {
        true => Ok(()),
        false => Err(Error::usage(format!("its configuration must be {needed}"))),
    }
}
