//! All that the manifests tell a player.

use super::choices::{self, Choice};
use super::rates::{self, Load};
use super::rendition::{Rendition, Storage};
use crate::media::{BitsASecond, Identity, OutputFormat, TrackKind};

pub(crate) const SUBTITLES_NAME: &str = "subtitles.vtt";

pub(crate) struct Presentation {
    /// There is at least one.
    pub renditions: Vec<Rendition>,
    pub subtitles: Vec<SubtitleTrack>,
    /// Where HLS players fetch a key.
    pub key_uri: Option<String>,
}

/// One WebVTT file.
pub(crate) struct SubtitleTrack {
    /// The name of its folder, and its ID in the manifests.
    pub id: String,
    pub identity: Identity,
    pub bytes: u64,
}

impl Presentation {
    /// That of all its renditions.
    pub fn format(&self) -> OutputFormat {
        self.renditions[0].format
    }

    pub fn of_kind(&self, kind: TrackKind) -> impl Iterator<Item = &Rendition> {
        self.renditions
            .iter()
            .filter(move |rendition| rendition.track.kind == kind)
    }

    /// What a viewer chooses among, with the default first.
    pub fn choices(&self, kind: TrackKind) -> Vec<Choice<'_>> {
        choices::among(self.of_kind(kind))
    }

    /// The subtitles that are shown when nobody chooses, if any are.
    pub fn default_subtitles(&self) -> Option<&SubtitleTrack> {
        let index = choices::preferred(self.subtitles.iter().map(|track| &track.identity))?;

        Some(&self.subtitles[index]).filter(|track| track.identity.preference.is_default())
    }

    /// The presentation time at which the first track starts, and playback with it.
    pub fn start_seconds(&self) -> f64 {
        self.renditions
            .iter()
            .map(Rendition::start_seconds)
            .fold(f64::MAX, f64::min)
    }

    pub fn duration_seconds(&self) -> f64 {
        let start = self.start_seconds();

        self.renditions
            .iter()
            .map(Rendition::end_seconds)
            .fold(start, f64::max)
            - start
    }

    pub fn longest_segment_seconds(&self) -> f64 {
        self.renditions
            .iter()
            .map(Rendition::longest_seconds)
            .fold(0.0, f64::max)
    }

    /// All media playlists must have the same (RFC 8216, 6.2.4).
    pub fn target_duration(&self) -> f64 {
        rates::target_duration(self.longest_segment_seconds())
    }

    /// The figure for both manifests. A burst between long segments is in no run that HLS counts,
    /// so it may have to be higher for DASH.
    pub fn peak_bit_rate(&self, rendition: &Rendition) -> BitsASecond {
        if let Storage::Live { peak_bit_rate, .. } = rendition.storage {
            return peak_bit_rate;
        }

        let loads = rendition.loads();
        let buffer_seconds = self.longest_segment_seconds();

        let mut rate = rates::peak(&loads, self.target_duration()).max(rates::average(&loads));
        while rate < rates::MAX_RATE && !rates::sustains(rate as f64, buffer_seconds, &loads) {
            rate += rate.div_ceil(100);
        }
        rate.min(rates::MAX_RATE)
    }

    pub fn subtitle_bit_rate(&self, track: &SubtitleTrack) -> BitsASecond {
        rates::average(&[Load {
            seconds: self.duration_seconds(),
            bytes: track.bytes,
        }])
    }
}
