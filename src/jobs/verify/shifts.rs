//! Whether samples are presented when the source presents them.

use super::findings::{Findings, Place};
use super::rule::{Rule, Severity};
use crate::media::Timescale;

/// Containers round times, WebM to a millisecond.
const ROUNDING: f64 = 0.002;
/// From here on sound and picture are seen to be apart. Less comes of an edit list that a packager
/// ignored.
const NOTICEABLE: f64 = 0.1;

/// How many seconds later than in the source a sample is presented.
#[derive(Clone, Copy)]
struct Shift {
    seconds: f64,
    place: Place,
}

/// The least and the greatest shift, over all tracks of all files.
#[derive(Default)]
pub(super) struct Shifts {
    extremes: Option<Extremes>,
    /// The first that is no rounding, however small it is.
    first_inexact: Option<Shift>,
}

struct Extremes {
    least: Shift,
    greatest: Shift,
}

impl Shifts {
    #[inline]
    pub fn add(&mut self, seconds: f64, place: Place) {
        let shift = Shift { seconds, place };
        let Extremes { least, greatest } = self.extremes.get_or_insert(Extremes {
            least: shift,
            greatest: shift,
        });

        // Among shifts that differ only by rounding, the first is named.
        if seconds < least.seconds - ROUNDING {
            *least = shift;
        } else if seconds > greatest.seconds + ROUNDING {
            *greatest = shift;
        }
    }

    /// Adds it again, if both times are counted in `timescale` and so need no rounding.
    pub fn add_exact(&mut self, seconds: f64, timescale: Timescale, place: Place) {
        if seconds.abs() > timescale.seconds(1) / 2.0 {
            self.first_inexact.get_or_insert(Shift { seconds, place });
        }
    }

    pub fn report(self, findings: &mut Findings) {
        let Some(Extremes { least, greatest }) = self.extremes else {
            return;
        };
        let worst = if least.seconds.abs() > greatest.seconds.abs() {
            least
        } else {
            greatest
        };
        let beyond_rounding = Some(worst).filter(|worst| worst.seconds.abs() > ROUNDING);
        let Some(worst) = beyond_rounding.or(self.first_inexact) else {
            return;
        };

        let direction = if worst.seconds > 0.0 {
            "later"
        } else {
            "earlier"
        };
        let what = format!(
            "the sample is presented {:.3} s {direction} than in the source",
            worst.seconds.abs()
        );
        let spread = greatest.seconds - least.seconds;

        let mut report = findings.at(worst.place);
        if spread > NOTICEABLE {
            report.add(Rule::SourceTiming, || {
                format!("{what}, and is {spread:.3} s out of step with others")
            });
        } else {
            report.add_as(Severity::Warning, Rule::SourceTiming, || what);
        }
    }
}
