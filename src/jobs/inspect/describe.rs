//! Builds the description as the scanner goes through a file.

use std::collections::HashSet;
use std::sync::Arc;

use super::types::{EntryInfo, Inspection, SampleInfo, TrackInfo};
use super::{InspectOptions, boxes};
use crate::diagnostics::{Log, Result, Warn};
use crate::id::KeyId;
use crate::io::Source;
use crate::jobs::report::Shape;
use crate::jobs::scan::{SampleView, Visitor};
use crate::keys::drm::PsshInfo;
use crate::mp4::boxes::brands;
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::protection::pssh::Pssh;
use crate::mp4::{Batch, Entry, Movie, Node, SampleTable};

pub(super) struct Describer<'a> {
    pub inspection: Inspection,
    options: &'a InspectOptions,
    log: &'a Log<'a>,
    is_mp4: bool,
    shape: Shape,
    ticks: Vec<u64>,
    seen_kids: HashSet<(usize, KeyId)>,
    seen_pssh: HashSet<Pssh>,
}

impl<'a> Describer<'a> {
    pub fn new(
        mut inspection: Inspection,
        options: &'a InspectOptions,
        log: &'a Log<'a>,
        is_mp4: bool,
    ) -> Self {
        inspection.boxes = (options.boxes && is_mp4).then(Vec::new);
        Self {
            inspection,
            options,
            log,
            is_mp4,
            shape: Shape::default(),
            ticks: Vec::new(),
            seen_kids: HashSet::new(),
            seen_pssh: HashSet::new(),
        }
    }

    fn add_kid(&mut self, track: usize, kid: KeyId) {
        if self.seen_kids.insert((track, kid)) {
            self.inspection.tracks[track].kids.push(kid);
        }
    }

    fn add_pssh(&mut self, header: &Node) {
        for node in header.children.iter().filter(|child| Pssh::is(child)) {
            match Pssh::parse(node) {
                Ok(pssh) if self.seen_pssh.insert(pssh.clone()) => {
                    self.inspection.pssh.push(PsshInfo::decode(&pssh))
                }
                Ok(_) => {}
                Err(error) => self.log.warn(
                    Warn::FaultyBoxes,
                    format!("a pssh box cannot be read: {}", error.message()),
                ),
            }
        }
    }

    /// Describes the sample entries of `movie`, which has the same tracks as before.
    pub fn set_entries(&mut self, movie: &Movie) {
        for (info, track) in self.inspection.tracks.iter_mut().zip(&movie.tracks) {
            info.entries = track
                .entries
                .iter()
                .map(|entry| EntryInfo::new(entry, track.kind))
                .collect();
        }
    }
}

impl Visitor for Describer<'_> {
    fn movie(&mut self, moov: &Node, movie: &Arc<Movie>) -> Result<()> {
        self.add_pssh(moov);
        for (index, track) in movie.tracks.iter().enumerate() {
            self.inspection.tracks.push(TrackInfo {
                id: track.id,
                kind: track.kind,
                handler: track.handler.to_string(),
                name: track.name.clone(),
                language: track.language.clone(),
                timescale: track.timescale,
                duration: 0.0,
                sample_count: 0,
                protected_samples: 0,
                bytes: 0,
                kids: Vec::new(),
                entries: Vec::new(),
                samples: self.options.samples.then(Vec::new),
            });
            self.ticks.push(0);
            for sinf in track.entries.iter().filter_map(|entry| entry.sinf.as_ref()) {
                match sinf {
                    Ok(sinf) => self.add_kid(index, sinf.default.kid),
                    Err(why) => self
                        .log
                        .warn(Warn::FaultyBoxes, format!("track {}: {why}", track.id)),
                }
            }
        }
        self.set_entries(movie);
        Ok(())
    }

    fn batch(&mut self, batch: &Batch, source: &mut Source<'_>) -> Result<()> {
        if !self.is_mp4 {
            return Ok(());
        }
        self.shape.add(batch);
        (self.inspection.layout, self.inspection.fragments) =
            (Some(self.shape.layout), self.shape.fragments);
        if let Some(first) = batch
            .boxes
            .iter()
            .find(|top| batch.start == 0 && top.is_any(&[b"ftyp", b"styp"]))
        {
            self.inspection.brands = brands::names(&first.load(source)?);
        }
        batch
            .headers
            .iter()
            .for_each(|header| self.add_pssh(&header.node));
        if let Some(list) = &mut self.inspection.boxes {
            list.extend(boxes::describe(batch, source)?);
        }
        Ok(())
    }

    fn table(&mut self, _: &Batch, table: &SampleTable, encryption: &Encryption) -> Result<bool> {
        encryption
            .protected()
            .for_each(|protection| self.add_kid(table.track, protection.kid));
        let (info, ticks) = (
            &mut self.inspection.tracks[table.track],
            &mut self.ticks[table.track],
        );
        if !encryption.flaws.is_empty() {
            self.log.advise(
                Warn::FaultyRecords,
                format!("track {}: its IVs and maps are faulty or missing", info.id),
                "Verifying it tells more",
            );
        }
        *ticks = ticks.saturating_add(table.duration());
        info.duration = *ticks as f64 / f64::from(info.timescale);
        info.sample_count += table.len() as u64;
        info.bytes += table.runs.iter().map(|run| run.len).sum::<u64>();
        let protected = encryption
            .protections
            .runs()
            .filter(|(_, protection)| protection.is_some_and(|protection| protection.is_protected));
        info.protected_samples += protected.map(|(count, _)| count as u64).sum::<u64>();
        Ok(self.options.samples)
    }

    fn wants_bytes(&self, _: &Entry) -> bool {
        false
    }

    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        if let Some(samples) = &mut self.inspection.tracks[view.track_index].samples {
            samples.push(SampleInfo::new(view, self.is_mp4));
        }
        Ok(())
    }
}
