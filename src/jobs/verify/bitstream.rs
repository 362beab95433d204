//! Holds a bitstream against what its sample entry and its sync flags say of it.

use super::findings::Reporter;
use super::rule::Rule;
use crate::codec::vc1::Vc1Config;
use crate::codec::vp9::level;
use crate::codec::{Layout, StreamFacts, Syntax, VpConfig};
use crate::jobs::scan::SampleView;
use crate::media::{Description, Size, Timescale};

/// Checks the samples of one sample entry.
pub(super) struct BitstreamCheck {
    syntax: Syntax,
    entry_size: Size,
    vpcc: Option<VpConfig>,
    dvc1: Option<Vc1Config>,
    facts: StreamFacts,
}

impl BitstreamCheck {
    pub fn new(description: &Description) -> Self {
        Self {
            syntax: Syntax::of(description.codec),
            entry_size: description.size,
            vpcc: VpConfig::of(description),
            dvc1: Vc1Config::of(description),
            facts: StreamFacts::default(),
        }
    }

    #[inline]
    pub fn add(&mut self, view: &SampleView<'_>, report: &mut Reporter<'_>) {
        let is_sync = view.timing.flags.is_sync();

        if let Some(Ok(layout)) = view.layout
            && !layout.frames.is_empty()
        {
            // The VP binding's rules for sample entries and samples do not hold in WebM.
            if view.block.is_none() {
                self.facts.add(layout, view.timing.decode_time);
                self.check_frames(layout, report);
            }
            check_sync_flag(layout, is_sync, report);
        }

        if let Some(config) = &self.dvc1
            && let Some(plain) = view.plain
        {
            check_vc1(config, plain, is_sync, report);
        }
    }

    #[inline]
    fn check_frames(&self, layout: &Layout, report: &mut Reporter<'_>) {
        if let Some(what) = self.vpcc.and_then(|config| config.contradiction(layout)) {
            report.add(Rule::VpccMismatch, || what);
        }

        if layout.is_hidden() && layout.syntax == Syntax::Frames {
            let message = "the sample shows no frame; a hidden frame belongs in a superframe \
                with a shown one";
            report.add(Rule::HiddenFrame, || message);
        }
    }

    /// Makes the checks that need all the samples.
    pub fn finish(&self, timescale: Timescale, report: &mut Reporter<'_>) {
        let stated = self.entry_size;
        let bounds = self.facts.bounds;
        if stated.holding(bounds) != stated && self.syntax == Syntax::Frames {
            report.add(Rule::EntrySize, || {
                format!("the sample entry says {stated}, but frames reach {bounds}")
            });
        }

        let needed = self.facts.level(timescale);
        if let Some(VpConfig { level, .. }) = self.vpcc
            && level::is_defined(level)
            && level < needed
        {
            report.add(Rule::VpccLevel, || {
                format!("vpcC has level {level}, but the picture size and rate need {needed}")
            });
        }
    }
}

#[inline]
fn check_sync_flag(layout: &Layout, is_sync: bool, report: &mut Reporter<'_>) {
    if is_sync != layout.is_key(is_sync) {
        let message = if is_sync {
            "the sample is flagged as a sync sample, but does not start with a key frame"
        } else {
            "the sample starts with a key frame, but is not flagged as a sync sample"
        };
        report.add(Rule::SyncFlag, || message);
    }
}

fn check_vc1(config: &Vc1Config, plain: &[u8], is_sync: bool, report: &mut Reporter<'_>) {
    if let Some(what) = config.header_order_flaw(plain) {
        report.add(Rule::Vc1HeaderOrder, || what);
    }

    if let Some(is_random_access) = config.is_random_access(plain)
        && is_random_access != is_sync
    {
        let message = if is_sync {
            "the sample is flagged as a sync sample, but is not a random access point"
        } else {
            "the sample is a random access point, but is not flagged as a sync sample"
        };
        report.add(Rule::Vc1SyncFlag, || message);
    }
}
