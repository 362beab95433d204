//! What `encrypt` and `decrypt` say about their work.

use std::collections::HashSet;

use serde::Serialize;

use crate::diagnostics::Warning;
use crate::id::{KeyId, TrackId};
use crate::media::TrackKind;
use crate::mp4::{Batch, Track};
use crate::plan::Subsample;
use crate::protect::{Coverage, Mode, Scheme};
use crate::rtp::RtpStream;

/// How a file is laid out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FileLayout {
    /// All samples are listed in `moov`. Browsers and Android do not play this when it is encrypted.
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
}

/// Works out a file's layout from its batches.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub layout: FileLayout,
    pub fragments: u64,
}

impl Shape {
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
    /// Bytes of media data in the output that belong to no sample. They are copied, and never encrypted.
    pub unlisted_bytes: u64,
    /// Each track of the input.
    pub tracks: Vec<TrackReport>,
    /// For RTP input, what arrived and what was lost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rtp: Option<RtpStream>,
    /// What deserves a look, though the job succeeded.
    pub warnings: Vec<String>,
    /// The same warnings, with their codes.
    pub warning_details: Vec<Warning>,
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
    /// The bytes that the cipher covers: the protected runs, less any partial block that the scheme leaves clear.
    /// A pattern encrypts only a part of these.
    pub protected_bytes: u64,
    #[serde(skip)]
    pub(crate) coverage: Coverage,
    #[serde(skip)]
    seen_kids: HashSet<KeyId>,
}

impl TrackReport {
    pub(crate) fn new(id: TrackId, kind: TrackKind, codecs: String, outcome: Outcome) -> Self {
        let (kids, seen_kids) = Default::default();
        Self {
            id,
            kind,
            codecs,
            outcome,
            scheme: None,
            kids,
            samples: 0,
            protected_samples: 0,
            bytes: 0,
            protected_bytes: 0,
            coverage: Coverage::default(),
            seen_kids,
        }
    }

    pub(crate) fn clear(track: &Track) -> Self {
        Self::new(track.id, track.kind, track.codecs(), Outcome::LeftClear)
    }

    pub(crate) fn count(&mut self, sizes: &[u32]) {
        self.samples += sizes.len() as u64;
        self.bytes += sizes.iter().map(|&size| u64::from(size)).sum::<u64>();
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
