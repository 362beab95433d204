//! The latest sender reports, which put the streams of one sender on one clock.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::samples::Stamp;
use crate::rtp::wire::rtcp::{SenderReport, sender_reports};
use crate::rtp::wire::{Arrival, Datagram, Flow, Ssrc, ticks_between};

const MAX_SOURCES: usize = 256;
/// Samples are held for a while, and each needs a report from before any restart.
const MAX_OF_A_SOURCE: usize = 16;
/// Streams whose delays differ by more have different clocks, or reports from before a restart.
const MAX_SKEW: Duration = Duration::from_secs(5);

const NANOS_A_SECOND: Nanos = 1_000_000_000;

/// A time, or a distance in time.
pub(in crate::rtp) type Nanos = i128;

#[derive(Clone, Copy)]
pub(in crate::rtp) struct Received {
    pub report: SenderReport,
    pub flow: Flow,
    pub arrival: Arrival,
}

#[derive(Default)]
pub(in crate::rtp) struct SenderReports {
    by_source: BTreeMap<Ssrc, VecDeque<Received>>,
}

impl SenderReports {
    pub(super) fn add(&mut self, rtcp: &Datagram) {
        for report in sender_reports(&rtcp.bytes) {
            let reports = self.by_source.entry(report.ssrc).or_default();
            if reports.len() == MAX_OF_A_SOURCE {
                reports.pop_front();
            }
            reports.push_back(Received {
                report,
                flow: rtcp.flow,
                arrival: rtcp.arrival,
            });

            if self.by_source.len() > MAX_SOURCES {
                self.forget_quietest();
            }
        }
    }

    fn forget_quietest(&mut self) {
        let latest = self.by_source.values().filter_map(VecDeque::back);

        if let Some(&quietest) = latest.min_by_key(|received| received.arrival) {
            self.by_source.remove(&quietest.report.ssrc);
        }
    }

    pub fn latest(&self, ssrc: Ssrc) -> Option<&Received> {
        self.by_source.get(&ssrc)?.back()
    }

    /// How long after the sample at `earlier` that at `later` was taken, if the reports tell.
    pub fn distance(&self, earlier: Stamp, later: Stamp) -> Option<Nanos> {
        let distance = self.date_of(later)? - self.date_of(earlier)?;
        let by_arrival = later.arrival.as_nanos() as Nanos - earlier.arrival.as_nanos() as Nanos;

        (distance.abs_diff(by_arrival) <= MAX_SKEW.as_nanos()).then_some(distance)
    }

    /// By the report that is nearest to it. A sender without a clock reports the time 0.
    fn date_of(&self, stamp: Stamp) -> Option<Nanos> {
        let ticks_since = |report: &SenderReport| ticks_between(report.timestamp, stamp.timestamp);
        let report = self
            .by_source
            .get(&stamp.ssrc)?
            .iter()
            .map(|received| received.report)
            .filter(|report| report.ntp_time != 0)
            .min_by_key(|report| ticks_since(report).abs())?;

        let date = (Nanos::from(report.ntp_time) * NANOS_A_SECOND) >> 32;
        let since = Nanos::from(ticks_since(&report)) * NANOS_A_SECOND / Nanos::from(stamp.clock.0);
        Some(date + since)
    }
}
