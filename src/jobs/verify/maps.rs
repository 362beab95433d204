//! Holds a subsample map against the frames of its sample.

use super::findings::Reporter;
use super::frame_maps;
use super::part_maps::PartRules;
use super::rule::Rule;
use crate::codec::{Fault, Layout, Syntax};
use crate::diagnostics::Result;
use crate::jobs::scan::SampleView;
use crate::media::Codec;
use crate::plan::{planned_runs, protected_ranges};
use crate::protect::Scheme;

/// Checks a protected video sample whose map covers it.
#[inline]
pub(super) fn check(
    view: &SampleView<'_>,
    scheme: Scheme,
    layout: Result<&Layout, &Fault>,
    report: &mut Reporter<'_>,
) {
    let description = &view.track.descriptions[view.description];
    let is_webm_vp8 = view.block.is_some() && description.codec == Codec::Vp8;

    if view.len == 0 || (is_webm_vp8 && view.map.is_empty()) {
        return;
    }
    if view.map.is_empty() {
        let message = "the sample has no subsample map, so it is encrypted whole, frame headers \
            included";
        return report.add(Rule::WholeSampleEncrypted, || message);
    }

    let has_parts = Syntax::of(description.codec) != Syntax::Frames;
    let parts = || PartRules::new(description, scheme);

    match layout {
        Ok(layout) if is_as_planned(view, scheme, layout) => {}
        Ok(layout) if has_parts => parts().check(view.map, layout, report),
        Ok(layout) => frame_maps::check(view.map, layout, view.plain.is_some(), report),
        Err(Fault::HeaderWithheld(offset)) if has_parts => {
            parts().header_encrypted(*offset, report)
        }
        Err(Fault::HeaderWithheld(offset)) => frame_maps::header_encrypted(*offset, report),
        Err(Fault::IndexWithheld) => frame_maps::index_encrypted(report),
        Err(Fault::Damaged(what)) if view.is_damaged_in_clear => {
            let message = || format!("{what}, in bytes that the map calls clear");
            report.add(Rule::FrameUnreadable, message);
        }
        Err(Fault::Unparsed(what)) => {
            let message = || format!("the sample has {what}, so its map cannot be judged");
            report.add(Rule::MapNotJudged, message);
        }
        Err(_) => {}
    }
}

#[inline]
fn is_as_planned(view: &SampleView<'_>, scheme: Scheme, layout: &Layout) -> bool {
    protected_ranges(view.map, layout.len).eq(planned_runs(scheme.extent(), layout))
}
