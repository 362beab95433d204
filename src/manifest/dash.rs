//! The DASH manifest (ISO/IEC 23009-1), with one `SegmentTimeline` for each track.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::id::{KeyId, uuid};
use crate::io::text::xml_escaped;
use crate::jobs::package::rendition::{INIT_NAME, Rendition};
use crate::keys::drm::PLAYREADY;
use crate::media::TrackKind;

/// Renditions that a player may switch between have all of this in common.
#[derive(PartialEq)]
struct Family {
    kind: TrackKind,
    /// The coding name and profile.
    codec: String,
    language: String,
    channels: u32,
    /// Primaries, transfer and matrix.
    colour: Option<[u8; 3]>,
}

impl Family {
    fn of(rendition: &Rendition) -> Self {
        let (track, entry) = (rendition.track(), &rendition.track().entries[0]);
        let config = entry.vp_config();
        Self {
            kind: track.kind,
            codec: config.map_or(entry.format.to_string(), |config| {
                format!("{}.{}", entry.format, config.profile)
            }),
            language: if track.kind == TrackKind::Audio {
                track.language.clone()
            } else {
                "und".into()
            },
            channels: entry.channels,
            colour: config
                .filter(|_| rendition.video_range() != "SDR")
                .map(|config| {
                    [
                        config.colour_primaries,
                        config.transfer_characteristics,
                        config.matrix_coefficients,
                    ]
                }),
        }
    }
}

/// The renditions of one family under one key.
struct AdaptationSet<'a> {
    family: Family,
    kid: Option<KeyId>,
    renditions: Vec<&'a Rendition>,
}

pub(crate) fn manifest(renditions: &[Rendition], are_aligned: bool) -> String {
    let mut sets: Vec<AdaptationSet<'_>> = Vec::new();
    for rendition in renditions {
        let (family, kid) = (
            Family::of(rendition),
            rendition
                .signalling
                .as_ref()
                .map(|signalling| signalling.0.kid),
        );
        match sets
            .iter_mut()
            .find(|set| set.family == family && set.kid == kid)
        {
            Some(set) => set.renditions.push(rendition),
            None => sets.push(AdaptationSet {
                family,
                kid,
                renditions: vec![rendition],
            }),
        }
    }
    let start = renditions
        .iter()
        .map(Rendition::start_seconds)
        .fold(f64::INFINITY, f64::min);
    let duration = renditions
        .iter()
        .map(Rendition::end_seconds)
        .fold(start, f64::max)
        - start;
    let buffer = renditions
        .iter()
        .map(Rendition::longest_segment)
        .fold(0.0, f64::max);
    let mut lines = vec![
        r#"<?xml version="1.0" encoding="UTF-8"?>"#.to_owned(),
        format!(
            r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" xmlns:cenc="urn:mpeg:cenc:2013" xmlns:mspr="urn:microsoft:playready" profiles="urn:mpeg:dash:profile:isoff-live:2011" type="static" mediaPresentationDuration="PT{duration:.3}S" minBufferTime="PT{buffer:.3}S">"#
        ),
        r#"  <Period id="0" start="PT0S">"#.to_owned(),
    ];
    for (id, set) in (1..).zip(&sets) {
        let siblings = (1..)
            .zip(&sets)
            .filter(|(other, sibling)| *other != id && sibling.family == set.family)
            .map(|(other, _): (u32, _)| other.to_string());
        lines.extend(
            set.lines(
                id,
                &siblings.collect::<Vec<_>>().join(","),
                are_aligned,
                start,
            )
            .into_iter()
            .map(|line| format!("    {line}")),
        );
    }
    lines.extend(["  </Period>".into(), "</MPD>\n".into()]);
    lines.join("\n")
}

impl AdaptationSet<'_> {
    fn lines(&self, id: u32, siblings: &str, are_aligned: bool, start: f64) -> Vec<String> {
        let Family { kind, language, .. } = &self.family;
        let mut attributes = format!(r#"id="{id}" contentType="{kind}" mimeType="{kind}/mp4""#);
        if language != "und" {
            attributes += &format!(r#" lang="{language}""#);
        }
        let starts = |rendition: &Rendition| {
            rendition
                .segments
                .iter()
                .map(|segment| rendition.track().time(segment.start))
                .collect::<Vec<_>>()
        };
        if if *kind == TrackKind::Video {
            are_aligned
        } else {
            self.renditions
                .windows(2)
                .all(|pair| starts(pair[0]) == starts(pair[1]))
        } {
            attributes += r#" segmentAlignment="true""#;
        }
        if self
            .renditions
            .iter()
            .flat_map(|rendition| &rendition.segments)
            .all(|segment| segment.starts_with_key)
        {
            attributes += r#" startWithSAP="1""#;
        }
        let mut inner = self.content_protection();
        let property = |scheme: &str, value: &str| {
            format!(r#"<SupplementalProperty schemeIdUri="urn:mpeg:{scheme}" value="{value}"/>"#)
        };
        for (name, value) in [
            "ColourPrimaries",
            "TransferCharacteristics",
            "MatrixCoefficients",
        ]
        .iter()
        .zip(self.family.colour.iter().flatten())
        {
            inner.push(property(&format!("mpegB:cicp:{name}"), &value.to_string()));
        }
        inner.extend(
            (!siblings.is_empty())
                .then(|| property("dash:adaptation-set-switching:2016", siblings)),
        );
        inner.extend(
            self.renditions[0]
                .label()
                .map(|label| format!("<Label>{}</Label>", xml_escaped(label))),
        );
        inner.extend(
            self.renditions
                .iter()
                .flat_map(|rendition| representation(rendition, start)),
        );
        element("AdaptationSet", &attributes, inner)
    }

    fn content_protection(&self) -> Vec<String> {
        let Some((protection, boxes)) = self.renditions[0].signalling.as_deref() else {
            return Vec::new();
        };
        let (scheme, kid) = (protection.mode.scheme, protection.kid);
        let mut lines = vec![format!(
            r#"<ContentProtection schemeIdUri="urn:mpeg:dash:mp4protection:2011" value="{scheme}" cenc:default_KID="{kid}"/>"#
        )];
        for pssh in boxes {
            let mut attributes = format!(r#"schemeIdUri="urn:uuid:{}""#, uuid(&pssh.system));
            let mut inner = vec![format!(
                "<cenc:pssh>{}</cenc:pssh>",
                STANDARD.encode(pssh.encode().to_bytes())
            )];
            if pssh.system == PLAYREADY {
                attributes += r#" value="MSPR 2.0""#;
                inner.push(format!(
                    "<mspr:pro>{}</mspr:pro>",
                    STANDARD.encode(&pssh.data)
                ));
            }
            lines.extend(element("ContentProtection", &attributes, inner));
        }
        lines
    }
}

fn representation(rendition: &Rendition, period_start: f64) -> Vec<String> {
    let (id, track) = (&rendition.id, rendition.track());
    let entry = &track.entries[0];
    let mut attributes = format!(
        r#"id="{id}" bandwidth="{}" codecs="{}""#,
        rendition.peak_bit_rate(),
        xml_escaped(&track.codecs())
    );
    let mut inner = Vec::new();
    if track.kind == TrackKind::Video {
        let ((width, height), (across, down)) =
            (track.size(), entry.pixel_aspect().unwrap_or((1, 1)));
        let rate = match rendition.frame_rate() {
            (frames, 1) => frames.to_string(),
            (frames, seconds) => format!("{frames}/{seconds}"),
        };
        attributes += &format!(
            r#" width="{width}" height="{height}" sar="{across}:{down}" frameRate="{rate}""#
        );
    } else {
        attributes += &format!(
            r#" audioSamplingRate="{}""#,
            if entry.sample_rate > 0 {
                entry.sample_rate
            } else {
                track.timescale
            }
        );
        inner.push(format!(r#"<AudioChannelConfiguration schemeIdUri="urn:mpeg:dash:23003:3:audio_channel_configuration:2011" value="{}"/>"#, entry.channels));
    }
    let runs = rendition.segments.chunk_by(|a, b| {
        a.duration == b.duration && a.start.checked_add(a.duration) == Some(b.start)
    });
    let timeline = runs.map(|run| {
        let repeat = if run.len() > 1 {
            format!(r#" r="{}""#, run.len() - 1)
        } else {
            String::new()
        };
        format!(
            r#"<S t="{}" d="{}"{repeat}/>"#,
            run[0].start, run[0].duration
        )
    });
    let offset = (period_start * f64::from(track.timescale)).round() as u64;
    let template = format!(
        r#"timescale="{}" presentationTimeOffset="{offset}" initialization="{id}/{INIT_NAME}" media="{id}/$Number$.m4s" startNumber="1""#,
        track.timescale
    );
    inner.extend(element(
        "SegmentTemplate",
        &template,
        element("SegmentTimeline", "", timeline.collect()),
    ));
    element("Representation", &attributes, inner)
}

fn element(name: &str, attributes: &str, inner: Vec<String>) -> Vec<String> {
    let open = format!("<{}>", format!("{name} {attributes}").trim_end());
    [open]
        .into_iter()
        .chain(inner.into_iter().map(|line| format!("  {line}")))
        .chain([format!("</{name}>")])
        .collect()
}
