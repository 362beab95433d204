//! The `Representation` of a rendition: what it holds, and where its segments are.

use std::ops::Range;

use super::descriptor::descriptor;
use crate::codec::audio::{DolbyConfig, Loudspeakers};
use crate::codec::{Supplement, track_codecs};
use crate::io::xml_element::Element;
use crate::manifest::presentation::Presentation;
use crate::manifest::rendition::{Rendition, Storage};
use crate::media::{Description, Ratio, Ticks, TrackKind};

const CHANNEL_COUNT: &str = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011";

const CHANNEL_LAYOUT: &str = "urn:mpeg:mpegB:cicp:ChannelConfiguration";
const AC4_CHANNEL_MASK: &str = "tag:dolby.com,2015:dash:audio_channel_configuration:2015";

// ETSI TS 102 366, I.1.2.1, and ETSI TS 103 420, D.2.
const DOLBY_CHANNEL_MAP: &str = "tag:dolby.com,2014:dash:audio_channel_configuration:2011";
const DOLBY_EXTENSION: &str = "tag:dolby.com,2018:dash:EC3_ExtensionType:2018";
const DOLBY_COMPLEXITY: &str = "tag:dolby.com,2018:dash:EC3_ExtensionComplexityIndex:2018";

pub(super) fn representation(rendition: &Rendition, presentation: &Presentation) -> Element {
    let Rendition { id, track, .. } = rendition;
    let element = Element::new("Representation")
        .with("id", id)
        .with("bandwidth", presentation.peak_bit_rate(rendition))
        .with("codecs", track_codecs(track));

    let mut element = match track.kind {
        TrackKind::Video => with_picture(element, rendition),
        _ => with_sound(element, rendition),
    };

    let period_start =
        (presentation.start_seconds() * f64::from(track.timescale.0)).round() as Ticks;
    let timed = |name: &'static str| {
        Element::new(name)
            .with("timescale", track.timescale)
            .with("presentationTimeOffset", period_start)
    };

    match &rendition.storage {
        Storage::Live { .. } => {}
        Storage::Segments => element.push(segment_template(timed("SegmentTemplate"), rendition)),
        Storage::SingleFile { init_len, index } => {
            let mut base = timed("SegmentBase").with("indexRange", byte_range(index));
            base.push(Element::new("Initialization").with("range", byte_range(&(0..*init_len))));

            element.push(Element::of_text(
                "BaseURL",
                &format!("{id}/{}", rendition.file_names().single_file),
            ));
            element.push(base);
        }
    }
    element
}

fn with_picture(element: Element, rendition: &Rendition) -> Element {
    let size = rendition.track.size();
    let aspect = rendition.description().pixel_aspect.unwrap_or(Ratio::ONE);
    let frame_rate = match rendition.frame_rate() {
        Ratio {
            numerator,
            denominator: 1,
        } => numerator.to_string(),
        Ratio {
            numerator,
            denominator,
        } => format!("{numerator}/{denominator}"),
    };

    let supplement = Supplement::of(rendition.description());

    element
        .with_any(
            "scte214:supplementalCodecs",
            supplement.as_ref().map(|own| &own.codecs),
        )
        .with_any(
            "scte214:supplementalProfiles",
            supplement.as_ref().map(|own| own.brand),
        )
        .with("width", size.width)
        .with("height", size.height)
        .with(
            "sar",
            format!("{}:{}", aspect.numerator, aspect.denominator),
        )
        .with("frameRate", frame_rate)
}

fn with_sound(element: Element, rendition: &Rendition) -> Element {
    let description = rendition.description();
    let rate = match description.sample_rate {
        0 => rendition.track.timescale.0,
        rate => rate,
    };
    let mut element = element.with("audioSamplingRate", rate);

    element.extend(channel_configuration(description));

    let Some(dolby) = DolbyConfig::of(description) else {
        return element;
    };
    let map = format!("{:04X}", dolby.channel_map);
    element.push(descriptor(
        "AudioChannelConfiguration",
        DOLBY_CHANNEL_MAP,
        map,
    ));

    if let Some(objects) = dolby.objects {
        element.push(descriptor("SupplementalProperty", DOLBY_EXTENSION, "JOC"));
        element.push(descriptor(
            "SupplementalProperty",
            DOLBY_COMPLEXITY,
            objects,
        ));
    }
    element
}

fn channel_configuration(description: &Description) -> Option<Element> {
    let (scheme, value) = match Loudspeakers::of(description) {
        Some(Loudspeakers::Layout(index)) => (CHANNEL_LAYOUT, index.to_string()),
        Some(Loudspeakers::Ac4Mask(mask)) => (AC4_CHANNEL_MASK, format!("{mask:06X}")),
        None if description.channels > 0 => (CHANNEL_COUNT, description.channels.to_string()),
        None => return None,
    };

    Some(descriptor("AudioChannelConfiguration", scheme, value))
}

/// As HTTP has it, with its last byte.
fn byte_range(range: &Range<u64>) -> String {
    format!("{}-{}", range.start, range.end - 1)
}

fn segment_template(template: Element, rendition: &Rendition) -> Element {
    let id = &rendition.id;
    let names = rendition.file_names();

    let spans: Vec<_> = rendition
        .segments
        .iter()
        .map(|own| own.start..own.end())
        .collect();

    let mut template = template
        .with("initialization", format!("{id}/{}", names.init))
        .with("media", format!("{id}/{}", names.segment("$Number$")))
        .with("startNumber", 1);
    template.push(timeline(&spans));
    template
}

/// Each of `spans` starts where the one before ends.
pub(super) fn timeline(spans: &[Range<Ticks>]) -> Element {
    let duration = |span: &Range<Ticks>| span.end - span.start;
    let mut timeline = Element::new("SegmentTimeline");

    for run in spans.chunk_by(|a, b| duration(a) == duration(b)) {
        let repeats = Some(run.len() - 1).filter(|&repeats| repeats > 0);
        let entry = Element::new("S")
            .with("t", run[0].start)
            .with("d", duration(&run[0]));
        timeline.push(entry.with_any("r", repeats));
    }
    timeline
}
