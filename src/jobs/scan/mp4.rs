//! Scans an MP4 in its own layout.

use std::sync::Arc;

use super::visitor::{SampleView, Visitor};
use crate::codec::{Fault, PayloadBytes, TrackParser};
use crate::diagnostics::Result;
use crate::io::Source;
use crate::jobs::init_segment::InitSegment;
use crate::jobs::input::Input;
use crate::keys::keyring::Keyring;
use crate::media::{Payload, Track};
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{Batch, Movie, Node, Reader, Sample, SampleTable, TableCursor, Timing};
use crate::plan::{Subsample, covered_len};
use crate::protect::{Direction, Iv, Masked, Protection, wipe};

/// How often progress is reported, in samples.
const PROGRESS_INTERVAL: usize = 256;

/// Scans an MP4, or a media segment of `init`. With a keyring, samples are decrypted.
pub(crate) fn scan_mp4(
    input: &mut Input<'_>,
    init: Option<&InitSegment>,
    keyring: Option<&mut Keyring<'_>>,
    visitor: &mut impl Visitor,
) -> Result<()> {
    let mut scanner = Scanner::new(keyring);
    if let Some(init) = init {
        scanner.start(&init.moov, &init.movie, visitor)?;
    }

    scanner.scan(&mut InitSegment::reader(init), input, visitor)
}

/// It follows the frames of a movie, through any number of its files.
pub(crate) struct Scanner<'k, 'a> {
    keyring: Option<&'k mut Keyring<'a>>,
    /// For each track.
    parsers: Vec<TrackParser>,
    /// The map of the current sample, and its clear bytes.
    map: Vec<Subsample>,
    plain: Vec<u8>,
    /// About how much of the input has been seen.
    done: u64,
}

/// A table, with what is known of it as a whole.
struct TableScan<'t> {
    track: &'t Track,
    table: &'t SampleTable,
    encryption: &'t Encryption,
}

impl<'k, 'a> Scanner<'k, 'a> {
    pub fn new(keyring: Option<&'k mut Keyring<'a>>) -> Self {
        Self {
            keyring,
            parsers: Vec::new(),
            map: Vec::new(),
            plain: Vec::new(),
            done: 0,
        }
    }

    pub fn scan(
        &mut self,
        reader: &mut Reader,
        input: &mut Input<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        while let Some(batch) = reader.next(&mut input.source)? {
            if let Some(moov) = batch.moov() {
                self.start(moov, &batch.movie, visitor)?;
            }
            visitor.batch(&batch, &mut input.source)?;

            self.done = batch.start;
            for table in &batch.tables {
                self.scan_table(&batch, table, input, visitor)?;
            }
            input.source.release(batch.end)?;
        }
        Ok(())
    }
    fn start(&mut self, moov: &Node, movie: &Arc<Movie>, visitor: &mut impl Visitor) -> Result<()> {
        self.parsers = movie
            .tracks
            .iter()
            .map(|track| TrackParser::new(&track.descriptions))
            .collect();

        visitor.tracks(&movie.tracks)?;
        visitor.movie(moov, movie)
    }

    fn scan_table(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        input: &mut Input<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let encryption = &Encryption::read(batch, table, &mut input.source)?;
        if !visitor.table(batch, table, encryption)? {
            return Ok(());
        }

        let scan = TableScan {
            track: &batch.movie.tracks[table.track],
            table,
            encryption,
        };
        let mut cursor = TableCursor::default();
        while let Some((sample, timing)) = table.next(&mut cursor) {
            self.visit(&scan, sample, timing, &mut input.source, visitor)?;

            self.done += sample.len as u64;
            if sample.index % PROGRESS_INTERVAL == 0 {
                input.monitor.progress(self.done, input.source.len());
            }
        }
        Ok(())
    }

    #[inline]
    fn visit(
        &mut self,
        scan: &TableScan<'_>,
        sample: Sample,
        timing: Timing,
        source: &mut Source<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let TableScan {
            track,
            table,
            encryption,
        } = *scan;
        let is_readable = encryption.is_usable;
        let payload = &sample.payload();

        self.map.clear();
        let protection = encryption
            .sample(sample.index, &mut self.map)
            .filter(|_| is_readable);
        let map_fits = self.map.is_empty() || covered_len(&self.map) == sample.len as u64;
        let has_plain = match protection {
            Some((protection, iv)) => self.decrypt(protection, &iv, payload, map_fits, source)?,
            None if is_readable && visitor.wants_bytes(&track.descriptions[sample.entry]) => {
                self.load(payload, source)?;
                true
            }
            None => false,
        };

        let parser = &mut self.parsers[table.track];
        let payload_check = parser.payload_check(sample.entry);
        let mut stored = PayloadBytes { payload, source };
        let parsed = match protection {
            _ if !is_readable => Ok(None),
            _ if has_plain => parser.parse(sample.entry, &mut &self.plain[..]),
            Some(_) => parser.parse(sample.entry, &mut Masked::new(stored, &self.map)),
            None => parser.parse(sample.entry, &mut stored),
        };
        let parsed = parsed.map(|layout| layout.is_some());

        let is_damaged_in_clear = match parsed {
            Err(Fault::Unreadable(error)) => return Err(error),
            // Only a look at the clear bytes alone tells damage in them from the work of a wrong
            // key.
            Err(Fault::Damaged(_) | Fault::Unparsed(_)) => {
                let clear_bytes = &mut Masked::new(&self.plain[..], &self.map);
                !has_plain || protection.is_none() || parser.fails_on(sample.entry, clear_bytes)
            }
            _ => false,
        };
        let layout = match &parsed {
            Ok(is_parsed) => is_parsed.then_some(Ok(parser.layout())),
            Err(fault) => Some(Err(fault)),
        };

        visitor.sample(&SampleView {
            track,
            track_index: table.track,
            description: sample.entry,
            number: table.number(sample.index),
            offset: Some(sample.offset),
            len: sample.len,
            timing,
            is_readable,
            protection,
            map: &self.map,
            map_fits,
            layout,
            payload_check,
            is_damaged_in_clear,
            plain: has_plain.then_some(&self.plain[..]),
        })
    }

    fn load(&mut self, payload: &Payload, source: &mut Source<'_>) -> Result<()> {
        self.plain.clear();
        self.plain
            .extend_from_slice(payload.bytes(source, 0..payload.len())?);
        Ok(())
    }

    /// Returns whether it could. The keyring is asked in any case, so that it knows which keys are
    /// missing.
    fn decrypt(
        &mut self,
        protection: &Protection,
        iv: &Iv,
        payload: &Payload,
        map_fits: bool,
        source: &mut Source<'_>,
    ) -> Result<bool> {
        let cipher = self
            .keyring
            .as_deref_mut()
            .and_then(|keyring| keyring.get(protection.kid));
        let (Some(cipher), true) = (cipher, map_fits) else {
            return Ok(false);
        };

        self.plain.clear();
        self.plain
            .extend_from_slice(payload.bytes(source, 0..payload.len())?);
        wipe::after_cipher(|| {
            cipher.apply(
                Direction::Decrypt,
                protection.mode,
                iv,
                &self.map,
                &mut self.plain,
            )
        });
        Ok(true)
    }
}
