//! The `inspect` job: what is in this file?

mod boxes;
mod describe;
mod page;
mod types;

use self::describe::Describer;
use self::page::{Bars, PageMaker};
pub use self::types::{BoxInfo, EntryInfo, Inspection, ProtectionInfo, SampleInfo, TrackInfo};
use super::container::Format;
use super::init_segment::InitSegment;
use super::input::Input;
use super::scan::{Visitor, scan_mp4, scan_packets};
use super::verify::Verifier;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Log, Result, Warn};
use crate::io::Output;
use crate::media::{DroppedTrack, Track};
use crate::rtp::survey;

/// What to describe. Start from `default()`, which gives the tracks.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InspectOptions {
    /// Lists every sample, which takes a few hundred bytes of memory for each.
    pub samples: bool,
    /// Lists the boxes of an MP4.
    pub boxes: bool,
    /// Makes the input a media segment of this init segment.
    pub init: Option<InitSegment>,
}

/// Describes a clear or encrypted MP4, an IVF or WebM file, or the RTP streams of a capture.
///
/// ```
/// use cenc_pack::{Input, InspectOptions};
///
/// let inspection = cenc_pack::inspect(Input::open("examples/sample.mp4")?, &InspectOptions::default())?;
/// assert!(inspection.tracks[0].entries[0].codecs_short.starts_with("vp09.00."));
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub fn inspect(mut input: Input<'_>, options: &InspectOptions) -> Result<Inspection> {
    run(&mut input, options, None).map_err(|error| error.in_file(&input.name))
}

/// Like [`inspect`], and writes to `page` one self-contained HTML page that draws every sample,
/// with the findings of a [`Verifier`] marked on it.
pub fn inspect_with_page(
    mut input: Input<'_>,
    page: Output<'_>,
    options: &InspectOptions,
) -> Result<Inspection> {
    run(&mut input, options, Some(page)).map_err(|error| error.in_file(&input.name))
}

fn run(
    input: &mut Input<'_>,
    options: &InspectOptions,
    page: Option<Output<'_>>,
) -> Result<Inspection> {
    let log = Log::new(input.monitor);
    let format = Format::detect(&mut input.source)?;
    if options.init.is_some() {
        format.require_mp4("a media segment")?;
    }
    if options.boxes && format != Format::Mp4 {
        log.warn(Warn::NoEffect, "only MP4 has boxes to list");
    }
    let mut inspection = Inspection {
        file: printable(&input.name),
        format: format.name(),
        ..Inspection::default()
    };
    // A capture's samples are those of one stream, which takes a second pass and may need choosing.
    let wants_samples = options.samples || page.is_some();
    if format == Format::Capture && !(wants_samples && input.source.is_stream()) {
        inspection.rtp_streams = survey(&mut input.source, false)?;
    }
    let mut describer = Describer::new(inspection, options, &log, format == Format::Mp4);
    if let Some(page) = page {
        let mut verifier = options
            .init
            .iter()
            .cloned()
            .fold(Verifier::new(), Verifier::init);
        let mut maker = PageMaker {
            describer: &mut describer,
            check: verifier.check_in_detail(&input.name),
            bars: Bars::default(),
        };
        let converted = scan(input, format, options, &log, &mut maker)?;
        let PageMaker { check, bars, .. } = maker;
        check.finish()?;
        converted
            .iter()
            .for_each(|movie| describer.set_entries(movie));
        page.write_whole(
            bars.render(&describer.inspection, &verifier.finish().findings)
                .as_bytes(),
        )?;
    } else if format != Format::Capture || wants_samples {
        scan(input, format, options, &log, &mut describer)?
            .iter()
            .for_each(|movie| describer.set_entries(movie));
    }
    Ok(Inspection {
        warnings: log.texts(),
        warning_details: log.warnings(),
        ..describer.inspection
    })
}

/// For input that is not MP4, returns its tracks as they stand after the last frame.
fn scan(
    input: &mut Input<'_>,
    format: Format,
    options: &InspectOptions,
    log: &Log<'_>,
    visitor: &mut impl Visitor,
) -> Result<Option<Vec<Track>>> {
    if format == Format::Mp4 {
        return scan_mp4(input, options.init.as_ref(), None, visitor).map(|()| None);
    }
    let scanned = scan_packets(input, log, visitor)?;
    for DroppedTrack { id, kind, codec } in scanned.dropped {
        log.warn(
            Warn::NotDescribed,
            format!(
                "track {id} ({kind}, {codec}) is not described: it is encrypted, or cannot be \
                 moved to MP4"
            ),
        );
    }
    Ok(Some(scanned.tracks))
}
