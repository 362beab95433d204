//! The self-contained HTML page. Samples travel as a few bytes each, and the page draws only those
//! in view, so that it stays small and quick on a long film.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use super::bars::{Bars, KeyChanges};
use super::describe::Describer;
use super::types::{Inspection, TrackInfo};
use crate::codec::leb128;
use crate::diagnostics::Result;
use crate::io::Source;
use crate::jobs::scan::{SampleView, Visitor};
use crate::jobs::verify::{FileCheck, Finding, Stretch};
use crate::media::{Description, Track};
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{Batch, Movie, Node, SampleTable};
use crate::webm::{Segment, SegmentChild};

const MAX_KIDS_SHOWN: usize = 4;

pub(super) fn render(inspection: &Inspection, bars: &Bars, findings: &[Finding]) -> String {
    let mut tracks = Vec::new();
    for (index, track) in inspection.tracks.iter().enumerate() {
        tracks.push(track_data(
            track,
            bars.encoded(index),
            bars.key_changes(index),
        ));
    }

    let data = json!({
        "file": inspection.file,
        "format": inspection.format,
        "layout": inspection.layout,
        "fragments": inspection.fragments,
        "tracks": tracks,
        "findings": findings.iter().map(finding_data).collect::<Value>(),
    });

    // Without a `<`, nothing from the file can end the script element. The data goes in last, so
    // that nothing in it is taken for a placeholder.
    let data = data.to_string().replace('<', "\\u003c");
    include_str!("page.html")
        .replace("/*SCRIPT*/", include_str!("page.js"))
        .replace("/*DATA*/", &data)
}

fn track_data(track: &TrackInfo, bars: &[u8], keys: &KeyChanges) -> Value {
    let entry = track.entries.first();
    let protection = entry.and_then(|entry| entry.protection.as_ref());

    json!({
        "id": track.id,
        "kind": track.kind,
        "name": track.name,
        "timescale": track.timescale,
        "count": track.sample_count,
        "codecs": entry.map(|entry| &entry.codecs),
        "scheme": protection.map(|protection| protection.scheme),
        "kids": track.kids.iter().take(MAX_KIDS_SHOWN).collect::<Vec<_>>(),
        "keys": track.kids.len(),
        "bars": STANDARD.encode(bars),
        "keyChanges": STANDARD.encode(&keys.encoded),
        "keyNumbers": keys.numbers,
    })
}

fn finding_data(finding: &Finding) -> Value {
    let mut stretches = finding.stretches.clone();
    stretches.sort_unstable();

    // Each stretch as its distance from the one before, and its length.
    let mut encoded = Vec::new();
    let mut previous_last = 0;
    for Stretch { first, last } in stretches {
        leb128::push(&mut encoded, first.saturating_sub(previous_last));
        leb128::push(&mut encoded, last - first);
        previous_last = last;
    }

    json!({ "finding": finding, "stretches": STANDARD.encode(encoded) })
}

/// Describes, verifies and draws in one pass, so that a pipe can be inspected too.
pub(super) struct PageMaker<'m, 'a, 'v> {
    describer: &'m mut Describer<'a>,
    check: FileCheck<'m, 'v>,
    bars: Bars,
}

impl<'m, 'a, 'v> PageMaker<'m, 'a, 'v> {
    pub fn new(describer: &'m mut Describer<'a>, check: FileCheck<'m, 'v>) -> Self {
        Self {
            describer,
            check,
            bars: Bars::default(),
        }
    }

    pub fn finish(self) -> Result<Bars> {
        self.check.finish()?;
        Ok(self.bars)
    }
}

impl Visitor for PageMaker<'_, '_, '_> {
    fn tracks(&mut self, tracks: &[Track]) -> Result<()> {
        self.bars = Bars::new(tracks.len());
        self.describer.tracks(tracks)?;
        self.check.tracks(tracks)
    }

    fn movie(&mut self, moov: &Node, movie: &Arc<Movie>) -> Result<()> {
        self.describer.movie(moov, movie)?;
        self.check.movie(moov, movie)
    }

    fn batch(&mut self, batch: &Batch, source: &mut Source<'_>) -> Result<()> {
        self.describer.batch(batch, source)?;
        self.check.batch(batch, source)
    }

    fn table(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        encryption: &Encryption,
    ) -> Result<bool> {
        self.describer.table(batch, table, encryption)?;
        self.check.table(batch, table, encryption)
    }

    fn segment(&mut self, segment: &Arc<Segment>, source: &mut Source<'_>) -> Result<()> {
        self.describer.segment(segment, source)?;
        self.check.segment(segment, source)
    }

    fn segment_child(&mut self, child: &SegmentChild, source: &mut Source<'_>) -> Result<()> {
        self.describer.segment_child(child, source)?;
        self.check.segment_child(child, source)
    }

    fn wants_bytes(&self, description: &Description) -> bool {
        self.check.wants_bytes(description)
    }

    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        self.bars.add(view);
        self.describer.sample(view)?;
        self.check.sample(view)
    }
}
