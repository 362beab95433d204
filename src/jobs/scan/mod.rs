//! Goes through every sample of a file, clear or encrypted, for the jobs that only look: `verify`, `inspect`
//! and `vectors`. Without a key it reads only frame headers and indexes.

use std::sync::Arc;

use super::init_segment::InitSegment;
use super::input::Input;
use super::remux::fragmenter::Fragmenter;
use super::remux::packets::Selection;
use crate::codec::{Fault, FrameParser, Layout};
use crate::diagnostics::{Log, Result};
use crate::io::Source;
use crate::keys::keyring::Keyring;
use crate::mp4::mux::fragment::Fragment;
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{
    Batch, Entry, Movie, Node, Reader, Sample, SampleTable, StoredSample, TableCursor, Timing,
    Track,
};
use crate::plan::{Subsample, covered_len};
use crate::protect::masked::Masked;
use crate::protect::{Direction, Iv, Protection, wipe};

/// All that can be known about one sample.
pub(crate) struct SampleView<'a> {
    pub track: &'a Track,
    /// The index of that track in its movie.
    pub track_index: usize,
    pub entry: &'a Entry,
    /// Counted from 1 within its track.
    pub number: u64,
    pub sample: Sample,
    pub timing: Timing,
    /// Whether its encryption data could be read. If not, nothing below is known.
    pub is_readable: bool,
    /// `None` if it is clear.
    pub protection: Option<(&'a Protection, Iv)>,
    pub map: &'a [Subsample],
    /// Whether the map, if there is one, adds up to the sample.
    pub map_fits: bool,
    /// For VP8 and VP9.
    pub layout: Option<Result<&'a Layout, &'a Fault>>,
    /// Whether `layout` is a fault in bytes that the map leaves clear.
    pub is_damaged_in_clear: bool,
    /// Its clear bytes, if it was decrypted, or is clear and the visitor wanted them.
    pub plain: Option<&'a [u8]>,
}

pub(crate) trait Visitor {
    /// Comes first.
    fn movie(&mut self, moov: &Node, movie: &Arc<Movie>) -> Result<()>;

    /// Comes before the batch's tables.
    fn batch(&mut self, batch: &Batch, source: &mut Source<'_>) -> Result<()>;

    /// Comes before the table's samples; returns whether they are wanted.
    fn table(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        encryption: &Encryption,
    ) -> Result<bool>;

    fn wants_bytes(&self, entry: &Entry) -> bool;

    fn sample(&mut self, view: &SampleView<'_>) -> Result<()>;
}

pub(crate) struct Scanner<'k, 'a> {
    reader: Reader,
    keyring: Option<&'k mut Keyring<'a>>,
    parsers: Vec<FrameParser>,
    map: Vec<Subsample>,
    bytes: Vec<u8>,
}

impl<'k, 'a> Scanner<'k, 'a> {
    fn new(reader: Reader, keyring: Option<&'k mut Keyring<'a>>) -> Self {
        Self {
            reader,
            keyring,
            parsers: Vec::new(),
            map: Vec::new(),
            bytes: Vec::new(),
        }
    }

    /// Scans an MP4, or a media segment of `init`. With a keyring, samples are decrypted.
    pub fn scan_mp4(
        input: &mut Input<'_>,
        init: Option<&InitSegment>,
        keyring: Option<&'k mut Keyring<'a>>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        init.iter()
            .try_for_each(|init| visitor.movie(&init.moov, &init.movie))?;
        let monitor = input.monitor;
        let total = input.source.len();
        Self::new(Reader::new(init), keyring).scan(&mut input.source, visitor, &|done| {
            monitor.progress(done, total)
        })
    }

    /// Scans other input as the clear fragments that it would become. Returns their final `moov`, and the
    /// tracks that MP4 cannot carry.
    pub fn scan_converted(
        input: &mut Input<'_>,
        log: &Log<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<(Node, Selection)> {
        let mut fragmenter = Fragmenter::open(
            input,
            Selection::whatever_fits(),
            Fragmenter::DEFAULT_LENGTH,
            log,
        )?;
        let moov = fragmenter.moov(false)?;
        let movie = Arc::new(Movie::parse(&moov)?);
        visitor.movie(&moov, &movie)?;
        let mut this = Self::new(Reader::for_segments(movie.clone()), None);
        while let Some(fragment) = fragmenter.next(&mut input.source, log)? {
            this.reader.start_segment();
            this.scan(
                &mut Fragment::assemble(&fragment.tracks, &movie, 1, &mut input.source)?,
                visitor,
                &|_| (),
            )?;
        }
        Ok((fragmenter.moov(false)?, fragmenter.ingest.selection))
    }

    fn scan(
        &mut self,
        source: &mut Source<'_>,
        visitor: &mut impl Visitor,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        while let Some(batch) = self.reader.next(source)? {
            batch
                .moov()
                .into_iter()
                .try_for_each(|moov| visitor.movie(moov, &batch.movie))?;
            visitor.batch(&batch, source)?;
            self.parsers
                .resize_with(batch.movie.tracks.len(), FrameParser::default);
            let mut done = batch.start;
            for table in &batch.tables {
                let encryption = Encryption::read(&batch, table, source)?;
                if !visitor.table(&batch, table, &encryption)? {
                    continue;
                }
                let (track, mut cursor) =
                    (&batch.movie.tracks[table.track], TableCursor::default());
                while let Some((sample, timing)) = table.next(&mut cursor) {
                    self.visit(track, table, &encryption, (sample, timing), source, visitor)?;
                    done += sample.len as u64;
                    if sample.index % 256 == 0 {
                        progress(done);
                    }
                }
            }
            source.release(batch.end)?;
        }
        Ok(())
    }

    #[inline]
    fn visit(
        &mut self,
        track: &Track,
        table: &SampleTable,
        encryption: &Encryption,
        (sample, timing): (Sample, Timing),
        source: &mut Source<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let (entry, is_readable) = (&track.entries[sample.entry], encryption.is_usable);
        self.map.clear();
        let protection = encryption
            .sample(sample.index, &mut self.map)
            .filter(|_| is_readable);
        let map_fits = self.map.is_empty() || covered_len(&self.map) == sample.len as u64;
        let cipher = protection
            .zip(self.keyring.as_deref_mut())
            .and_then(|((protection, _), keyring)| keyring.get(protection.kid));
        let has_plain = is_readable
            && map_fits
            && (cipher.is_some() || protection.is_none() && visitor.wants_bytes(entry));
        if has_plain {
            self.bytes.clear();
            if sample.len > 0 {
                self.bytes
                    .extend_from_slice(source.peek(sample.offset, sample.len)?);
            }
            if let Some((cipher, (protection, iv))) = cipher.zip(protection) {
                wipe::after_cipher(|| {
                    cipher.apply(
                        Direction::Decrypt,
                        protection.mode,
                        &iv,
                        &self.map,
                        &mut self.bytes,
                    )
                });
            }
        }
        let parser = &mut self.parsers[table.track];
        let mut stored = StoredSample {
            source,
            offset: sample.offset,
            len: sample.len,
        };
        let layout = entry
            .vp()
            .filter(|_| is_readable)
            .map(|codec| match protection {
                _ if has_plain => parser.parse(codec, entry.size, &mut &self.bytes[..]),
                Some(_) => parser.parse(
                    codec,
                    entry.size,
                    &mut Masked {
                        stored,
                        map: &self.map,
                    },
                ),
                None => parser.parse(codec, entry.size, &mut stored),
            });
        let layout = match layout {
            Some(Err(Fault::Unreadable(error))) => return Err(error),
            layout => layout,
        };
        // Only a look at the clear bytes alone tells damage in them from the work of a wrong key.
        let is_damaged_in_clear = matches!(layout, Some(Err(Fault::Damaged(_))))
            && entry.vp().is_some_and(|codec| {
                let stored = StoredSample {
                    source,
                    offset: sample.offset,
                    len: sample.len,
                };
                !has_plain
                    || matches!(
                        FrameParser::default().parse(
                            codec,
                            entry.size,
                            &mut Masked {
                                stored,
                                map: &self.map
                            }
                        ),
                        Err(Fault::Damaged(_))
                    )
            });
        visitor.sample(&SampleView {
            is_damaged_in_clear,
            track,
            track_index: table.track,
            entry,
            number: table.number(sample.index),
            sample,
            timing,
            is_readable,
            protection,
            map: &self.map,
            map_fits,
            layout: layout.as_ref().map(|layout| layout.as_ref().copied()),
            plain: has_plain.then_some(&self.bytes[..]),
        })
    }
}
