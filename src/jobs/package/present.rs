//! Gives each staged track its name, and makes the presentation and the reports of them all.

use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use super::names::name;
use super::options::PackageOptions;
use super::report::RenditionReport;
use super::segmenter::{Segmented, SubtitleInput};
use crate::diagnostics::Log;
use crate::diagnostics::text::printable;
use crate::jobs::report::TrackReport;
use crate::manifest::Presentation;
use crate::media::{Identity, TrackKind};

/// The reports are those of the renditions, and then those of the subtitles.
pub(super) fn present(
    segmented: Segmented,
    staging: &Path,
    options: &PackageOptions,
    log: &Log<'_>,
) -> io::Result<(Presentation, Vec<RenditionReport>)> {
    let mut presentation = Presentation {
        renditions: Vec::new(),
        subtitles: Vec::new(),
        key_uri: options.key_uri.clone(),
    };
    let mut reports = Vec::new();

    for track in segmented.tracks {
        let mut rendition = track.rendition;
        rendition.id = name(track.place);
        fs::rename(track.folder, staging.join(&rendition.id))?;

        let mut report = report(
            &rendition.id,
            &track.input,
            &rendition.track.identity,
            track.report,
        );
        report.segments = rendition.segments.len() as u64;
        reports.push(report);
        presentation.renditions.push(rendition);
    }

    let seconds = |seconds: f64| Duration::try_from_secs_f64(seconds).unwrap_or_default();
    let start = seconds(presentation.start_seconds());
    let duration = seconds(presentation.duration_seconds());
    for SubtitleInput {
        place,
        input,
        gathered,
    } in segmented.subtitles
    {
        reports.push(report(
            &name(place),
            &input,
            &gathered.track.identity,
            gathered.report(),
        ));
        presentation
            .subtitles
            .push(gathered.write(name(place), staging, start, duration, log)?);
    }

    add_rates_and_defaults(&mut reports, &presentation);
    Ok((presentation, reports))
}

pub(super) fn report(
    name: &str,
    input: &str,
    identity: &Identity,
    track: TrackReport,
) -> RenditionReport {
    RenditionReport {
        name: name.into(),
        input: printable(input),
        language: identity.language.tag().map(String::from),
        label: identity.title.as_deref().map(printable),
        role: identity.role.map(|role| role.name()),
        default: false,
        segments: 1,
        bandwidth: 0,
        track,
    }
}

/// These depend on all tracks.
pub(super) fn add_rates_and_defaults(reports: &mut [RenditionReport], presentation: &Presentation) {
    let media_rates = presentation
        .renditions
        .iter()
        .map(|own| presentation.peak_bit_rate(own));
    let text_rates = presentation
        .subtitles
        .iter()
        .map(|own| presentation.subtitle_bit_rate(own));

    let mut defaults = Vec::from_iter(presentation.default_subtitles().map(|track| &track.id));
    for kind in [TrackKind::Video, TrackKind::Audio] {
        if let Some(default) = presentation.choices(kind).first() {
            defaults.extend(default.renditions.iter().map(|&rendition| &rendition.id));
        }
    }

    for (report, rate) in reports.iter_mut().zip(media_rates.chain(text_rates)) {
        report.bandwidth = rate;
        report.default = defaults.contains(&&report.name);
    }
}
