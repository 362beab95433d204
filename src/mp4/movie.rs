//! What `moov` says about each track, apart from its samples.

use std::collections::HashMap;
use std::time::Duration;

use super::boxes::edits::Edits;
use super::boxes::fourcc::FourCc;
use super::boxes::tree::Node;
use super::entries::entry::Entry;
use super::entries::formats;
use super::mux::build;
use super::protection::aux_info::Saiz;
use super::protection::sinf::SeigGroups;
use super::tables::traf::Defaults;
use crate::diagnostics::text::field_text;
use crate::diagnostics::{Error, Result, limits};
use crate::id::TrackId;
use crate::media::TrackKind;

pub(crate) struct Movie {
    pub tracks: Vec<Track>,
    /// Whether fragments may follow.
    pub has_mvex: bool,
    by_id: HashMap<TrackId, usize>,
}

pub(crate) struct Track {
    pub id: TrackId,
    pub kind: TrackKind,
    pub handler: FourCc,
    /// The handler's name, safe to print.
    pub name: String,
    /// An ISO 639-2 code.
    pub language: String,
    pub timescale: u32,
    pub edits: Edits,
    /// The index of its `trak` among the children of `moov`.
    pub child: usize,
    pub entries: Vec<Entry>,
    pub defaults: Option<Defaults>,
    /// The length of every encryption record in fragments that have no `saiz`.
    pub common_record_len: Option<u8>,
    /// The `seig` descriptions in its `stbl`, or what is wrong with them.
    pub seig: Result<SeigGroups, String>,
}

impl Movie {
    pub fn parse(moov: &Node) -> Result<Self> {
        limits::TRACKS.check(moov.all(b"trak").count() as u64)?;
        if moov.find("cmov").is_some() {
            return Err(
                Error::unsupported("the moov box is compressed").advise("Remux the file first")
            );
        }
        let movie_timescale = build::movie_timescale(moov).unwrap_or(1);
        let mvex = moov.find("mvex");
        let mut movie = Self {
            tracks: Vec::new(),
            has_mvex: mvex.is_some(),
            by_id: HashMap::new(),
        };
        for (child, trak) in moov
            .children
            .iter()
            .enumerate()
            .filter(|(_, node)| node.is(b"trak"))
        {
            let id = TrackId(trak.require("tkhd")?.read(|fields| {
                let (version, _) = fields.full()?;
                fields.skip(if version == 0 { 8 } else { 16 })?.u32()
            })?);
            if movie.by_id.insert(id, movie.tracks.len()).is_some() {
                return Err(Error::damaged(format!("two tracks have the ID {id}")));
            }
            movie.tracks.push(
                Track::parse(trak, id, child, movie_timescale)
                    .map_err(|error| error.in_track(id))?,
            );
        }
        for trex in mvex.into_iter().flat_map(|mvex| mvex.all(b"trex")) {
            let (id, defaults) = Defaults::parse_trex(trex)?;
            if let Some(index) = movie.index_of(id) {
                movie.tracks[index].defaults.get_or_insert(defaults);
            }
        }
        Ok(movie)
    }

    pub fn index_of(&self, id: TrackId) -> Option<usize> {
        self.by_id.get(&id).copied()
    }

    pub fn ids(&self) -> Vec<TrackId> {
        self.tracks.iter().map(|track| track.id).collect()
    }

    pub fn is_encrypted(&self) -> bool {
        self.tracks.iter().any(Track::is_encrypted)
    }
}

impl Track {
    fn parse(trak: &Node, id: TrackId, child: usize, movie_timescale: u32) -> Result<Self> {
        let (timescale, language) = trak.require("mdia/mdhd")?.read(|fields| {
            let (version, _) = fields.full()?;
            let timescale = fields.skip(if version == 0 { 8 } else { 16 })?.u32()?;
            fields.versioned(version)?;
            match timescale {
                0 => Err(Error::damaged("the timescale is 0")),
                _ => Ok((timescale, language_text(fields.u16()?))),
            }
        })?;
        let (handler, name) = trak.require("mdia/hdlr")?.read(|fields| {
            let handler = fields.skip(8)?.fourcc()?;
            Ok((
                handler,
                field_text(fields.rest().get(12..).unwrap_or_default()),
            ))
        })?;
        let stbl = trak.require("mdia/minf/stbl")?;
        let stsd = stbl.require("stsd")?;
        // A wrong handler must not let pictures through in the clear, or have them encrypted as sound.
        let by_entry = stsd
            .children
            .iter()
            .find_map(|entry| formats::kind_of(entry.kind()));
        let kind = by_entry.unwrap_or(formats::kind_of_handler(handler));
        let stsd_version = stsd.read(|fields| {
            let (version, _) = fields.full()?;
            match (fields.u32()? as usize, stsd.children.len()) {
                (count, held) if count == held && (count > 0 || !kind.is_media()) => Ok(version),
                (count, held) => Err(Error::damaged(format!(
                    "it counts {count} sample entries and holds {held}"
                ))),
            }
        })?;
        limits::SAMPLE_ENTRIES.check(stsd.children.len() as u64)?;
        let entries = stsd
            .children
            .iter()
            .map(|node| Entry::parse(node, kind, stsd_version))
            .collect::<Result<Vec<_>>>()?;
        entries
            .iter()
            .try_for_each(|entry| check_self_contained(trak, entry))?;
        let seig = SeigGroups::parse(stbl)
            .map_err(|error| format!("the seig group cannot be read: {}", error.message()));
        let edits = Edits::parse(trak, movie_timescale, timescale);
        Ok(Self {
            id,
            kind,
            handler,
            name,
            language,
            timescale,
            edits,
            child,
            entries,
            defaults: None,
            common_record_len: Saiz::common_size(stbl),
            seig,
        })
    }

    pub fn is_encrypted(&self) -> bool {
        self.entries.iter().any(|entry| entry.sinf.is_some())
    }

    /// Whether its handler names another kind of track than its sample entries do.
    pub fn has_wrong_handler(&self) -> bool {
        formats::kind_of_handler(self.handler) != self.kind
    }

    /// Whether it is sound of which every byte can be heard without a decoder.
    pub fn is_uncompressed_audio(&self) -> bool {
        self.kind == TrackKind::Audio
            && self
                .entries
                .iter()
                .any(|entry| formats::is_uncompressed_audio(entry.format))
    }

    /// The index of the entry with this `sample_description_index`.
    pub fn entry_index(&self, number: u32) -> Result<u32> {
        number
            .checked_sub(1)
            .filter(|&index| (index as usize) < self.entries.len())
            .ok_or_else(|| {
                Error::damaged(format!(
                    "it refers to sample entry {number}, but the track has {}",
                    self.entries.len()
                ))
            })
    }

    /// The width and height of its largest sample entry.
    pub fn size(&self) -> (u32, u32) {
        self.entries
            .iter()
            .map(|entry| entry.size)
            .max_by_key(|size| size.0 * size.1)
            .unwrap_or_default()
    }

    /// The codecs string of its first sample entry, in full.
    pub fn codecs(&self) -> String {
        self.entries.first().map(Entry::codecs).unwrap_or_default()
    }

    /// Whether its protected entries are followed by a clear copy of each, as for a clear lead.
    pub fn has_clear_copies(&self) -> bool {
        let (protected, copies) = self.entries.split_at(self.entries.len() / 2);
        let is_copy = |(entry, copy): (&Entry, &Entry)| {
            entry.sinf.is_some() && entry.unprotected().to_bytes() == copy.node.to_bytes()
        };
        !protected.is_empty()
            && protected.len() == copies.len()
            && protected.iter().zip(copies).all(is_copy)
    }

    /// Rounded down to whole nanoseconds.
    pub fn time(&self, ticks: u64) -> Duration {
        let timescale = u64::from(self.timescale);
        Duration::new(
            ticks / timescale,
            (ticks % timescale * 1_000_000_000 / timescale) as u32,
        )
    }

    pub fn seconds(&self, ticks: u64) -> f64 {
        ticks as f64 / f64::from(self.timescale)
    }
}

/// Three letters of five bits each. QuickTime's numeric codes count as undetermined.
fn language_text(packed: u16) -> String {
    let letters: String = [10, 5, 0]
        .into_iter()
        .map(|shift| char::from(0x60 + (packed >> shift & 31) as u8))
        .collect();
    if letters.bytes().all(|letter| letter.is_ascii_lowercase()) {
        letters
    } else {
        "und".into()
    }
}

fn check_self_contained(trak: &Node, entry: &Entry) -> Result<()> {
    let dref = trak.find("mdia/minf/dinf/dref");
    let reference = dref.and_then(|dref| {
        dref.children
            .get(usize::from(entry.data_reference).checked_sub(1)?)
    });
    // Flag 1 says that the data is in this file (8.7.2).
    match reference
        .map(|node| node.read(|fields| fields.full()))
        .transpose()?
    {
        Some((_, flags)) if flags & 1 == 0 => Err(Error::unsupported(
            "its samples are in another file (an external data reference)",
        )
        .advise("Remux it into one file first")),
        _ => Ok(()),
    }
}
