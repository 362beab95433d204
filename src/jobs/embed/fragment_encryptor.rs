//! The push interface: packets go in, and an init segment and encrypted fragments come out.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::time::Duration;
use std::{fmt, mem};

use super::intake::{InputSample, Intake};
use super::track::TrackSpec;
use crate::diagnostics::{Error, Log, Result, Unmonitored, Warning};
use crate::id::TrackId;
use crate::io::{Sink, Source};
use crate::jobs::encrypt::{
    EncryptOptions, FileWriter, Protector, check_tracks, check_webm_options, no_track_to_encrypt,
    warn_of_absent_kinds, warn_of_idle_keys,
};
use crate::jobs::input::Input;
use crate::jobs::remux::{Fragment, Fragmenter, PacketReader};
use crate::jobs::report::Report;
use crate::keys::KeySet;
use crate::media::{OutputFormat, Packet, Track, TrackIndex, Tracks};

/// Cuts an encoder's packets into encrypted fragments, as [`encrypt`](crate::encrypt) does between
/// two pipes. All work is done inside [`push`](Self::push) and [`finish`](Self::finish).
///
/// ```
/// use cenc_pack::{EncryptOptions, FragmentEncryptor, KeySet, InputSample, TrackCodec, TrackId, TrackSpec};
///
/// # let ivf = std::fs::read("tests/data/streams/tiny-odd.ivf").unwrap();
/// # let len = u32::from_le_bytes(ivf[32..36].try_into().unwrap());
/// # let key_frames = [&ivf[44..][..len as usize]; 150];
/// let keys = KeySet::load("keys-example/single.toml")?;
/// let video = TrackSpec::new(TrackId(1), TrackCodec::Vp9, 30);
/// let mut encryptor = FragmentEncryptor::new(&[video], &keys, &EncryptOptions::default())?;
///
/// let mut pieces = Vec::new();
/// for (time, frame) in (0..).zip(key_frames) {
///     encryptor.push(InputSample::new(TrackId(1), frame, time))?;
///     pieces.extend(std::iter::from_fn(|| encryptor.pop()));
/// }
/// encryptor.finish()?;
/// pieces.extend(std::iter::from_fn(|| encryptor.pop()));
///
/// // The init segment, and fragments of 2, 2 and 1 seconds.
/// assert_eq!(pieces.len(), 4);
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub struct FragmentEncryptor {
    options: EncryptOptions,
    log: Log<'static>,
    intake: Intake,
    stage: Stage,
    sink: Sink,
    pieces: VecDeque<OutputPiece>,
}

/// The init segment or one fragment. One after the other, they make a file.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutputPiece {
    /// A `moof` and its `mdat`, or Clusters; or all that comes before the first of them.
    pub bytes: Vec<u8>,
    /// 0 for the init segment, and then counting from 1.
    pub number: u64,
    /// When a fragment's first video track is presented, or else its first track.
    pub start: Duration,
    /// For how long.
    pub duration: Duration,
    /// Whether that track starts with a key frame there.
    pub starts_with_key: bool,
}

enum Stage {
    /// Until each track's first packet has come.
    Gathering(Vec<Packet>, Protector<'static>),
    /// Until the first fragment is whole, since the init segment describes its frames.
    Cutting(Box<Fragmenter>, Protector<'static>),
    Writing(Box<Fragmenter>, FileWriter<'static>),
    /// It has finished or failed.
    Over,
}

impl FragmentEncryptor {
    /// All `tracks` go into one stream. For a stream of each, as CMAF has it, make one for each.
    ///
    /// The options `init`, `drop` and `salvage` are errors here.
    pub fn new(tracks: &[TrackSpec], keys: &KeySet, options: &EncryptOptions) -> Result<Self> {
        options.check()?;
        if options.init.is_some() || options.salvage || !options.drop.is_empty() {
            let message = "pushed packets take no init segment, no tracks to drop and no salvage";
            return Err(Error::usage(message));
        }

        let intake = Intake::new(tracks)?;
        let ids: Vec<TrackId> = tracks.iter().map(|track| track.id).collect();
        Tracks::check_present(&options.leave_clear, "leave clear", &ids)?;
        if !intake.tracks().any(|track| options.encrypts(track)) {
            return Err(no_track_to_encrypt());
        }
        if options.format == OutputFormat::Webm {
            check_webm_options(keys, options)?;
            check_tracks(intake.tracks())?;
        }

        let log = Log::new(&Unmonitored);
        warn_of_idle_keys(keys, options.format, &log);

        let lowest_id = ids.into_iter().min();
        let ranges = TrackSpec::iv_ranges(lowest_id.unwrap_or(TrackId(1)));
        let protector = Protector::with_keys(Cow::Owned(keys.clone()), options, &log, ranges)?;

        Ok(Self {
            options: options.clone(),
            log,
            intake,
            stage: Stage::Gathering(Vec::new(), protector),
            sink: Sink::default(),
            pieces: VecDeque::new(),
        })
    }

    /// Takes a track's next sample, in decoding order. Push the tracks by turns, within 4 seconds
    /// of each other.
    ///
    /// A sample with a wrong track or form, or a decoding time that goes back, is only refused. A
    /// damaged frame or a missing key ends the stream; the pieces that were whole can still be taken.
    pub fn push(&mut self, sample: InputSample<'_>) -> Result<()> {
        match &mut self.stage {
            Stage::Gathering(packets, _) => packets.push(self.intake.packet(&sample)?),
            Stage::Cutting(fragmenter, _) | Stage::Writing(fragmenter, _) => {
                let packet = self.intake.packet(&sample)?;
                fragmenter.reader.container.push(packet);
            }
            Stage::Over => return Err(is_over()),
        }

        let stage = mem::replace(&mut self.stage, Stage::Over);
        self.stage = self.advance(stage, false)?;
        Ok(())
    }

    /// The next piece that is whole. A fragment is, once the key frame after it has been pushed and
    /// the other tracks have come as far.
    pub fn pop(&mut self) -> Option<OutputPiece> {
        self.pieces.pop_front()
    }

    /// Ends the stream. [`pop`](Self::pop) then has its last pieces.
    pub fn finish(&mut self) -> Result<Report> {
        let stage = mem::replace(&mut self.stage, Stage::Over);
        let Stage::Writing(fragmenter, mut writer) = self.advance(stage, true)? else {
            return Err(is_over());
        };

        self.intake.warn_of_empty_tracks(&self.log);
        let kinds = fragmenter.reader.track_kinds();
        warn_of_absent_kinds(&kinds, &self.options, &self.log);
        writer.finish(&fragmenter, &mut self.sink, &self.log)?;
        writer.into_report(
            &fragmenter.reader,
            self.sink.position(),
            &self.options,
            &self.log,
        )
    }

    /// The warnings so far. The report lists them too.
    pub fn warnings(&self) -> Vec<Warning> {
        self.log.warnings()
    }

    /// Does all that the packets so far allow.
    fn advance(&mut self, stage: Stage, is_last: bool) -> Result<Stage> {
        match stage {
            Stage::Gathering(packets, protector) if is_last || self.intake.is_ripe() => {
                let fragmenter = self.start_cutting(packets)?;
                self.advance(Stage::Cutting(fragmenter, protector), is_last)
            }
            Stage::Cutting(mut fragmenter, protector) => {
                if is_last {
                    fragmenter.reader.end_early(&self.log)?;
                }
                if !fragmenter.read_first(&mut Source::bytes(&[]), &self.log)? {
                    return Ok(Stage::Cutting(fragmenter, protector));
                }

                let writer = self.write_init(&mut fragmenter, protector)?;
                self.advance(Stage::Writing(fragmenter, writer), is_last)
            }
            Stage::Writing(mut fragmenter, mut writer) => {
                if is_last {
                    fragmenter.reader.end_early(&self.log)?;
                }

                self.write_fragments(&mut fragmenter, &mut writer)?;
                Ok(Stage::Writing(fragmenter, writer))
            }
            waiting => Ok(waiting),
        }
    }

    fn start_cutting(&mut self, packets: Vec<Packet>) -> Result<Box<Fragmenter>> {
        let mut reader = PacketReader::for_pushed(self.intake.settle()?, self.options.selection());
        for packet in packets {
            reader.container.push(packet);
        }

        let length = self.options.fragment;
        let length = length.unwrap_or(EncryptOptions::DEFAULT_FRAGMENT);
        Ok(Box::new(Fragmenter::new(reader, length)))
    }

    fn write_init(
        &mut self,
        fragmenter: &mut Fragmenter,
        protector: Protector<'static>,
    ) -> Result<FileWriter<'static>> {
        let writer = FileWriter::start(
            fragmenter,
            protector,
            &self.options,
            &mut self.sink,
            &self.log,
        )?;

        self.pieces.push_back(OutputPiece {
            bytes: self.sink.take_bytes(),
            number: 0,
            start: Duration::ZERO,
            duration: Duration::ZERO,
            starts_with_key: false,
        });
        Ok(writer)
    }

    fn write_fragments(
        &mut self,
        fragmenter: &mut Fragmenter,
        writer: &mut FileWriter<'_>,
    ) -> Result<()> {
        let main_track = fragmenter.main_track();

        fragmenter.run(&mut Input::bytes(&[]), &self.log, |fragment, source| {
            writer.write(&fragment, source, &mut self.sink)?;

            let bytes = self.sink.take_bytes();
            let piece = OutputPiece::new(
                &fragment,
                writer.fragments,
                &writer.tracks,
                main_track,
                bytes,
            );
            self.pieces.push_back(piece);
            Ok(())
        })?;

        fragmenter.stopped_by.take().map_or(Ok(()), Err)
    }
}

impl OutputPiece {
    fn new(
        fragment: &Fragment,
        number: u64,
        tracks: &[Track],
        main_track: TrackIndex,
        bytes: Vec<u8>,
    ) -> Self {
        let packets = fragment.leading_run(main_track);
        let track = &tracks[packets[0].track];
        let span = Packet::presented(packets, track);

        Self {
            bytes,
            number,
            start: track.timescale.duration(span.start),
            duration: track.timescale.duration(span.end - span.start),
            starts_with_key: packets[0].is_key,
        }
    }
}

fn is_over() -> Error {
    Error::usage("this stream has finished or failed").advise("Start a new one")
}

impl fmt::Debug for FragmentEncryptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FragmentEncryptor")
            .field("pieces", &self.pieces)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for OutputPiece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OutputPiece")
            .field("number", &self.number)
            .field("len", &self.bytes.len())
            .field("start", &self.start)
            .field("duration", &self.duration)
            .finish_non_exhaustive()
    }
}
