//! Whether the cipher covers enough of a track whose frames are not parsed, such as audio.

use super::findings::Reporter;
use super::rule::Rule;
use crate::codec::is_parsed;
use crate::diagnostics::text::grouped;
use crate::jobs::scan::SampleView;
use crate::media::{Track, TrackKind};
use crate::protect::Coverage;

#[derive(Default)]
pub(super) struct CoverageCheck {
    actual: Coverage,
    /// What the scheme would cover of the same samples without their maps.
    possible: Coverage,
}

impl CoverageCheck {
    #[inline]
    pub fn add(&mut self, view: &SampleView<'_>) {
        if let Some((protection, _)) = view.protection {
            self.actual.add(protection.mode, view.map, view.len);
            self.possible.add(protection.mode, &[], view.len);
        }
    }

    pub fn covers_anything(&self) -> bool {
        self.actual.covered > 0
    }

    pub fn report(&self, track: &Track, is_segment: bool, report: &mut Reporter<'_>) {
        let Self { actual, possible } = self;
        let share = format!(
            "{} of the {} bytes in its protected samples",
            grouped(actual.covered),
            grouped(actual.bytes)
        );

        // A map is free to leave headers clear, which in video may be most of the bytes.
        let maps_expose = match track.kind {
            TrackKind::Audio => 2 * actual.covered < possible.covered,
            // A lone segment of video may hold only frames too short to protect.
            TrackKind::Video => {
                !is_parsed(&track.descriptions)
                    && !is_segment
                    && actual.covered == 0
                    && possible.covered > 0
            }
            _ => false,
        };

        if maps_expose {
            report.add(Rule::PayloadClear, || {
                format!("the track's subsample maps protect only {share}")
            });
        } else if track.is_uncompressed_audio() && actual.exposes_uncompressed_audio() {
            report.add(Rule::PayloadClear, || {
                format!(
                    "this uncompressed audio can be heard without the key: the scheme covers only \
                     {share}"
                )
            });
        } else if track.kind == TrackKind::Audio && actual.is_mostly_clear() {
            report.add(Rule::TrackClear, || {
                format!(
                    "this audio track is mostly clear: its samples are so short that the scheme \
                     covers only {share}"
                )
            });
        }
    }
}
