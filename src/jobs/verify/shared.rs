//! What the checks of all files share.

use super::counters::Counters;
use super::findings::Findings;
use super::renditions::Renditions;
use super::source::ClearSource;
use crate::jobs::scan::SampleView;

#[derive(Default)]
pub(super) struct Shared<'a> {
    pub findings: Findings,
    pub counters: Counters,
    pub renditions: Renditions,
    pub source: Option<ClearSource<'a>>,
    pub totals: Totals,
}

/// Counts of samples.
#[derive(Default)]
pub(super) struct Totals {
    pub samples: u64,
    pub protected: u64,
    pub decrypted: u64,
}

impl Totals {
    #[inline]
    pub fn add(&mut self, view: &SampleView<'_>) {
        self.samples += 1;

        if view.protection.is_some() {
            self.protected += 1;
            self.decrypted += u64::from(view.plain.is_some());
        }
    }
}
