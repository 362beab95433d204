//! The names of a rendition's files.

use std::fmt::Display;

use crate::media::OutputFormat;

/// Counted from 1.
pub(crate) type SegmentNumber = u64;

#[derive(Clone, Copy)]
pub(crate) struct FileNames {
    pub init: &'static str,
    pub single_file: &'static str,
    segment_ending: &'static str,
    ending: &'static str,
}

/// A file of a live track, by the number of the segment that it belongs to.
#[derive(Clone, Copy)]
pub(crate) enum LiveFile {
    /// That is the first segment that needs it.
    Init(SegmentNumber),
    Segment(SegmentNumber),
    Part(SegmentNumber),
}

impl FileNames {
    pub const MP4: Self = Self {
        init: "init.mp4",
        single_file: "track.mp4",
        segment_ending: ".m4s",
        ending: ".mp4",
    };
    pub const WEBM: Self = Self {
        init: "init.webm",
        single_file: "track.webm",
        segment_ending: ".webm",
        ending: ".webm",
    };

    pub fn of(format: OutputFormat) -> Self {
        match format {
            OutputFormat::Mp4 => Self::MP4,
            OutputFormat::Webm => Self::WEBM,
        }
    }

    pub fn segment(self, number: impl Display) -> String {
        format!("{number}{}", self.segment_ending)
    }

    /// The init segment of a live track's segments from `first` on.
    pub fn init_from(self, first: SegmentNumber) -> String {
        match first {
            1 => self.init.into(),
            _ => format!("init-{first}{}", self.ending),
        }
    }

    /// A chunk of a segment, for HLS. `place` counts from 1.
    pub fn part(self, number: SegmentNumber, place: usize) -> String {
        format!("{number}.part{place}{}", self.ending)
    }

    pub fn live_file(self, name: &str) -> Option<LiveFile> {
        if name == self.init {
            return Some(LiveFile::Init(1));
        }
        if let Some(Ok(number)) = name.strip_suffix(self.segment_ending).map(str::parse) {
            return Some(LiveFile::Segment(number));
        }

        let stem = name.strip_suffix(self.ending)?;
        if let Some(number) = stem.strip_prefix("init-") {
            return number.parse().ok().map(LiveFile::Init);
        }

        let (number, place) = stem.split_once(".part")?;
        place.parse::<usize>().ok()?;
        number.parse().ok().map(LiveFile::Part)
    }

    pub fn include(self, name: &str) -> bool {
        name == self.single_file || self.live_file(name).is_some()
    }
}
