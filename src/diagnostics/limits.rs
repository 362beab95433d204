//! Bounds on input, far above real use. `docs/limits.md` lists them for users.

use super::code::Code;
use super::error::{Error, Result};
use super::text::grouped;

/// A bound, and the words for what it bounds.
#[derive(Clone, Copy)]
pub(crate) struct Limit {
    pub max: u64,
    what: &'static str,
}

const MIB: u64 = 1 << 20;

pub(crate) const BOX_DEPTH: Limit = Limit {
    max: 16,
    what: "levels of nested boxes",
};

pub(crate) const BOX_COUNT: Limit = Limit {
    max: 1 << 20,
    what: "boxes in one moov, fragment or progressive file",
};

pub(crate) const MOOV_BYTES: Limit = Limit {
    max: 512 * MIB,
    what: "bytes in a moov box",
};

pub(crate) const HEADER_BYTES: Limit = Limit {
    max: 64 * MIB,
    what: "bytes in a moof, index or metadata box",
};

pub(crate) const FRAGMENT_BYTES: Limit = Limit {
    max: i32::MAX as u64,
    what: "bytes between a moof and its samples",
};

pub(crate) const SAMPLE_BYTES: Limit = Limit {
    max: 256 * MIB,
    what: "bytes in a sample",
};

/// With the entries for long clear runs, a map stays within its 16-bit count.
pub(crate) const PARTS: Limit = Limit {
    max: 60_000,
    what: "slices, tiles or frames in a sample",
};

pub(crate) const SAMPLE_COUNT: Limit = Limit {
    max: 1 << 25,
    what: "samples in one moov or fragment",
};

pub(crate) const CLUSTER_ITEMS: Limit = Limit {
    max: 1 << 18,
    what: "frames or elements in a Matroska Cluster",
};

pub(crate) const SEGMENT_CHILDREN: Limit = Limit {
    max: 1 << 21,
    what: "Clusters and other elements in a Matroska Segment",
};

pub(crate) const EMPTY_SAMPLES: Limit = Limit {
    max: 4096,
    what: "empty samples that fragments only count",
};

pub(crate) const TRACKS: Limit = Limit {
    max: 4096,
    what: "tracks",
};

pub(crate) const SAMPLE_ENTRIES: Limit = Limit {
    max: 1024,
    what: "sample entries in a track",
};

pub(crate) const KEY_FILE_BYTES: Limit = Limit {
    max: 16 * MIB,
    what: "bytes in a key file",
};

pub(crate) const TEXT_FILE_BYTES: Limit = Limit {
    max: 64 * MIB,
    what: "bytes in a subtitle file or manifest",
};

pub(crate) const LISTED_SEGMENTS: Limit = Limit {
    max: 1 << 20,
    what: "segments in the manifests of a package",
};

pub(crate) const LISTED_FRAGMENTS: Limit = Limit {
    max: 1 << 23,
    what: "fragments in the segments that manifests list",
};

/// Players count seconds in floating point, which beyond this no longer tells milliseconds apart.
pub(crate) const SECONDS: Limit = Limit {
    max: 1 << 40,
    what: "seconds as the time of a sample",
};

/// Durations are read as 32 bits of milliseconds.
pub(crate) const WEBM_SAMPLE_SECONDS: Limit = Limit {
    max: u32::MAX as u64 / 1000 - 1,
    what: "seconds as the duration of a sample in WebM",
};

impl Limit {
    /// Fails if `value` is past the limit.
    #[inline]
    pub fn check(self, value: u64) -> Result<()> {
        if value <= self.max {
            Ok(())
        } else {
            Err(self.exceeded(value))
        }
    }

    /// The same for what is written, since it could not be decrypted.
    pub fn check_output(self, value: u64) -> Result<()> {
        let hint = "Encrypting adds to the input. Split it into smaller parts";

        self.check(value).map_err(|error| error.advise(hint))
    }

    #[cold]
    fn exceeded(self, value: u64) -> Error {
        let message = format!(
            "{} {} is past the limit of {}",
            grouped(value),
            self.what,
            grouped(self.max)
        );

        Error::new(Code::LimitExceeded, message)
            .advise("If the file is not damaged, split it into smaller parts")
    }
}
