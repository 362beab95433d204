//! The MPD of a presentation: one period, in the live or the on-demand profile.

use std::io;

use super::sets;
use crate::codec::Supplement;
use crate::io::xml_element::Element;
use crate::manifest::presentation::Presentation;
use crate::manifest::rendition::Storage;
use crate::media::OutputFormat;

pub(super) const LIVE_PROFILE: &str = "urn:mpeg:dash:profile:isoff-live:2011";

pub(crate) fn manifest(presentation: &Presentation) -> io::Result<Vec<u8>> {
    let profile = match presentation.renditions[0].storage {
        Storage::Segments | Storage::Live { .. } => LIVE_PROFILE,
        Storage::SingleFile { .. } if presentation.format() == OutputFormat::Webm => {
            "urn:mpeg:dash:profile:webm-on-demand:2012"
        }
        Storage::SingleFile { .. } => "urn:mpeg:dash:profile:isoff-on-demand:2011",
    };

    let mut period = Element::new("Period").with("id", 0).with("start", "PT0S");
    period.extend(sets::elements(presentation));

    let has_supplement = presentation
        .renditions
        .iter()
        .any(|own| Supplement::of(own.description()).is_some());

    let mut mpd = root(profile, has_supplement)
        .with("type", "static")
        .with(
            "mediaPresentationDuration",
            duration(presentation.duration_seconds()),
        )
        .with(
            "minBufferTime",
            duration(presentation.longest_segment_seconds()),
        );
    mpd.push(period);
    mpd.to_document()
}

pub(super) fn root(profile: &str, may_have_supplement: bool) -> Element {
    Element::new("MPD")
        .with("xmlns", "urn:mpeg:dash:schema:mpd:2011")
        .with("xmlns:cenc", "urn:mpeg:cenc:2013")
        .with("xmlns:mspr", "urn:microsoft:playready")
        .with_any(
            "xmlns:scte214",
            may_have_supplement.then_some("urn:scte:dash:scte214-extensions"),
        )
        .with("profiles", profile)
}

pub(super) fn duration(seconds: f64) -> String {
    format!("PT{seconds:.3}S")
}
