//! The names of a rendition's files.

use std::fmt::Display;

use crate::media::OutputFormat;

#[derive(Clone, Copy)]
pub(crate) struct FileNames {
    pub init: &'static str,
    pub single_file: &'static str,
    segment_ending: &'static str,
}

impl FileNames {
    pub const MP4: Self = Self {
        init: "init.mp4",
        single_file: "track.mp4",
        segment_ending: ".m4s",
    };
    pub const WEBM: Self = Self {
        init: "init.webm",
        single_file: "track.webm",
        segment_ending: ".webm",
    };

    pub fn of(format: OutputFormat) -> Self {
        match format {
            OutputFormat::Mp4 => Self::MP4,
            OutputFormat::Webm => Self::WEBM,
        }
    }

    /// Segments are numbered from 1.
    pub fn segment(self, number: impl Display) -> String {
        format!("{number}{}", self.segment_ending)
    }

    pub fn include(self, name: &str) -> bool {
        let number = name.strip_suffix(self.segment_ending);

        number.is_some_and(|number| number.parse::<u64>().is_ok())
            || [self.init, self.single_file].contains(&name)
    }
}
