//! The DASH manifest (ISO/IEC 23009-1), with one `SegmentTimeline` for each track.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::presentation::{INIT_NAME, Presentation, Rendition, segment_name};
use crate::codec::{VpConfig, track_codecs};
use crate::id::{FourCc, KeyId, uuid};
use crate::io::text::xml_escaped;
use crate::keys::drm::PLAYREADY;
use crate::keys::pssh::Signalling;
use crate::media::{Ratio, Ticks, TrackKind};
use crate::protect::Protection;

pub(crate) const NAME: &str = "manifest.mpd";

const CHANNEL_SCHEME: &str = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011";

/// Renditions that a player may switch between have all of this in common.
#[derive(PartialEq)]
struct Family {
    kind: TrackKind,
    coding_name: FourCc,
    profile: Option<u8>,
    language: String,
    channels: u32,
    /// Primaries, transfer and matrix, unless it is SDR.
    colour: Option<[u8; 3]>,
}

impl Family {
    fn of(rendition: &Rendition) -> Self {
        let Rendition { track, .. } = rendition;
        let description = rendition.description();
        let colour = description.colour;

        Self {
            kind: track.kind,
            coding_name: description.name,
            profile: VpConfig::of(description).map(|config| config.profile),
            language: match track.kind {
                TrackKind::Audio => track.identity.language.tag().unwrap_or("und").into(),
                _ => "und".into(),
            },
            channels: description.channels,
            colour: (rendition.video_range() != "SDR").then_some([
                colour.primaries,
                colour.transfer,
                colour.matrix,
            ]),
        }
    }
}

/// The renditions of one family under one key.
struct AdaptationSet<'a> {
    id: usize,
    family: Family,
    kid: Option<KeyId>,
    renditions: Vec<&'a Rendition>,
}

/// An XML element, with its attributes and the lines inside it.
struct Element {
    name: &'static str,
    attributes: String,
    lines: Vec<String>,
}

impl Element {
    fn new(name: &'static str) -> Self {
        Self {
            name,
            attributes: String::new(),
            lines: Vec::new(),
        }
    }

    fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.attributes += &format!(r#" {name}="{}""#, xml_escaped(&value.to_string()));
        self
    }

    fn push(&mut self, child: Self) {
        self.lines.extend(child.into_lines());
    }

    fn push_text(&mut self, name: &str, text: &str) {
        self.lines
            .push(format!("<{name}>{}</{name}>", xml_escaped(text)));
    }

    fn into_lines(self) -> Vec<String> {
        let Self {
            name,
            attributes,
            lines,
        } = self;
        if lines.is_empty() {
            return vec![format!("<{name}{attributes}/>")];
        }

        let mut all = vec![format!("<{name}{attributes}>")];
        all.extend(lines.iter().map(|line| format!("  {line}")));
        all.push(format!("</{name}>"));
        all
    }
}

pub(crate) fn manifest(presentation: &Presentation) -> String {
    let renditions = presentation.renditions.iter();
    let start = renditions
        .clone()
        .map(Rendition::start_seconds)
        .fold(f64::INFINITY, f64::min);
    let end = renditions
        .clone()
        .map(Rendition::end_seconds)
        .fold(start, f64::max);
    let buffer = renditions
        .map(Rendition::longest_seconds)
        .fold(0.0, f64::max);

    let sets = adaptation_sets(presentation);
    let mut period = Element::new("Period").with("id", 0).with("start", "PT0S");
    for set in &sets {
        period.push(set.element(presentation, &sets, start));
    }

    let mut mpd = Element::new("MPD")
        .with("xmlns", "urn:mpeg:dash:schema:mpd:2011")
        .with("xmlns:cenc", "urn:mpeg:cenc:2013")
        .with("xmlns:mspr", "urn:microsoft:playready")
        .with("profiles", "urn:mpeg:dash:profile:isoff-live:2011")
        .with("type", "static")
        .with(
            "mediaPresentationDuration",
            format!("PT{:.3}S", end - start),
        )
        .with("minBufferTime", format!("PT{buffer:.3}S"));
    mpd.push(period);

    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n",
        mpd.into_lines().join("\n")
    )
}

fn adaptation_sets(presentation: &Presentation) -> Vec<AdaptationSet<'_>> {
    let mut sets: Vec<AdaptationSet<'_>> = Vec::new();

    for rendition in &presentation.renditions {
        let family = Family::of(rendition);
        let kid = rendition
            .signalling
            .as_ref()
            .map(|signalling| signalling.protection.kid);

        match sets
            .iter_mut()
            .find(|set| set.family == family && set.kid == kid)
        {
            Some(set) => set.renditions.push(rendition),
            None => sets.push(AdaptationSet {
                id: sets.len() + 1,
                family,
                kid,
                renditions: vec![rendition],
            }),
        }
    }
    sets
}

impl AdaptationSet<'_> {
    fn element(&self, presentation: &Presentation, all: &[Self], period_start: f64) -> Element {
        let mut element = self.attributes(presentation);
        if let Some(signalling) = &self.renditions[0].signalling {
            add_content_protection(&mut element, signalling);
        }

        let names = [
            "ColourPrimaries",
            "TransferCharacteristics",
            "MatrixCoefficients",
        ];
        for (name, code) in names.iter().zip(self.family.colour.iter().flatten()) {
            element.push(supplemental(&format!("urn:mpeg:mpegB:cicp:{name}"), code));
        }

        let siblings = all
            .iter()
            .filter(|other| other.id != self.id && other.family == self.family);
        let siblings: Vec<String> = siblings.map(|sibling| sibling.id.to_string()).collect();
        if !siblings.is_empty() {
            element.push(supplemental(
                "urn:mpeg:dash:adaptation-set-switching:2016",
                siblings.join(","),
            ));
        }

        if let Some(label) = self.renditions[0].label() {
            element.push_text("Label", label);
        }
        for rendition in &self.renditions {
            element.push(representation(rendition, period_start));
        }
        element
    }

    fn attributes(&self, presentation: &Presentation) -> Element {
        let Family { kind, language, .. } = &self.family;
        let mut element = Element::new("AdaptationSet")
            .with("id", self.id)
            .with("contentType", kind)
            .with("mimeType", format!("{kind}/mp4"));

        if language != "und" {
            element = element.with("lang", language);
        }
        if self.is_aligned(presentation) {
            element = element.with("segmentAlignment", true);
        }
        if self
            .renditions
            .iter()
            .all(|rendition| rendition.starts_segments_with_keys())
        {
            element = element.with("startWithSAP", 1);
        }
        element
    }

    fn is_aligned(&self, presentation: &Presentation) -> bool {
        if self.family.kind == TrackKind::Video {
            return presentation.is_video_aligned();
        }

        let starts = |rendition: &Rendition| -> Vec<Duration> {
            let timescale = rendition.track.timescale;
            rendition
                .segments
                .iter()
                .map(|segment| timescale.duration(segment.start))
                .collect()
        };
        self.renditions
            .windows(2)
            .all(|pair| starts(pair[0]) == starts(pair[1]))
    }
}

fn supplemental(scheme: &str, value: impl ToString) -> Element {
    Element::new("SupplementalProperty")
        .with("schemeIdUri", scheme)
        .with("value", value)
}

fn add_content_protection(set: &mut Element, signalling: &Signalling) {
    let Protection { mode, kid, .. } = signalling.protection;
    set.push(
        Element::new("ContentProtection")
            .with("schemeIdUri", "urn:mpeg:dash:mp4protection:2011")
            .with("value", mode.scheme)
            .with("cenc:default_KID", kid),
    );

    for pssh in &signalling.pssh {
        let mut element = Element::new("ContentProtection")
            .with("schemeIdUri", format!("urn:uuid:{}", uuid(&pssh.system)));
        element.push_text("cenc:pssh", &STANDARD.encode(pssh.to_bytes()));

        if pssh.system == PLAYREADY {
            element = element.with("value", "MSPR 2.0");
            element.push_text("mspr:pro", &STANDARD.encode(&pssh.data));
        }
        set.push(element);
    }
}

fn representation(rendition: &Rendition, period_start: f64) -> Element {
    let Rendition { id, track, .. } = rendition;
    let description = rendition.description();
    let mut element = Element::new("Representation")
        .with("id", id)
        .with("bandwidth", rendition.peak_bit_rate())
        .with("codecs", track_codecs(track));

    if track.kind == TrackKind::Video {
        let aspect = description.pixel_aspect.unwrap_or(Ratio::ONE);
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
        element = element
            .with("width", track.size().width)
            .with("height", track.size().height)
            .with(
                "sar",
                format!("{}:{}", aspect.numerator, aspect.denominator),
            )
            .with("frameRate", frame_rate);
    } else {
        let rate = if description.sample_rate > 0 {
            description.sample_rate
        } else {
            track.timescale.0
        };
        element = element.with("audioSamplingRate", rate);
        element.push(
            Element::new("AudioChannelConfiguration")
                .with("schemeIdUri", CHANNEL_SCHEME)
                .with("value", description.channels),
        );
    }

    element.push(segment_template(rendition, period_start));
    element
}

fn segment_template(rendition: &Rendition, period_start: f64) -> Element {
    let Rendition {
        id,
        track,
        segments,
        ..
    } = rendition;

    let mut timeline = Element::new("SegmentTimeline");
    for run in segments.chunk_by(|a, b| a.duration == b.duration && a.end() == b.start) {
        let mut entry = Element::new("S")
            .with("t", run[0].start)
            .with("d", run[0].duration);
        if run.len() > 1 {
            entry = entry.with("r", run.len() - 1);
        }
        timeline.push(entry);
    }

    let offset = (period_start * f64::from(track.timescale.0)).round() as Ticks;
    let mut template = Element::new("SegmentTemplate")
        .with("timescale", track.timescale)
        .with("presentationTimeOffset", offset)
        .with("initialization", format!("{id}/{INIT_NAME}"))
        .with("media", format!("{id}/{}", segment_name("$Number$")))
        .with("startNumber", 1);
    template.push(timeline);
    template
}
