//! Whether the cipher covers enough of a track whose frames are not parsed, such as audio.

use super::findings::{Findings, Place};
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

    pub fn covers_nothing(&self) -> bool {
        self.actual.covered == 0
    }

    /// A lone segment of video may hold only frames too short to protect.
    pub fn report(&self, track: &Track, is_segment: bool, place: Place, findings: &mut Findings) {
        let Self { actual, possible } = self;
        let share = format!(
            "{} of the {} bytes in its protected samples",
            grouped(actual.covered),
            grouped(actual.bytes)
        );
        let is_parsed = is_parsed(&track.descriptions);

        // A map is free to leave headers clear, which in video may be most of the bytes.
        let maps_expose = match track.kind {
            TrackKind::Audio => 2 * actual.covered < possible.covered,
            TrackKind::Video => {
                !is_parsed && !is_segment && actual.covered == 0 && possible.covered > 0
            }
            _ => false,
        };

        if maps_expose {
            findings.add(Rule::PayloadClear, place, || {
                format!("the track's subsample maps protect only {share}")
            });
        } else if track.is_uncompressed_audio() && actual.exposes_uncompressed_audio() {
            findings.add(Rule::PayloadClear, place, || {
                format!(
                    "this uncompressed audio can be heard without the key: the scheme covers only \
                     {share}"
                )
            });
        } else if track.kind == TrackKind::Audio && actual.is_mostly_clear() {
            findings.add(Rule::TrackClear, place, || {
                format!(
                    "this audio track is mostly clear: its samples are so short that the scheme \
                     covers only {share}"
                )
            });
        }
    }
}
