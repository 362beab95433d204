//! Finds what each listed segment really is: its file, its bytes and its fragments.

use std::ops::Range;

use super::folder::Folder;
use super::measured::{MeasuredFile, MeasuredTrack, Span};
use crate::diagnostics::text::grouped;
use crate::jobs::verify::findings::Reporter;
use crate::jobs::verify::rule::Rule;
use crate::manifest::listing::{ListedSegment, ListedTrack, Part};
use crate::media::OutputFormat;

pub(super) struct Segment<'l> {
    pub listed: &'l ListedSegment,
    /// What a message calls it.
    pub name: String,
    /// `None` if it is not there.
    pub len: Option<u64>,
    /// Its fragments; none if it could not be read.
    pub fragments: &'l [Span],
}

impl Segment<'_> {
    /// All its fragments as one.
    pub fn span(&self) -> Option<Span> {
        let (first, others) = self.fragments.split_first()?;

        let mut span = first.clone();
        others.iter().for_each(|next| span.join(next));
        Some(span)
    }
}

/// `measured` is `None` for a track that is not scanned.
pub(super) fn find<'l>(
    track: &'l ListedTrack,
    measured: Option<&'l MeasuredTrack>,
    folder: &Folder,
    report: &mut Reporter<'_>,
) -> Vec<Segment<'l>> {
    let file_of = |part: &Part| measured?.files.get(&part.address);

    let [init_name, index_name] = match measured.map(|own| own.head.format) {
        Some(OutputFormat::Webm) => ["head, up to the end of Tracks", "Cues element"],
        _ => ["moov box", "sidx box"],
    };

    if let Some(init) = &track.init
        && let Some(range) = bytes_of(init, folder, report)
        && let Some(file) = file_of(init)
    {
        check_holds(
            &range,
            file.init.as_ref(),
            "init segment",
            init_name,
            &track.name,
            report,
        );
    }
    if let Some((range, first)) = track.index.as_ref().zip(track.segments.first())
        && let Some(file) = file_of(&first.part)
    {
        // Players read the first box of the range.
        let index = file
            .index
            .as_ref()
            .filter(|index| index.start == range.start);
        check_holds(range, index, "index", index_name, &track.name, report);
    }

    let mut segments = Vec::new();
    for listed in &track.segments {
        let name = name_of(&listed.part, folder);
        let range = bytes_of(&listed.part, folder, report);
        let fragments = match range.as_ref().zip(file_of(&listed.part)) {
            Some((range, file)) => whole_fragments(file, range, &name, report),
            None => &[],
        };

        let len = range.map(|range| range.end - range.start);
        segments.push(Segment {
            listed,
            name,
            len,
            fragments,
        });
    }
    segments
}

fn name_of(part: &Part, folder: &Folder) -> String {
    let file = folder.name(&part.address);

    match &part.range {
        Some(range) => format!("the segment at byte {} of {file}", grouped(range.start)),
        None => file,
    }
}

/// `None`, with a finding, if they are not all there.
fn bytes_of(part: &Part, folder: &Folder, report: &mut Reporter<'_>) -> Option<Range<u64>> {
    let file = folder.require(&part.address, report)?;
    let range = part.range.clone().unwrap_or(0..file.len);

    if range.end > file.len {
        report.add(Rule::FileMissing, || {
            format!(
                "{} ends after {} bytes, but {} are listed",
                file.name,
                grouped(file.len),
                grouped(range.end)
            )
        });
        return None;
    }
    Some(range)
}

fn check_holds(
    range: &Range<u64>,
    found: Option<&Range<u64>>,
    what: &str,
    kind: &str,
    track: &str,
    report: &mut Reporter<'_>,
) {
    if !found.is_some_and(|found| range.start <= found.start && found.end <= range.end) {
        report.add(Rule::SegmentUnreadable, || {
            format!("the bytes that {track} gives for its {what} do not hold the whole {kind}")
        });
    }
}

fn whole_fragments<'m>(
    file: &'m MeasuredFile,
    range: &Range<u64>,
    name: &str,
    report: &mut Reporter<'_>,
) -> &'m [Span] {
    let is_boundary = |position: u64| file.boundaries.binary_search(&position).is_ok();
    let fragments = file.fragments_in(range);

    let flaw = match fragments.last() {
        _ if !is_boundary(range.start) || !is_boundary(range.end) => "starts or ends inside a box",
        Some(last) if last.bytes.end > range.end => "ends before its samples do",
        Some(_) => return fragments,
        None => "has no samples",
    };
    report.add(Rule::SegmentUnreadable, || format!("{name} {flaw}"));
    &[]
}
