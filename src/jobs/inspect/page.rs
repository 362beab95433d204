//! The self-contained page of `inspect --html`. Samples travel as a few bytes each, and the page
//! draws only those in view, so that it stays small and quick on a long film.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::json;

use super::describe::Describer;
use super::types::Inspection;
use crate::codec::leb128;
use crate::diagnostics::Result;
use crate::io::Source;
use crate::jobs::scan::{SampleView, Visitor};
use crate::jobs::verify::{FileCheck, Finding};
use crate::media::{Description, Track};
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{Batch, Movie, Node, SampleTable};
use crate::plan::protected_ranges;

/// What a stretch of a bar is. `page.js` has the same list.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Clear,
    Header,
    Alignment,
    Protected,
    Index,
    ProtectedHeader,
    Unknown,
}

/// For each track, its samples one after another. Each is a number (parts times 4, plus 2 if a new
/// duration follows, plus 1 for sync), that duration, and a number for each part (length times 8,
/// plus its kind).
#[derive(Default)]
pub(super) struct Bars {
    tracks: Vec<(Vec<u8>, u32)>,
    edges: Vec<usize>,
    parts: Vec<(Part, usize)>,
}

impl Bars {
    fn add(&mut self, view: &SampleView<'_>) {
        let len = view.len;
        let layout = view.layout.and_then(Result::ok);
        let frames = layout.map_or(&[][..], |layout| &layout.frames);
        let index_start = len - layout.map_or(0, |layout| layout.index_len);
        let mut runs = protected_ranges(view.map, len)
            .filter(|_| view.protection.is_some())
            .peekable();
        self.edges.clear();
        self.edges
            .extend(
                runs.clone()
                    .flat_map(|run| [run.start, run.end])
                    .chain([0, index_start, len]),
            );
        self.edges.extend(
            frames
                .iter()
                .flat_map(|frame| [frame.offset, frame.offset + frame.header_len, frame.end()]),
        );
        self.edges.sort_unstable();
        self.edges.dedup();
        self.parts.clear();
        for pair in self.edges.windows(2) {
            let (start, end) = (pair[0], pair[1]);
            while runs.next_if(|run| run.end <= start).is_some() {}
            let is_protected = runs.peek().is_some_and(|run| run.start <= start);
            let frame = frames
                .iter()
                .find(|frame| (frame.offset..frame.end()).contains(&start));
            let is_header = frame.is_some_and(|frame| start < frame.offset + frame.header_len);
            let part = match (is_protected, is_header || start >= index_start) {
                _ if !view.is_readable => Part::Unknown,
                (true, true) => Part::ProtectedHeader,
                (true, false) => Part::Protected,
                (false, true) if is_header => Part::Header,
                (false, true) => Part::Index,
                (false, false)
                    if frame.is_some() && view.protection.is_some() && end - start < 16 =>
                {
                    Part::Alignment
                }
                (false, false) => Part::Clear,
            };
            self.parts.push((part, end - start));
        }
        let (bytes, duration) = &mut self.tracks[view.track_index];
        let is_new = std::mem::replace(duration, view.timing.duration) != *duration;
        leb128::push(
            bytes,
            (self.parts.len() as u64) << 2
                | u64::from(is_new) << 1
                | u64::from(view.timing.flags.is_sync()),
        );
        if is_new {
            leb128::push(bytes, (*duration).into());
        }
        self.parts
            .iter()
            .for_each(|&(part, len)| leb128::push(bytes, (len as u64) << 3 | part as u64));
    }

    pub fn render(&self, inspection: &Inspection, findings: &[Finding]) -> String {
        let tracks = inspection.tracks.iter().zip(&self.tracks).map(|(track, (bars, _))| {
            let entry = track.entries.first();
            json!({
                "id": track.id, "kind": track.kind, "name": track.name, "timescale": track.timescale, "count": track.sample_count,
                "codecs": entry.map(|entry| &entry.codecs), "scheme": entry.and_then(|entry| entry.protection.as_ref()).map(|protection| protection.scheme),
                "kids": track.kids.iter().take(4).collect::<Vec<_>>(), "keys": track.kids.len(), "bars": STANDARD.encode(bars),
            })
        });
        let findings = findings.iter().map(|finding| {
            // Each stretch as its distance from the one before, and its length.
            let mut stretches = finding.stretches.clone();
            stretches.sort_unstable();
            let (mut bytes, mut end) = (Vec::new(), 0);
            for (first, last) in stretches {
                [first.saturating_sub(end), last - first]
                    .into_iter()
                    .for_each(|number| leb128::push(&mut bytes, number));
                end = last;
            }
            json!({ "finding": finding, "stretches": STANDARD.encode(bytes) })
        });
        let data = json!({
            "file": inspection.file, "format": inspection.format, "layout": inspection.layout, "fragments": inspection.fragments,
            "tracks": tracks.collect::<Vec<_>>(), "findings": findings.collect::<Vec<_>>(),
        });
        // Without a `<`, nothing from the file can end the script element. The data goes in last
        // for a like reason.
        let data = data.to_string().replace('<', "\\u003c");
        include_str!("page.html")
            .replace("/*SCRIPT*/", include_str!("page.js"))
            .replace("/*DATA*/", &data)
    }
}

/// Describes, verifies and draws in one pass, so that a pipe can be inspected too.
pub(super) struct PageMaker<'m, 'a, 'v> {
    pub describer: &'m mut Describer<'a>,
    pub check: FileCheck<'m, 'v>,
    pub bars: Bars,
}

impl Visitor for PageMaker<'_, '_, '_> {
    fn tracks(&mut self, tracks: &[Track]) -> Result<()> {
        self.bars.tracks = vec![Default::default(); tracks.len()];
        self.describer.tracks(tracks)?;
        self.check.tracks(tracks)
    }

    fn movie(&mut self, moov: &Node, movie: &Arc<Movie>) -> Result<()> {
        self.describer
            .movie(moov, movie)
            .and_then(|()| self.check.movie(moov, movie))
    }

    fn batch(&mut self, batch: &Batch, source: &mut Source<'_>) -> Result<()> {
        self.describer
            .batch(batch, source)
            .and_then(|()| self.check.batch(batch, source))
    }

    fn table(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        encryption: &Encryption,
    ) -> Result<bool> {
        self.describer
            .table(batch, table, encryption)
            .and_then(|_| self.check.table(batch, table, encryption))
    }

    fn wants_bytes(&self, description: &Description) -> bool {
        self.check.wants_bytes(description)
    }

    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        self.bars.add(view);
        self.describer
            .sample(view)
            .and_then(|()| self.check.sample(view))
    }
}
