//! The `inspect` job: what is in this file?

mod bars;
mod boxes;
mod describe;
mod options;
mod page;
mod types;

use self::describe::Describer;
pub use self::options::InspectOptions;
use self::page::PageMaker;
pub use self::types::{BoxInfo, EntryInfo, Inspection, ProtectionInfo, SampleInfo, TrackInfo};
use super::container::Format;
use super::input::Input;
use super::scan::{Visitor, WebmScanner, scan_mp4, scan_packets};
use super::verify::Verifier;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Log, Result, Warn};
use crate::io::Output;
use crate::media::{DroppedTrack, Track};
use crate::rtp::list_streams;
use crate::webm::Segment;

/// Describes a clear or encrypted MP4 or WebM file, an IVF file, or the RTP streams of a capture.
///
/// ```
/// use cenc_pack::{Input, InspectOptions};
///
/// let input = Input::open("examples/sample.mp4")?;
/// let inspection = cenc_pack::inspect(input, &InspectOptions::default())?;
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
        inspection.rtp_streams = list_streams(&mut input.source)?;
    }

    let mut describer = Describer::new(inspection, options, &log, format == Format::Mp4);
    let scan = Scan {
        format,
        options,
        log: &log,
    };
    if let Some(page) = page {
        page.write_whole(scan.describe_and_draw(input, &mut describer)?.as_bytes())?;
    } else if format != Format::Capture || wants_samples {
        scan.describe(input, &mut describer)?;
    }

    describer.finish_webm();
    Ok(Inspection {
        warnings: log.texts(),
        warning_details: log.warnings(),
        ..describer.inspection
    })
}

/// The pass over an input's samples.
struct Scan<'a> {
    format: Format,
    options: &'a InspectOptions,
    log: &'a Log<'a>,
}

impl Scan<'_> {
    fn describe(&self, input: &mut Input<'_>, describer: &mut Describer<'_>) -> Result<()> {
        if let Some(tracks) = self.run(input, describer)? {
            describer.set_entries(&tracks);
        }
        Ok(())
    }

    /// Returns the page.
    fn describe_and_draw(
        &self,
        input: &mut Input<'_>,
        describer: &mut Describer<'_>,
    ) -> Result<String> {
        let mut verifier = Verifier::new();
        if let Some(init) = &self.options.init {
            verifier = verifier.init(init.clone());
        }

        let mut maker = PageMaker::new(describer, verifier.check_in_detail(&input.name));
        let final_tracks = self.run(input, &mut maker)?;
        let bars = maker.finish()?;
        if let Some(tracks) = final_tracks {
            describer.set_entries(&tracks);
        }

        describer.finish_webm();
        let findings = verifier.finish().findings;
        Ok(page::render(&describer.inspection, &bars, &findings))
    }

    /// For input that is described as a remux would write it, returns its tracks as they stand after the last frame.
    fn run(&self, input: &mut Input<'_>, visitor: &mut impl Visitor) -> Result<Option<Vec<Track>>> {
        if self.format == Format::Mp4 {
            scan_mp4(input, self.options.init.as_ref(), None, visitor)?;
            return Ok(None);
        }

        if self.format == Format::Matroska
            && Segment::read(&mut input.source).is_ok_and(|own| own.is_encrypted())
        {
            WebmScanner::new(None).scan(input, visitor)?;
            return Ok(None);
        }

        let scanned = scan_packets(input, self.log, visitor)?;
        for DroppedTrack {
            id, kind, codec, ..
        } in scanned.dropped
        {
            let message =
                format!("track {id} ({kind}, {codec}) is not described: it cannot be moved to MP4");
            self.log.warn(Warn::NotDescribed, message);
        }
        Ok(Some(scanned.tracks))
    }
}
