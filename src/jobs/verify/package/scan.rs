//! Applies every rule to the files of one track, in their order, and measures them on the way.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use super::folder::{Folder, Found};
use super::measured::{MeasuredFile, MeasuredHead, MeasuredTrack, Span};
use crate::codec::StreamFacts;
use crate::diagnostics::{Code, Error, Monitor, Result};
use crate::io::Source;
use crate::jobs::container::Format;
use crate::jobs::input::Input;
use crate::jobs::scan::{SampleView, Scanner, Visitor, WebmScanner};
use crate::jobs::verify::file::FileCheck;
use crate::jobs::verify::rule::Rule;
use crate::jobs::verify::shared::Shared;
use crate::keys::keyring::Keyring;
use crate::manifest::Address;
use crate::media::{Description, OutputFormat, Track, TrackIndex};
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{Batch, Movie, Node, Reader, SampleTable};
use crate::webm::{Segment, SegmentChild};

/// The files of one track.
pub(super) struct TrackFiles {
    /// The init segment, and then the others, each once.
    pub addresses: Vec<Address>,
    /// Whether a manifest says that the first is an init segment.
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
    let format = format_of(&init, files.has_init).map_err(|error| error.in_file(&init.name))?;

    let mut meter = Meter::new(FileCheck::new(shared, &init.name, false));
    let mut scanner = match format {
        Format::Matroska => AnyScanner::Webm(WebmScanner::new(keyring)),
        _ => AnyScanner::Mp4(Scanner::new(keyring), Reader::default()),
    };
    let mut measured = HashMap::new();
    let monitor = OnlyCancelling(monitor);

    for (index, address) in files.addresses.iter().enumerate() {
        let Ok(file) = folder.find(address) else {
            continue;
        };
        let input = match file.open() {
            // A live package deletes its old files.
            Err(error) if error.io_kind() == Some(io::ErrorKind::NotFound) => continue,
            opened => opened?,
        };
        if index > 0 {
            meter.check.findings().add_file(&file.name);
        }

        let scanned = scanner.scan(&mut input.monitor(&monitor), index > 0, &mut meter);
        if let Some(whole) = meter.end_file(scanned, &file)? {
            measured.insert(address.clone(), whole);
        }
        if meter.head.is_none() {
            return Ok(None);
        }
    }

    meter.check.finish()?;
    let (Some(mut head), Some(main_track)) = (meter.head, meter.main_track) else {
        return Ok(None);
    };

    // WebM need not state a profile or a level.
    if head.format == OutputFormat::Webm {
        head.tracks[main_track] = meter.facts.described(&head.tracks[main_track]);
    }
    Ok(Some(MeasuredTrack {
        head,
        main_track,
        files: measured,
    }))
}

/// Fails for a container that has no encryption. A damaged init segment is a finding.
fn format_of(init: &Found, is_promised: bool) -> Result<Format> {
    match Format::detect(&mut init.open()?.source) {
        Ok(format) => format
            .require_encryptable("verified", false)
            .map(|()| format),
        Err(_) if is_promised => Ok(Format::Mp4),
        Err(_) => Err(Error::unsupported(
            "this segment is neither MP4 nor WebM, and only those can be verified",
        )),
    }
}

enum AnyScanner<'k, 'a> {
    Mp4(Scanner<'k, 'a>, Reader),
    Webm(WebmScanner<'k, 'a>),
}

impl AnyScanner<'_, '_> {
    fn scan(
        &mut self,
        input: &mut Input<'_>,
        is_segment: bool,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        match self {
            Self::Mp4(scanner, reader) => {
                if is_segment {
                    reader.start_next_segment();
                }
                scanner.scan(reader, input, visitor)
            }
            Self::Webm(scanner) => scanner.scan(input, visitor),
        }
    }
}

/// Stands between the scanner and the check.
struct Meter<'v, 'a> {
    check: FileCheck<'v, 'a>,
    /// Whether an error comes from the check, and not from the file.
    has_check_failed: bool,
    head: Option<MeasuredHead>,
    /// Of the main track, in WebM.
    facts: StreamFacts,
    main_track: Option<TrackIndex>,
    file: MeasuredFile,
}

impl<'v, 'a> Meter<'v, 'a> {
    fn new(mut check: FileCheck<'v, 'a>) -> Self {
        check.is_rendition = true;

        Self {
            check,
            has_check_failed: false,
            head: None,
            facts: StreamFacts::default(),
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

        self.check.tracks(tracks)
    }

    fn movie(&mut self, moov: &Node, movie: &Arc<Movie>) -> Result<()> {
        self.head = Some(MeasuredHead::of_movie(movie));

        let result = self.check.movie(moov, movie);
        self.noted(result)
    }

    fn batch(&mut self, batch: &Batch, source: &mut Source<'_>) -> Result<()> {
        for top in &batch.boxes {
            self.file.boundaries.push(top.start);

            if top.is(b"moov") {
                self.file.init = Some(top.start..top.end);
            } else if top.is(b"sidx") {
                self.file.index.get_or_insert(top.start..top.end);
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

            let end = table
                .runs
                .iter()
                .map(|run| run.end())
                .fold(header.end, u64::max);

            self.file.fragments.push(Span::empty(header.start..end));
        }

        self.check.table(batch, table, encryption)
    }

    fn segment(&mut self, segment: &Arc<Segment>, source: &mut Source<'_>) -> Result<()> {
        self.head = Some(MeasuredHead::of_segment(segment));
        self.file.boundaries.push(0);
        self.file.init = Some(segment.init_bytes());

        let result = self.check.segment(segment, source);
        self.noted(result)
    }

    fn segment_child(&mut self, child: &SegmentChild, source: &mut Source<'_>) -> Result<()> {
        self.file.boundaries.push(child.bytes().start);

        if child.is_cues() {
            self.file.index.get_or_insert(child.bytes());
        } else if let SegmentChild::Cluster(cluster) = child
            && cluster
                .frames
                .iter()
                .any(|frame| Some(frame.track) == self.main_track)
        {
            self.file.fragments.push(Span::empty(child.bytes()));
        }
        self.check.segment_child(child, source)
    }

    fn wants_bytes(&self, description: &Description) -> bool {
        self.check.wants_bytes(description)
    }

    #[inline]
    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        if Some(view.track_index) == self.main_track
            && let Some(span) = self.file.fragments.last_mut()
        {
            span.add(view);
            if let (Some(Ok(layout)), Some(_)) = (view.layout, view.block) {
                self.facts.add(layout, view.timing.decode_time);
            }
        }

        let result = self.check.sample(view);
        self.noted(result)
    }
}
