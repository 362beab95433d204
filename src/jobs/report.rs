//! What `encrypt` and `decrypt` say about their work.

use std::collections::HashSet;

use serde::Serialize;

use crate::codec::track_codecs;
use crate::diagnostics::{Error, Log, Result, Warning};
use crate::id::{KeyId, TrackId};
use crate::media::{DroppedTrack, Track, TrackKind};
use crate::mp4::Batch;
use crate::plan::Subsample;
use crate::protect::{Coverage, Mode, Scheme};
use crate::rtp::RtpStream;

/// How a file is laid out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FileLayout {
    /// All samples are listed in `moov`. Browsers and Android do not play this when it is
    /// encrypted.
    Progressive,
    /// `moov`, then fragments.
    Fragmented,
    /// Samples listed in `moov`, then fragments.
    Mixed,
    /// `moov` alone, ready for fragments.
    InitSegment,
    /// Fragments without their `moov`.
    #[default]
    MediaSegment,
    /// WebM or Matroska. Its Clusters count as its fragments.
    Webm,
}

/// Works out a file's layout from its batches.
#[derive(Clone, Copy, Default)]
pub(crate) struct LayoutTally {
    pub layout: FileLayout,
    pub fragments: u64,
}

impl LayoutTally {
    /// That of a `moov` with this many new fragments.
    pub fn of_new(fragments: u64) -> Self {
        let layout = if fragments > 0 {
            FileLayout::Fragmented
        } else {
            FileLayout::InitSegment
        };

        Self { layout, fragments }
    }

    pub fn of_webm(clusters: u64) -> Self {
        Self {
            layout: FileLayout::Webm,
            fragments: clusters,
        }
    }

    pub fn add(&mut self, batch: &Batch) {
        if batch.moov().is_some() {
            self.layout = if batch.is_progressive() {
                FileLayout::Progressive
            } else {
                FileLayout::InitSegment
            };
        }

        self.fragments += batch.moof_count();
        self.layout = match self.layout {
            FileLayout::Progressive if self.fragments > 0 => FileLayout::Mixed,
            FileLayout::InitSegment if self.fragments > 0 => FileLayout::Fragmented,
            layout => layout,
        };
    }

    /// Fails if there was neither a `moov` nor a fragment.
    pub fn require_content(&self) -> Result<()> {
        if self.layout == FileLayout::MediaSegment && self.fragments == 0 {
            let error = Error::invalid("there is no moof box, so this is not a media segment");
            return Err(error.advise("The file may be truncated"));
        }

        Ok(())
    }
}

/// What a job did.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The layout of the output.
    pub layout: FileLayout,
    /// How many fragments it has.
    pub fragments: u64,
    /// Its length.
    pub output_bytes: u64,
    /// Bytes of media data in the output that belong to no sample. They are copied, and never
    /// encrypted.
    pub unlisted_bytes: u64,
    /// Each track of the input.
    pub tracks: Vec<TrackReport>,
    /// For RTP input, what arrived of the video and what was lost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rtp: Option<RtpStream>,
    /// The same for each track of audio.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rtp_audio: Vec<RtpStream>,
    /// What deserves a look, though the job succeeded.
    pub warnings: Vec<String>,
    /// The same warnings, with their codes.
    pub warning_details: Vec<Warning>,
}

impl Report {
    pub(crate) fn new(
        tally: LayoutTally,
        output_bytes: u64,
        tracks: Vec<TrackReport>,
        log: &Log<'_>,
    ) -> Self {
        Self {
            layout: tally.layout,
            fragments: tally.fragments,
            output_bytes,
            unlisted_bytes: 0,
            tracks,
            rtp: None,
            rtp_audio: Vec::new(),
            warnings: log.texts(),
            warning_details: log.warnings(),
        }
    }
}

/// What became of a track.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Outcome {
    /// It was encrypted.
    Encrypted,
    /// It was decrypted.
    Decrypted,
    /// It was clear, and still is.
    LeftClear,
    /// It is not in the output.
    Dropped,
}

/// One track of a [`Report`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TrackReport {
    /// Its ID.
    pub id: TrackId,
    /// What it carries.
    pub kind: TrackKind,
    /// Its codecs string (RFC 6381), in full.
    pub codecs: String,
    /// What became of it.
    pub outcome: Outcome,
    /// The scheme it is, or was, protected with.
    pub scheme: Option<Scheme>,
    /// The KIDs of its keys, in order of first use.
    pub kids: Vec<KeyId>,
    /// How many samples it has.
    pub samples: u64,
    /// How many of them are protected; those of a clear lead are not.
    pub protected_samples: u64,
    /// The bytes in its samples.
    pub bytes: u64,
    /// The bytes that the cipher covers: the protected runs, less any partial block that the scheme
    /// leaves clear. A pattern encrypts only a part of these.
    pub protected_bytes: u64,
    /// The bytes of its alpha channel, which WebM keeps beside the samples and cannot encrypt.
    pub alpha_bytes: u64,
    #[serde(skip)]
    pub(crate) coverage: Coverage,
    #[serde(skip)]
    seen_kids: HashSet<KeyId>,
}

impl TrackReport {
    fn new(id: TrackId, kind: TrackKind, codecs: String, outcome: Outcome) -> Self {
        Self {
            id,
            kind,
            codecs,
            outcome,
            scheme: None,
            kids: Vec::new(),
            samples: 0,
            protected_samples: 0,
            bytes: 0,
            protected_bytes: 0,
            alpha_bytes: 0,
            coverage: Coverage::default(),
            seen_kids: HashSet::new(),
        }
    }

    pub(crate) fn clear(track: &Track) -> Self {
        Self::new(
            track.id,
            track.kind,
            track_codecs(track),
            Outcome::LeftClear,
        )
    }

    pub(crate) fn dropped(track: &DroppedTrack) -> Self {
        Self::new(track.id, track.kind, track.codec.clone(), Outcome::Dropped)
    }

    pub(crate) fn count(&mut self, samples: usize, bytes: u64) {
        self.samples += samples as u64;
        self.bytes += bytes;
    }

    /// Counts a protected sample of `len` bytes.
    #[inline]
    pub(crate) fn count_protected(&mut self, mode: Mode, map: &[Subsample], len: usize) {
        self.coverage.add(mode, map, len);
        self.protected_samples += 1;
        self.protected_bytes = self.coverage.covered;
    }

    pub(crate) fn add_kid(&mut self, kid: KeyId) {
        if self.seen_kids.insert(kid) {
            self.kids.push(kid);
        }
    }
}
