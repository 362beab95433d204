//! Decrypts a WebM or Matroska file in its own layout.

use super::judge::KeyJudge;
use super::options::DecryptOptions;
use super::outcome::{cannot_decrypt, not_encrypted, warn_of_disputed_tails};
use crate::codec::PayloadBytes;
use crate::diagnostics::{Error, Log, Result};
use crate::io::{Sink, Source};
use crate::jobs::report::{LayoutTally, Outcome, Report, TrackReport};
use crate::jobs::sketch::Sketch;
use crate::keys::KeySet;
use crate::media::Payload;
use crate::plan::Subsample;
use crate::protect::evidence::Decrypted;
use crate::protect::{KeyedCipher, Masked};
use crate::webm::{
    Cluster, Encoding, Fate, Frame, FrameData, FramePlans, Segment, SegmentReader, Signal,
    WebmRewrite, WebmTransform,
};

pub(super) fn run(
    source: &mut Source<'_>,
    sink: &mut Sink,
    keys: &KeySet,
    options: &DecryptOptions,
    log: &Log<'_>,
) -> Result<Report> {
    let reader = SegmentReader::open(source, options.salvage)?;
    let segment = reader.segment.clone();

    let mut decrypting = Decrypting {
        ciphers: ciphers(&segment, keys)?,
        tracks: Vec::new(),
        judge: KeyJudge::new(options.force),
        map: Vec::new(),
    };
    for track in &segment.tracks {
        decrypting.judge.add_track(track);
    }

    let mut rewrite = WebmRewrite {
        reader,
        source,
        sink,
        log,
        clusters: 0,
    };
    rewrite.run(&mut decrypting)?;
    decrypting.judge.finish(log)?;

    let mut reports = Vec::new();
    for (TrackState { mut report, sketch }, track) in
        decrypting.tracks.into_iter().zip(&segment.tracks)
    {
        report.codecs = sketch.codecs(track);
        reports.push(report);
    }
    warn_of_disputed_tails(&reports, options, log);

    let tally = LayoutTally::of_webm(rewrite.clusters);
    Ok(Report::new(tally, sink.position(), reports, log))
}

/// That of each track; `None` where it is clear.
fn ciphers(segment: &Segment, keys: &KeySet) -> Result<Vec<Option<KeyedCipher>>> {
    if !segment.is_encrypted() {
        return Err(not_encrypted());
    }

    let mut ciphers = Vec::new();
    let mut missing = Vec::new();
    for (track, &encoding) in segment.tracks.iter().zip(&segment.encodings) {
        let cipher = match encoding {
            Encoding::Faulty(why) => return Err(cannot_decrypt(why).in_track(track.id)),
            Encoding::Encrypted(protection) => {
                let entry = keys.by_kid(protection.kid);
                if entry.is_none() && !missing.contains(&protection.kid) {
                    missing.push(protection.kid);
                }
                entry.map(|entry| KeyedCipher::new(&entry.key, protection))
            }
            Encoding::Plain | Encoding::Compressed => None,
        };
        ciphers.push(cipher);
    }

    if missing.is_empty() {
        Ok(ciphers)
    } else {
        Err(keys.missing(&missing))
    }
}

struct Decrypting {
    ciphers: Vec<Option<KeyedCipher>>,
    tracks: Vec<TrackState>,
    judge: KeyJudge,
    /// Room for the map of one frame.
    map: Vec<Subsample>,
}

struct TrackState {
    report: TrackReport,
    sketch: Sketch,
}

impl Decrypting {
    /// Returns the frame's data, and its header if its track is encrypted.
    fn read(
        &mut self,
        cluster: &Cluster,
        frame: &Frame,
        source: &mut Source<'_>,
    ) -> Result<(Payload, Option<Signal>)> {
        let mut data = frame.payload();
        if self.ciphers[frame.track].is_none() {
            return Ok((data, None));
        }

        let report = &self.tracks[frame.track].report;
        let failed = |why: &str| -> Error {
            cannot_decrypt(why)
                .in_track(report.id)
                .in_sample(report.samples + 1)
                .at(frame.bytes.start)
        };
        if cluster.blocks[frame.block].stored.is_laced() {
            return Err(failed(
                "its block is laced, which WebM forbids in an encrypted track",
            ));
        }

        let signal = Signal::read(&frame.bytes, source, &mut self.map)?.map_err(failed)?;
        data.drop_start(signal.header_len);
        Ok((data, Some(signal)))
    }
}

impl WebmTransform for Decrypting {
    fn start(&mut self, segment: &Segment) -> Result<Vec<Fate>> {
        let mut fates = Vec::new();
        self.tracks.clear();

        for (track, cipher) in segment.tracks.iter().zip(&self.ciphers) {
            let mut report = TrackReport::clear(track);
            if let Some(cipher) = cipher {
                report.outcome = Outcome::Decrypted;
                report.scheme = Some(cipher.protection.mode.scheme);
                report.add_kid(cipher.protection.kid);
            }

            fates.push(if cipher.is_some() {
                Fate::Decrypted
            } else {
                Fate::Kept
            });
            self.tracks.push(TrackState {
                report,
                sketch: Sketch::new(track),
            });
        }
        Ok(fates)
    }

    fn plan(
        &mut self,
        segment: &Segment,
        cluster: &Cluster,
        source: &mut Source<'_>,
        plans: &mut FramePlans,
    ) -> Result<()> {
        for (index, frame) in cluster.frames.iter().enumerate() {
            let (data, signal) = self.read(cluster, frame, source)?;
            let iv = signal.and_then(|signal| signal.iv);
            let TrackState { report, sketch } = &mut self.tracks[frame.track];
            report.count(1, data.len() as u64);

            if !sketch.has_enough() {
                let time = segment.ticks(cluster.time_of(frame, segment.scale));
                let mut bytes = PayloadBytes {
                    payload: &data,
                    source,
                };
                match iv {
                    Some(_) => sketch.add(&mut Masked::new(bytes, &self.map), time),
                    None => sketch.add(&mut bytes, time),
                }
            }

            let Some(cipher) = &self.ciphers[frame.track] else {
                continue;
            };
            if iv.is_some() {
                report.count_protected(cipher.protection.mode, &self.map, data.len());
            }
            plans.set_cipher(frame.track, cipher);
            plans.plan_bare(
                index,
                FrameData {
                    track: frame.track,
                    data,
                    iv,
                    map: &self.map,
                },
            );
        }
        Ok(())
    }

    fn follow(&mut self, frame: &FrameData<'_, &[u8]>) -> Result<()> {
        let Some(cipher) = self.ciphers[frame.track]
            .as_ref()
            .filter(|_| frame.iv.is_some())
        else {
            self.judge.follow_clear(frame.track, 0, frame.data);
            return Ok(());
        };

        let decrypted = Decrypted {
            bytes: frame.data,
            mode: cipher.protection.mode,
            map: frame.map,
        };
        self.judge
            .weigh(frame.track, 0, cipher.protection.kid, &decrypted)
            .map_err(|error| error.in_track(self.tracks[frame.track].report.id))
    }
}
