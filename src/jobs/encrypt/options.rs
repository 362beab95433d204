//! The options of `encrypt` and `package`.

use std::time::Duration;

use crate::diagnostics::{Error, Result};
use crate::jobs::init_segment::InitSegment;
use crate::jobs::remux::Fragmenter;
use crate::media::{OutputFormat, Selection, Track, Tracks};
use crate::mp4::protection::aux_info::AuxInfo;
use crate::protect::{Iv, Scheme};

/// How to encrypt. Start from `default()`, which is `cenc` with random IVs in the input's layout.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EncryptOptions {
    /// The scheme. By default that of the init segment or the CPIX document, or else `cenc`.
    pub scheme: Option<Scheme>,
    /// Which boxes carry IVs and subsample maps.
    pub aux_info: AuxInfo,
    /// A fixed first IV, which makes output reproducible. Under `cenc` and `cens`, two runs with
    /// the same key and IV share their keystream; leave it unset for real content.
    pub iv: Option<Iv>,
    /// 8 or 16. By default 8 for `cenc` and `cens`, and 16 for `cbcs` and `cbc1`.
    pub iv_size: Option<u8>,
    /// Audio and video tracks not to encrypt.
    pub leave_clear: Vec<Tracks>,
    /// Tracks to leave out. For MP4, this implies fragmenting.
    pub drop: Vec<Tracks>,
    /// Writes new fragments of about this length, cut at key frames.
    pub fragment: Option<Duration>,
    /// Fragments that start before this decoding time stay clear. Progressive input is fragmented.
    pub clear_lead: Duration,
    /// The length of a key period. Progressive input is fragmented.
    pub rotate: Option<Duration>,
    /// Makes the input a media segment; this is its *encrypted* init segment.
    pub init: Option<InitSegment>,
    /// Keeps the whole samples of an input that is cut short, with a warning, where it would be an
    /// error.
    pub salvage: bool,
    /// The container to write. What WebM cannot express is an error.
    pub format: OutputFormat,
    /// Makes [`encrypt`](crate::encrypt) write MP4, with a warning, where WebM would be an error.
    pub mp4_fallback: bool,
}

impl EncryptOptions {
    /// The fragment length where none is given.
    pub const DEFAULT_FRAGMENT: Duration = Fragmenter::DEFAULT_LENGTH;

    pub(crate) fn encrypts(&self, track: &Track) -> bool {
        let is_left_clear = Tracks::any_names(&self.leave_clear, track.id, track.kind);

        track.kind.is_media() && !is_left_clear && !self.drops(track)
    }

    pub(crate) fn drops(&self, track: &Track) -> bool {
        Tracks::any_names(&self.drop, track.id, track.kind)
    }

    pub(crate) fn has_clear_lead(&self) -> bool {
        !self.clear_lead.is_zero()
    }

    /// Which of the input's samples a remux takes.
    pub(crate) fn selection(&self) -> Selection {
        Selection {
            output: self.format,
            unwanted: self.drop.clone(),
            salvages: self.salvage,
            ..Selection::default()
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if [self.fragment, self.rotate].contains(&Some(Duration::ZERO)) {
            let message =
                "the length of a fragment, segment or key period must be more than 0 seconds";
            return Err(Error::usage(message));
        }

        if self.init.is_some() && (self.fragment.is_some() || !self.drop.is_empty()) {
            let message = "fragmenting and dropping tracks change the init segment, so they cannot \
                be done on a lone media segment";
            return Err(Error::usage(message).advise("Run them on the whole stream"));
        }
        Ok(())
    }
}
