//! Takes one file from the scanner, and hands each part of it to the check for that part.

use std::sync::Arc;

use super::findings::{Findings, Place, Reporter};
use super::indexes::IndexCheck;
use super::pssh::PsshCheck;
use super::rule::Rule;
use super::shared::Shared;
use super::source::Comparison;
use super::track::TrackCheck;
use super::{boxes, webm};
use crate::diagnostics::Result;
use crate::diagnostics::text::grouped;
use crate::io::Source;
use crate::jobs::scan::{SampleView, Visitor};
use crate::media::{Codec, Description, OutputFormat, Track};
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{Batch, Movie, Node, SampleTable, describe_unlisted};
use crate::webm::audit::Audit;
use crate::webm::{Segment, SegmentChild};

pub(crate) struct FileCheck<'v, 'a> {
    shared: &'v mut Shared<'a>,
    file: Place,
    is_segment: bool,
    /// Whether it is one track of a package, beside which another may be left clear on purpose.
    pub(super) is_rendition: bool,
    /// At most one of these two is there.
    movie: Option<Arc<Movie>>,
    segment: Option<Arc<Segment>>,
    tracks: Vec<TrackCheck>,
    indexes: IndexCheck,
    audit: Audit,
    pssh: PsshCheck,
    /// Media data that belongs to no sample.
    unlisted_bytes: u64,
}

impl<'v, 'a> FileCheck<'v, 'a> {
    pub(super) fn new(shared: &'v mut Shared<'a>, name: &str, is_segment: bool) -> Self {
        let file = shared.findings.add_file(name);

        Self {
            shared,
            file,
            is_segment,
            is_rendition: false,
            movie: None,
            segment: None,
            tracks: Vec::new(),
            indexes: IndexCheck::default(),
            audit: Audit::default(),
            pssh: PsshCheck::default(),
            unlisted_bytes: 0,
        }
    }

    /// Ends one of the files that a track of a package is in. Indexes point only within it.
    pub(super) fn end_segment(&mut self) {
        let indexes = std::mem::take(&mut self.indexes);

        let report = &mut self.shared.findings.at(self.file);

        if let Some(movie) = &self.movie {
            indexes.report(movie, report);
        }
        std::mem::take(&mut self.audit)
            .finish(&mut |flaw, what| webm::report_flaw(flaw, what, report));
    }

    /// The same for a file that could not be read to its end. Returns where to say so.
    pub(super) fn abandon_segment(&mut self) -> Reporter<'_> {
        self.indexes = IndexCheck::default();
        self.audit = Audit::default();

        self.shared.findings.at(self.file)
    }

    pub(super) fn findings(&mut self) -> &mut Findings {
        &mut self.shared.findings
    }

    /// Makes the checks that need the whole file.
    pub fn finish(mut self) -> Result<()> {
        self.end_segment();

        let report = &mut self.shared.findings.at(self.file);
        self.pssh.finish(report);
        if let Some(what) = describe_unlisted(self.unlisted_bytes) {
            report.add(Rule::UnlistedMedia, || {
                format!("{what}, so nothing protects them")
            });
        }

        if let Some(message) = self.nothing_protected() {
            self.shared
                .findings
                .at(self.file)
                .add(Rule::NothingProtected, || message);

            if self.is_marked_encrypted() || self.is_rendition {
                self.shared.renditions.add_clear(self.file, &self.tracks);
            }
        }
        self.shared.renditions.has_ciphertext |= self.tracks.iter().any(TrackCheck::has_ciphertext);

        self.finish_tracks()
    }

    fn is_marked_encrypted(&self) -> bool {
        self.movie.as_deref().is_some_and(Movie::is_encrypted)
            || self.segment.as_deref().is_some_and(Segment::is_encrypted)
    }

    fn start_source(&mut self, tracks: &[Track], format: OutputFormat) -> Result<()> {
        match &mut self.shared.source {
            Some(source) => source.start_file(tracks, format, self.is_segment),
            None => Ok(()),
        }
    }

    /// Says so if the file should have ciphertext, and has none.
    fn nothing_protected(&self) -> Option<&'static str> {
        if self.tracks.iter().any(TrackCheck::has_protected_samples) {
            let is_clear = !self.is_segment && self.tracks.iter().all(TrackCheck::is_surely_clear);
            return is_clear
                .then_some("samples are marked as protected, but not one byte is encrypted");
        }

        // An init segment has no samples, and a media segment may lie in a clear lead.
        let has_samples = self.tracks.iter().any(|track| track.samples > 0);
        let is_excused = self.is_marked_encrypted() && (self.is_segment || !has_samples);
        (!is_excused).then_some("no sample is protected: the media is all in the clear")
    }

    fn finish_tracks(&mut self) -> Result<()> {
        let has_protected = self.tracks.iter().any(TrackCheck::has_protected_samples);

        for (index, check) in self.tracks.iter().enumerate() {
            let report = &mut self.shared.findings.at(self.file.in_track(check.track.id));
            if has_protected {
                check.report_if_clear(report);
            }
            check.finish(self.is_segment, report);

            if let Some(source) = &mut self.shared.source
                && source.has_more(index)?
            {
                report.add(Rule::SourceMismatch, || {
                    let samples = grouped(check.samples);
                    format!("the track ends after {samples} samples, but the source's goes on")
                });
            }
        }
        Ok(())
    }
}

impl Visitor for FileCheck<'_, '_> {
    fn tracks(&mut self, tracks: &[Track]) -> Result<()> {
        self.tracks.extend(tracks.iter().map(TrackCheck::new));

        Ok(())
    }

    fn movie(&mut self, moov: &Node, movie: &Arc<Movie>) -> Result<()> {
        let findings = &mut self.shared.findings;
        self.pssh.add_defaults(movie);
        self.pssh.add_boxes(moov, &mut findings.at(self.file));

        for (track, trak) in movie.tracks.iter().zip(&movie.traks) {
            let report = &mut findings.at(self.file.in_track(track.id));
            for entry in &trak.entries {
                boxes::check_entry(entry, report);
            }
        }

        self.movie = Some(movie.clone());
        self.start_source(&movie.tracks, OutputFormat::Mp4)
    }

    fn batch(&mut self, batch: &Batch, source: &mut Source<'_>) -> Result<()> {
        let report = &mut self.shared.findings.at(self.file);

        for header in &batch.headers {
            if header.node.is(b"moof") {
                self.pssh.add_boxes(&header.node, report);
            }
        }
        if let Some(flaw) = batch.misplaced_box() {
            report.add(Rule::BoxMisplaced, || flaw);
        }

        self.unlisted_bytes += batch.unlisted_bytes();
        self.indexes.add(batch, source, report)
    }

    fn table(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        encryption: &Encryption,
    ) -> Result<bool> {
        self.pssh.add_samples(encryption);

        // IVs and maps may lie among the media data.
        let record_bytes = batch.media_bytes_in(&encryption.stored_at);
        self.unlisted_bytes = self.unlisted_bytes.saturating_sub(record_bytes);

        let track = batch.movie.tracks[table.track].id;
        let place = self.file.in_track(track).in_sample(table.number(0));
        boxes::check_table(
            batch,
            table,
            encryption,
            &mut self.shared.findings.at(place),
        );
        Ok(true)
    }

    fn segment(&mut self, segment: &Arc<Segment>, source: &mut Source<'_>) -> Result<()> {
        let findings = &mut self.shared.findings;
        for (track, &encoding) in segment.tracks.iter().zip(&segment.encodings) {
            webm::check_encoding(encoding, &mut findings.at(self.file.in_track(track.id)));
        }

        let report = &mut findings.at(self.file);
        self.audit = Audit::of_head(segment, source, &mut |flaw, what| {
            webm::report_flaw(flaw, what, report)
        })?;

        self.segment = Some(segment.clone());
        self.start_source(&segment.tracks, OutputFormat::Webm)
    }

    fn segment_child(&mut self, child: &SegmentChild, source: &mut Source<'_>) -> Result<()> {
        let Some(segment) = &self.segment else {
            return Ok(());
        };
        let report = &mut self.shared.findings.at(self.file);

        self.audit.add(child, segment, source, &mut |flaw, what| {
            webm::report_flaw(flaw, what, report)
        })
    }

    fn wants_bytes(&self, description: &Description) -> bool {
        self.shared.source.is_some() || description.codec == Codec::Vc1
    }

    #[inline]
    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        let place = self.file.in_track(view.track.id).in_sample(view.number);
        self.shared.totals.add(view);
        self.shared.counters.add(place.file, view);

        let comparison = match &mut self.shared.source {
            Some(source) => {
                let edits = self
                    .movie
                    .as_ref()
                    .map(|movie| movie.traks[view.track_index].edits);
                Some(source.compare(view, edits.map_or(0, |edits| edits.delay), place)?)
            }
            None => None,
        };
        let equals_source = matches!(comparison, Some(Comparison::Same));

        let report = &mut self.shared.findings.at(place);
        self.tracks[view.track_index].add(view, equals_source, report);
        if let Some(Comparison::Differs(how)) = comparison {
            report.add(Rule::SourceMismatch, || how);
        }
        Ok(())
    }
}
