//! The checks on one file, as the scanner goes through it.

use std::sync::Arc;

use super::boxes::{self, IndexCheck};
use super::counters::Counters;
use super::coverage::CoverageCheck;
use super::findings::{Findings, Place, Reporter};
use super::maps;
use super::rule::Rule;
use super::source::ClearSource;
use crate::codec::vc1::Vc1Config;
use crate::codec::vp9::level;
use crate::codec::{Fault, Layout, StreamFacts, VpConfig};
use crate::diagnostics::Result;
use crate::diagnostics::text::{grouped, printable};
use crate::io::Source;
use crate::jobs::scan::{SampleView, Visitor};
use crate::media::{Codec, Description, Track};
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{Batch, Movie, Node, SampleTable, describe_unlisted};
use crate::plan::covered_len;
use crate::protect::evidence::{Decrypted, Malformed};
use crate::protect::{Evidence, Mode};

/// What is gathered across all files.
#[derive(Default)]
pub(super) struct Shared<'a> {
    pub findings: Findings,
    pub counters: Counters,
    pub source: Option<ClearSource<'a>>,
    pub samples: u64,
    pub protected_samples: u64,
    pub decrypted_samples: u64,
}

pub(crate) struct FileCheck<'v, 'a> {
    shared: &'v mut Shared<'a>,
    file: Place,
    is_segment: bool,
    /// `None` for input that is not MP4.
    movie: Option<Arc<Movie>>,
    tracks: Vec<TrackCheck>,
    indexes: IndexCheck,
    unlisted_bytes: u64,
}

struct TrackCheck {
    track: Track,
    entries: Vec<EntryCheck>,
    samples: u64,
    protected_samples: u64,
    evidence: Evidence,
    coverage: CoverageCheck,
    /// Whether the IVs and maps of some samples could not be read.
    has_unreadable: bool,
}

struct EntryCheck {
    vp: Option<VpConfig>,
    vc1: Option<Vc1Config>,
    facts: StreamFacts,
}

impl<'v, 'a> FileCheck<'v, 'a> {
    pub(super) fn new(shared: &'v mut Shared<'a>, name: &str, is_segment: bool) -> Self {
        let file = Place {
            file: shared.findings.file_names.len(),
            ..Place::default()
        };
        shared.findings.file_names.push(printable(name));
        Self {
            shared,
            file,
            is_segment,
            movie: None,
            tracks: Vec::new(),
            indexes: IndexCheck::default(),
            unlisted_bytes: 0,
        }
    }

    /// The checks that need the whole file.
    pub fn finish(self) -> Result<()> {
        let Self { shared, file, .. } = self;
        let findings = &mut shared.findings;
        if let Some(movie) = &self.movie {
            self.indexes.report(movie, file, findings);
        }
        let is_marked = self.movie.is_some_and(|movie| movie.is_encrypted());
        if let Some(what) = describe_unlisted(self.unlisted_bytes) {
            findings.add(Rule::UnlistedMedia, file, || {
                format!("{what}, so nothing protects them")
            });
        }
        let has_protected = self.tracks.iter().any(|track| track.protected_samples > 0);
        let has_samples = self.tracks.iter().any(|track| track.samples > 0);
        // An init segment has no samples, and a media segment may lie in a clear lead.
        if !has_protected && (!is_marked || has_samples && !self.is_segment) {
            findings.add(
                Rule::NothingProtected,
                file,
                || "no sample is protected: the media is all in the clear",
            );
        } else if has_protected
            && !self.is_segment
            && self.tracks.iter().all(TrackCheck::has_no_ciphertext)
        {
            findings.add(
                Rule::NothingProtected,
                file,
                || "samples are marked as protected, but not one byte is encrypted",
            );
        }
        for (index, check) in self.tracks.iter().enumerate() {
            let track = &check.track;
            let place = Place {
                track: Some(track.id),
                ..file
            };
            if has_protected
                && track.kind.is_media()
                && check.samples > 0
                && check.protected_samples == 0
            {
                findings.add(Rule::TrackClear, place, || {
                    format!(
                        "this {} track is clear, beside others that are protected",
                        track.kind
                    )
                });
            }
            check
                .coverage
                .report(track, self.is_segment, place, findings);
            for (entry, EntryCheck { vp, facts, .. }) in
                track.descriptions.iter().zip(&check.entries)
            {
                let needed = facts.level(track.timescale);
                if entry.size.holding(facts.bounds) != entry.size {
                    findings.add(Rule::EntrySize, place, || {
                        format!(
                            "the sample entry says {}, but frames reach {}",
                            entry.size, facts.bounds
                        )
                    });
                }
                if let Some(config) =
                    vp.filter(|config| level::is_defined(config.level) && config.level < needed)
                {
                    findings.add(Rule::VpccLevel, place, || {
                        format!(
                            "vpcC has level {}, but the picture size and rate need {needed}",
                            config.level
                        )
                    });
                }
            }
            if let Some(source) = &mut shared.source
                && source.has_more(index)?
            {
                findings.add(Rule::SourceMismatch, place, || {
                    format!(
                        "the track ends after {} samples, but the source's goes on",
                        grouped(check.samples)
                    )
                });
            }
        }
        Ok(())
    }
}

impl Visitor for FileCheck<'_, '_> {
    fn tracks(&mut self, tracks: &[Track]) -> Result<()> {
        for track in tracks {
            let entries = track.descriptions.iter().map(|description| EntryCheck {
                vp: VpConfig::of(description),
                vc1: Vc1Config::of(description),
                facts: StreamFacts::default(),
            });
            self.tracks.push(TrackCheck {
                track: track.clone(),
                entries: entries.collect(),
                samples: 0,
                protected_samples: 0,
                evidence: Evidence::default(),
                coverage: CoverageCheck::default(),
                has_unreadable: false,
            });
        }

        match &mut self.shared.source {
            Some(source) => source.start(tracks, self.is_segment),
            None => Ok(()),
        }
    }

    fn movie(&mut self, moov: &Node, movie: &Arc<Movie>) -> Result<()> {
        boxes::check_pssh(moov, self.file, &mut self.shared.findings);
        for (track, trak) in movie.tracks.iter().zip(&movie.traks) {
            let place = Place {
                track: Some(track.id),
                ..self.file
            };
            for entry in &trak.entries {
                boxes::check_entry(entry, place, &mut self.shared.findings);
            }
        }

        self.movie = Some(movie.clone());
        Ok(())
    }

    fn batch(&mut self, batch: &Batch, source: &mut Source<'_>) -> Result<()> {
        for header in batch
            .headers
            .iter()
            .filter(|header| header.node.is(b"moof"))
        {
            boxes::check_pssh(&header.node, self.file, &mut self.shared.findings);
        }
        self.unlisted_bytes += batch.unlisted_bytes();
        if let Some(flaw) = batch.misplaced_box() {
            self.shared
                .findings
                .add(Rule::BoxMisplaced, self.file, || flaw);
        }
        self.indexes
            .add(batch, source, self.file, &mut self.shared.findings)
    }

    fn table(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        encryption: &Encryption,
    ) -> Result<bool> {
        let place = Place {
            track: Some(batch.movie.tracks[table.track].id),
            sample: Some(table.number(0)),
            ..self.file
        };
        self.unlisted_bytes = self
            .unlisted_bytes
            .saturating_sub(batch.media_bytes_in(&encryption.stored_at));
        boxes::check_table(batch, table, encryption, place, &mut self.shared.findings);
        Ok(true)
    }

    fn wants_bytes(&self, description: &Description) -> bool {
        self.shared.source.is_some() || description.codec == Codec::Vc1
    }

    #[inline]
    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        let Shared {
            findings,
            counters,
            source,
            samples,
            protected_samples,
            decrypted_samples,
        } = &mut *self.shared;
        let place = Place {
            track: Some(view.track.id),
            sample: Some(view.number),
            ..self.file
        };
        let report = &mut findings.at(place);
        let track = &mut self.tracks[view.track_index];
        // Samples whose IVs are lost have their own finding, and are not clear for all we know.
        let is_protected = view.protection.is_some() || !view.is_readable;
        if !is_protected && track.protected_samples > 0 {
            report.add(Rule::ClearAfterProtected, || {
                "the sample is clear, though earlier ones are protected".into()
            });
        }
        track.coverage.add(view);
        track.has_unreadable |= !view.is_readable;
        track.samples += 1;
        track.protected_samples += u64::from(is_protected);
        *samples += 1;
        *protected_samples += u64::from(view.protection.is_some());
        *decrypted_samples += u64::from(view.protection.and(view.plain).is_some());
        counters.add(place.file, view);
        if !view.map_fits {
            report.add(Rule::MapCoverage, || {
                format!(
                    "the subsample map covers {} bytes, but the sample has {}",
                    grouped(covered_len(view.map)),
                    grouped(view.len)
                )
            });
        }
        let difference = source
            .as_mut()
            .map(|source| source.compare(view, place))
            .transpose()?;
        if let Some(layout) = view.layout {
            track.check_frames(view, layout, difference == Some(None), report);
        }
        if let Some((config, plain)) = track.entries[view.description].vc1.as_ref().zip(view.plain)
        {
            check_vc1(config, plain, view.timing.flags.is_sync(), report);
        }
        if let Some(difference) = difference.flatten() {
            report.add(Rule::SourceMismatch, || difference.clone());
        }
        Ok(())
    }
}

impl TrackCheck {
    fn has_no_ciphertext(&self) -> bool {
        !self.has_unreadable && self.coverage.covers_nothing()
    }

    /// What is wrong with a sample after decrypting, if it was decrypted.
    fn weigh(
        &mut self,
        view: &SampleView<'_>,
        mode: Mode,
        layout: Result<&Layout, &Fault>,
    ) -> Option<Malformed> {
        let bytes = view.plain.filter(|_| !view.is_damaged_in_clear)?;
        let Ok(layout) = layout else {
            return Some(self.evidence.weigh_unreadable());
        };

        self.evidence.weigh(
            &Decrypted {
                bytes,
                mode,
                map: view.map,
            },
            layout,
            view.payload_check?,
        )
    }
    #[inline]
    fn check_frames(
        &mut self,
        view: &SampleView<'_>,
        layout: Result<&Layout, &Fault>,
        equals_source: bool,
        report: &mut Reporter<'_>,
    ) {
        match (view.protection, layout) {
            (Some((protection, _)), _) if view.map_fits => {
                maps::check(view, layout, report);
                match self.weigh(view, protection.mode, layout) {
                    Some(malformed)
                        if equals_source
                            || malformed.is_from_source
                            || self.evidence.blames_source() =>
                    {
                        report.add(Rule::SourceFrameMalformed, || malformed.what.into())
                    }
                    Some(malformed) => report.add(Rule::DecryptedFrameMalformed, || {
                        format!(
                            "after decrypting, {}; the key or IV is wrong, or the media is \
                             damaged",
                            malformed.what
                        )
                    }),
                    None => {}
                }
            }
            (None, Err(Fault::Damaged(what))) => {
                report.add(Rule::SourceFrameMalformed, || what.clone())
            }
            _ => {}
        }
        let Some(layout) = layout.ok().filter(|layout| !layout.frames.is_empty()) else {
            return;
        };
        let entry = &mut self.entries[view.description];
        entry.facts.add(layout, view.timing.decode_time);
        if let Some(what) = entry.vp.and_then(|config| config.contradiction(layout)) {
            report.add(Rule::VpccMismatch, || what.clone());
        }
        if layout.is_hidden() {
            report.add(Rule::HiddenFrame, || {
                "the sample shows no frame; a hidden frame belongs in a superframe with a shown \
                 one"
                .into()
            });
        }
        match (view.timing.flags.is_sync(), layout.is_key()) {
            (true, false) => report.add(Rule::SyncFlag, || {
                "the sample is flagged as a sync sample, but does not start with a key frame".into()
            }),
            (false, true) => report.add(Rule::SyncFlag, || {
                "the sample starts with a key frame, but is not flagged as a sync sample".into()
            }),
            _ => {}
        }
    }
}

fn check_vc1(config: &Vc1Config, plain: &[u8], is_sync: bool, report: &mut Reporter<'_>) {
    if let Some(what) = config.header_order_flaw(plain) {
        report.add(Rule::Vc1HeaderOrder, || what.into());
    }
    match config
        .is_random_access(plain)
        .filter(|&is_point| is_point != is_sync)
    {
        Some(true) => report.add(Rule::Vc1SyncFlag, || {
            "the sample is a random access point, but is not flagged as a sync sample".into()
        }),
        Some(false) => report.add(Rule::Vc1SyncFlag, || {
            "the sample is flagged as a sync sample, but is not a random access point".into()
        }),
        None => {}
    }
}
