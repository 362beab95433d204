//! Applies every rule to the files of one track, in their order, and measures them on the way.

use std::collections::HashMap;
use std::sync::Arc;

use super::folder::{Folder, Found};
use super::measured::{MeasuredFile, MeasuredTrack, Span};
use crate::diagnostics::{Code, Error, Monitor, Result};
use crate::io::Source;
use crate::jobs::container::Format;
use crate::jobs::scan::{SampleView, Scanner, Visitor};
use crate::jobs::verify::file::FileCheck;
use crate::jobs::verify::rule::Rule;
use crate::jobs::verify::shared::Shared;
use crate::keys::keyring::Keyring;
use crate::manifest::Address;
use crate::media::{Description, Track, TrackIndex};
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{Batch, Movie, Node, Reader, SampleTable};

/// The files of one track.
pub(super) struct TrackFiles {
    /// The init segment, and then the others, each once.
    pub addresses: Vec<Address>,
    /// Whether a manifest says that the first is an init segment, and so that it is MP4.
    pub has_init: bool,
}

/// Passes on cancelling alone, since progress through one of many small files says nothing.
struct OnlyCancelling<'m>(&'m dyn Monitor);

impl Monitor for OnlyCancelling<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

/// `None` if the init segment cannot be read. Missing files are for the caller to report.
pub(super) fn scan<'a>(
    files: &TrackFiles,
    folder: &Folder,
    shared: &mut Shared<'a>,
    keyring: Option<&mut Keyring<'a>>,
    monitor: &dyn Monitor,
) -> Result<Option<MeasuredTrack>> {
    let Ok(init) = folder.find(&files.addresses[0]) else {
        return Ok(None);
    };
    require_mp4(&init, files.has_init).map_err(|error| error.in_file(&init.name))?;

    let mut meter = Meter::new(FileCheck::new(shared, &init.name, false));
    let mut scanner = Scanner::new(keyring);
    let mut reader = Reader::default();
    let mut measured = HashMap::new();
    let monitor = OnlyCancelling(monitor);

    for (index, address) in files.addresses.iter().enumerate() {
        let Ok(file) = folder.find(address) else {
            continue;
        };
        if index > 0 {
            meter.check.findings().add_file(&file.name);
            reader.start_next_segment();
        }

        let scanned = scanner.scan(&mut reader, &mut file.open()?.monitor(&monitor), &mut meter);
        if let Some(whole) = meter.end_file(scanned, &file)? {
            measured.insert(address.clone(), whole);
        }
        if meter.movie.is_none() {
            return Ok(None);
        }
    }

    meter.check.finish()?;
    let found = meter.movie.zip(meter.main_track);
    Ok(found.map(|(movie, main_track)| MeasuredTrack {
        movie,
        main_track,
        files: measured,
    }))
}

/// Fails for another container. A damaged init segment is a finding.
fn require_mp4(init: &Found, is_promised: bool) -> Result<()> {
    match Format::detect(&mut init.open()?.source) {
        Ok(format) => format.require_mp4("verified"),
        Err(_) if is_promised => Ok(()),
        Err(_) => Err(Error::unsupported(
            "this segment is not MP4, and only MP4 can be verified",
        )),
    }
}

/// Stands between the scanner and the check.
struct Meter<'v, 'a> {
    check: FileCheck<'v, 'a>,
    /// Whether an error comes from the check, and not from the file.
    has_check_failed: bool,
    movie: Option<Arc<Movie>>,
    main_track: Option<TrackIndex>,
    file: MeasuredFile,
}

impl<'v, 'a> Meter<'v, 'a> {
    fn new(mut check: FileCheck<'v, 'a>) -> Self {
        check.is_rendition = true;

        Self {
            check,
            has_check_failed: false,
            movie: None,
            main_track: None,
            file: MeasuredFile::default(),
        }
    }

    /// What the file holds, unless it could not be read.
    fn end_file(&mut self, scanned: Result<()>, file: &Found) -> Result<Option<MeasuredFile>> {
        let mut measured = std::mem::take(&mut self.file);
        measured.boundaries.push(file.len);

        let Err(error) = scanned else {
            self.check.end_segment();
            return Ok(Some(measured));
        };
        if self.has_check_failed || error.is(Code::Cancelled) {
            return Err(error);
        }

        self.check
            .abandon_segment()
            .add(Rule::SegmentUnreadable, || {
                format!("{:#}", error.in_file(&file.name))
            });
        Ok(None)
    }

    fn noted<T>(&mut self, result: Result<T>) -> Result<T> {
        self.has_check_failed |= result.is_err();
        result
    }
}

impl Visitor for Meter<'_, '_> {
    fn tracks(&mut self, tracks: &[Track]) -> Result<()> {
        self.main_track = tracks.iter().position(|track| track.kind.is_media());

        let result = self.check.tracks(tracks);
        self.noted(result)
    }

    fn movie(&mut self, moov: &Node, movie: &Arc<Movie>) -> Result<()> {
        self.movie = Some(movie.clone());
        self.check.movie(moov, movie)
    }

    fn batch(&mut self, batch: &Batch, source: &mut Source<'_>) -> Result<()> {
        for top in &batch.boxes {
            self.file.boundaries.push(top.start);

            if top.is(b"moov") {
                self.file.moov = Some(top.start..top.end);
            } else if top.is(b"sidx") {
                self.file.first_sidx.get_or_insert(top.start..top.end);
            }
        }

        self.check.batch(batch, source)
    }

    fn table(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        encryption: &Encryption,
    ) -> Result<bool> {
        if Some(table.track) == self.main_track && table.len() > 0 {
            let header = &batch.boxes[batch.headers[table.header].slot];
            let timescale = batch.movie.tracks[table.track].timescale;
            let decode_time = timescale.seconds(table.decode_time);
            let end = table
                .runs
                .iter()
                .map(|run| run.end())
                .fold(header.end, u64::max);

            // Its samples give the times.
            self.file.fragments.push(Span {
                bytes: header.start..end,
                composed: f64::MAX..f64::MIN,
                decoded: decode_time..decode_time,
                kids: Vec::new(),
            });
        }

        self.check.table(batch, table, encryption)
    }

    fn wants_bytes(&self, description: &Description) -> bool {
        self.check.wants_bytes(description)
    }

    #[inline]
    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        if Some(view.track_index) == self.main_track
            && let Some(span) = self.file.fragments.last_mut()
        {
            let timescale = f64::from(view.track.timescale.0);
            let start = view.timing.decode_time as f64 + f64::from(view.timing.composition_offset);
            let end = start + f64::from(view.timing.duration);

            span.composed.start = span.composed.start.min(start / timescale);
            span.composed.end = span.composed.end.max(end / timescale);
            span.decoded.end += f64::from(view.timing.duration) / timescale;
            if let Some((protection, _)) = view.protection {
                span.add_kid(protection.kid);
            }
        }

        let result = self.check.sample(view);
        self.noted(result)
    }
}
