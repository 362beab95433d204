//! Builds the description as the scanner goes through a file.

use std::collections::HashSet;
use std::sync::Arc;

use super::boxes;
use super::options::InspectOptions;
use super::types::{EntryInfo, Inspection, SampleInfo, TrackInfo};
use crate::codec::StreamFacts;
use crate::diagnostics::{Log, Result, Warn};
use crate::id::KeyId;
use crate::io::Source;
use crate::jobs::report::{FileLayout, LayoutTally};
use crate::jobs::scan::{SampleView, Visitor};
use crate::keys::PsshInfo;
use crate::keys::pssh::Pssh;
use crate::media::{Description, Ticks, Timescale, Track, TrackIndex};
use crate::mp4::boxes::brands;
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::protection::pssh::read_pssh;
use crate::mp4::{Batch, Movie, Node, SampleTable};
use crate::webm::{Encoding, Segment, SegmentChild};

pub(super) struct Describer<'a> {
    pub inspection: Inspection,
    options: &'a InspectOptions,
    log: &'a Log<'a>,
    is_mp4: bool,
    tally: LayoutTally,
    /// Of each track so far.
    durations: Vec<Ticks>,
    seen_kids: HashSet<(TrackIndex, KeyId)>,
    seen_pssh: HashSet<Pssh>,
    /// For encrypted WebM, with what the frames of each track show.
    webm: Option<(Arc<Segment>, Vec<StreamFacts>)>,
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
            tally: LayoutTally::default(),
            durations: Vec::new(),
            seen_kids: HashSet::new(),
            seen_pssh: HashSet::new(),
            webm: None,
        }
    }

    fn add_kid(&mut self, track: TrackIndex, kid: KeyId) {
        if self.seen_kids.insert((track, kid)) {
            self.inspection.tracks[track].kids.push(kid);
        }
    }

    fn add_pssh(&mut self, header: &Node) {
        for read in read_pssh(header) {
            match read {
                Ok(pssh) => {
                    if self.seen_pssh.insert(pssh.clone()) {
                        self.inspection.pssh.push(PsshInfo::decode(&pssh));
                    }
                }
                Err(flaw) => self.log.warn(Warn::FaultyBoxes, flaw),
            }
        }
    }

    /// Describes the sample entries of `tracks`, which are the same as before.
    pub fn set_entries(&mut self, tracks: &[Track]) {
        for (info, track) in self.inspection.tracks.iter_mut().zip(tracks) {
            info.entries = track
                .descriptions
                .iter()
                .map(|description| EntryInfo::new(description, track.kind))
                .collect();
        }
    }

    /// Describes the tracks of encrypted WebM, after their last frames.
    pub fn finish_webm(&mut self) {
        let Some((segment, facts)) = self.webm.take() else {
            return;
        };

        for (index, track) in segment.tracks.iter().enumerate() {
            let mut entry =
                EntryInfo::new(&facts[index].described(track).descriptions[0], track.kind);
            entry.add_encoding(&segment.encodings[index]);
            self.inspection.tracks[index].entries = vec![entry];
        }
    }

    fn add_block(&mut self, view: &SampleView<'_>) {
        let info = &mut self.inspection.tracks[view.track_index];
        info.protected_samples += u64::from(view.protection.is_some());

        if let Some(Err(_)) = view.block.and_then(|block| block.signal) {
            let message = format!(
                "track {}: the encryption headers of its frames are faulty",
                info.id
            );
            self.log
                .advise(Warn::FaultyRecords, message, "Verifying it tells more");
        }
        if let (Some((_, facts)), Some(Ok(layout))) = (&mut self.webm, view.layout) {
            facts[view.track_index].add(layout, view.timing.decode_time);
        }
    }

    fn count(&mut self, track: TrackIndex, samples: usize, bytes: u64, ticks: Ticks) {
        let info = &mut self.inspection.tracks[track];
        self.durations[track] = self.durations[track].saturating_add(ticks);

        info.duration = Timescale(info.timescale).seconds(self.durations[track]);
        info.sample_count += samples as u64;
        info.bytes += bytes;
    }
}

impl Visitor for Describer<'_> {
    fn tracks(&mut self, tracks: &[Track]) -> Result<()> {
        for track in tracks {
            self.inspection
                .tracks
                .push(TrackInfo::new(track, self.options.samples));
            self.durations.push(0);
        }

        self.set_entries(tracks);
        Ok(())
    }

    fn movie(&mut self, moov: &Node, movie: &Arc<Movie>) -> Result<()> {
        self.add_pssh(moov);

        for (index, trak) in movie.traks.iter().enumerate() {
            let info = &mut self.inspection.tracks[index];
            let id = info.id;
            info.handler = trak.handler.to_string();
            for (entry_info, entry) in info.entries.iter_mut().zip(&trak.entries) {
                entry_info.add_box(entry);
            }

            for sinf in trak.entries.iter().filter_map(|entry| entry.sinf.as_ref()) {
                match sinf {
                    Ok(sinf) => self.add_kid(index, sinf.default.kid),
                    Err(why) => self
                        .log
                        .warn(Warn::FaultyBoxes, format!("track {id}: {why}")),
                }
            }
        }
        Ok(())
    }

    fn batch(&mut self, batch: &Batch, source: &mut Source<'_>) -> Result<()> {
        self.tally.add(batch);
        self.inspection.layout = Some(self.tally.layout);
        self.inspection.fragments = self.tally.fragments;

        if batch.start == 0
            && let Some(top) = batch
                .boxes
                .iter()
                .find(|top| top.is_any(&[b"ftyp", b"styp"]))
        {
            self.inspection.brands = brands::names(&top.load(source)?);
        }
        for header in &batch.headers {
            self.add_pssh(&header.node);
        }

        if let Some(list) = &mut self.inspection.boxes {
            list.extend(boxes::describe(batch, source)?);
        }
        Ok(())
    }

    fn table(&mut self, _: &Batch, table: &SampleTable, encryption: &Encryption) -> Result<bool> {
        self.count(
            table.track,
            table.len(),
            table.payload_len(),
            table.duration(),
        );
        for protection in encryption.protected() {
            self.add_kid(table.track, protection.kid);
        }

        let info = &mut self.inspection.tracks[table.track];
        for (count, protection) in encryption.protections.runs() {
            if protection.is_some_and(|protection| protection.is_protected) {
                info.protected_samples += count as u64;
            }
        }

        if !encryption.flaws.is_empty() {
            let message = format!("track {}: its IVs and maps are faulty or missing", info.id);
            self.log
                .advise(Warn::FaultyRecords, message, "Verifying it tells more");
        }
        Ok(self.options.samples)
    }

    fn segment(&mut self, segment: &Arc<Segment>, _: &mut Source<'_>) -> Result<()> {
        self.inspection.layout = Some(FileLayout::Webm);

        for (index, (track, encoding)) in segment.tracks.iter().zip(&segment.encodings).enumerate()
        {
            match encoding {
                Encoding::Encrypted(protection) => self.add_kid(index, protection.kid),
                Encoding::Faulty(why) => self
                    .log
                    .warn(Warn::FaultyBoxes, format!("track {}: {why}", track.id)),
                Encoding::Plain | Encoding::Compressed => {}
            }
        }

        self.webm = Some((
            segment.clone(),
            vec![StreamFacts::default(); segment.tracks.len()],
        ));
        Ok(())
    }

    fn segment_child(&mut self, child: &SegmentChild, _: &mut Source<'_>) -> Result<()> {
        self.inspection.fragments += u64::from(matches!(child, SegmentChild::Cluster(_)));
        Ok(())
    }

    fn wants_bytes(&self, _: &Description) -> bool {
        false
    }

    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        // The samples of an MP4 are counted by their tables.
        if !self.is_mp4 {
            self.count(
                view.track_index,
                1,
                view.len as u64,
                view.timing.duration.into(),
            );
        }

        if view.block.is_some() {
            self.add_block(view);
        }
        if let Some(samples) = &mut self.inspection.tracks[view.track_index].samples {
            samples.push(SampleInfo::new(view));
        }
        Ok(())
    }
}
