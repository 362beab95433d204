//! What `moov` says about each track, apart from its samples.

use std::collections::{HashMap, HashSet};

use super::boxes::edits::Edits;
use super::boxes::fields::Cursor;
use super::boxes::tree::Node;
use super::boxes::{headers, identity};
use super::entries::entry::Entry;
use super::entries::formats;
use super::protection::aux_info::Saiz;
use super::protection::sinf::SeigGroups;
use super::tables::defaults::Defaults;
use crate::diagnostics::text::field_text;
use crate::diagnostics::{Error, Log, Result, Warn, limits};
use crate::id::{FourCc, TrackId};
use crate::media::{Track, TrackIndex, TrackKind};

pub(crate) struct Movie {
    pub tracks: Vec<Track>,
    /// For each track, what only MP4 says of it.
    pub traks: Vec<Trak>,
    /// Whether fragments may follow.
    pub has_mvex: bool,
    /// Whether its writer knew how long it would be: it has no fragments, or a `mehd`.
    pub knows_its_length: bool,
    by_id: HashMap<TrackId, TrackIndex>,
}

pub(crate) struct Trak {
    /// Its index among the children of `moov`.
    pub child: usize,
    pub handler: FourCc,
    pub edits: Edits,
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

        let mvex = moov.find("mvex");
        let movie_timescale = headers::movie_timescale(moov).unwrap_or(1);
        let chapter_tracks = chapter_tracks(moov);
        let mut movie = Self {
            tracks: Vec::new(),
            traks: Vec::new(),
            has_mvex: mvex.is_some(),
            knows_its_length: mvex.is_none_or(|mvex| mvex.find("mehd").is_some()),
            by_id: HashMap::new(),
        };

        for (child, node) in moov
            .children
            .iter()
            .enumerate()
            .filter(|(_, node)| node.is(b"trak"))
        {
            let id = headers::track_id(node)?;
            if movie.by_id.insert(id, movie.tracks.len()).is_some() {
                return Err(Error::damaged(format!("two tracks have the ID {id}")));
            }

            let (mut track, trak) =
                parse_trak(node, id, child, movie_timescale).map_err(|error| error.in_track(id))?;
            if chapter_tracks.contains(&id) && formats::may_be_chapters(&track) {
                track.kind = TrackKind::Text;
                track.is_chapters = true;
            }
            movie.tracks.push(track);
            movie.traks.push(trak);
        }

        for trex in mvex.iter().flat_map(|mvex| mvex.all(b"trex")) {
            let (id, defaults) = Defaults::parse_trex(trex)?;
            if let Some(index) = movie.index_of(id) {
                movie.traks[index].defaults.get_or_insert(defaults);
            }
        }
        Ok(movie)
    }

    pub fn index_of(&self, id: TrackId) -> Option<TrackIndex> {
        self.by_id.get(&id).copied()
    }

    pub fn is_encrypted(&self) -> bool {
        self.traks.iter().any(Trak::is_encrypted)
    }

    /// Warns if a track's handler names another kind of track than its sample entries do.
    pub fn warn_of_wrong_handler(&self, index: TrackIndex, log: &Log<'_>) {
        let Track {
            id,
            kind,
            is_chapters,
            ..
        } = self.tracks[index];
        let handler = self.traks[index].handler;

        if formats::kind_of_handler(handler) != kind && !is_chapters {
            let message = format!(
                "track {id}: its handler is '{handler}', but its sample entry is {kind}, and it is \
                 treated as that"
            );
            log.warn(Warn::WrongHandler, message);
        }
    }
}

/// The tracks that others name as their chapter list.
fn chapter_tracks(moov: &Node) -> HashSet<TrackId> {
    let mut ids = HashSet::new();

    for tref in moov.all(b"trak").filter_map(|trak| trak.find("tref")) {
        for chap in tref.opened(0).all(b"chap") {
            let (listed, _) = chap.fields.as_chunks();
            ids.extend(listed.iter().map(|&id| TrackId(u32::from_be_bytes(id))));
        }
    }
    ids
}

fn parse_trak(
    node: &Node,
    id: TrackId,
    child: usize,
    movie_timescale: u32,
) -> Result<(Track, Trak)> {
    let timescale = headers::media_timescale(node)?;
    let (handler, name) = node.require("mdia/hdlr")?.read(|fields| {
        let handler = fields.skip(8)?.fourcc()?;
        Ok((
            handler,
            handler_name(fields.rest().get(12..).unwrap_or_default()),
        ))
    })?;

    // A wrong handler must not let pictures through in the clear, or have them encrypted as sound.
    let stbl = node.require("mdia/minf/stbl")?;
    let stsd = stbl.require("stsd")?;
    let kind_by_entry = stsd
        .children
        .iter()
        .find_map(|entry| formats::kind_of(entry.kind()));
    let kind = kind_by_entry.unwrap_or(formats::kind_of_handler(handler));

    check_entry_count(stsd, kind)?;
    let entries = Entry::parse_all(stsd, kind)?;
    for entry in &entries {
        check_self_contained(node, entry)?;
    }

    let edits = Edits::parse(node, movie_timescale, timescale);
    let descriptions = entries
        .iter()
        .map(|entry| entry.description.clone())
        .collect();
    let track = Track {
        id,
        kind,
        is_chapters: false,
        identity: identity::read(node, &name),
        name,
        timescale,
        shift: edits.shift(),
        end: edits.end(),
        descriptions,
    };

    let seig = SeigGroups::parse(stbl)
        .map_err(|error| format!("the seig group cannot be read: {}", error.message()));
    let trak = Trak {
        child,
        handler,
        edits,
        entries,
        defaults: None,
        common_record_len: Saiz::common_size(stbl),
        seig,
    };
    Ok((track, trak))
}

/// QuickTime puts the length first, where MP4 puts a zero last.
fn handler_name(bytes: &[u8]) -> String {
    match bytes {
        [len, text @ ..] if usize::from(*len) == text.len() && !text.contains(&0) => {
            field_text(text)
        }
        _ => field_text(bytes),
    }
}

impl Trak {
    pub fn is_encrypted(&self) -> bool {
        self.entries.iter().any(|entry| entry.sinf.is_some())
    }

    /// The index of the entry with this `sample_description_index`.
    pub fn entry_index(&self, number: u32) -> Result<u32> {
        let count = self.entries.len();

        match number.checked_sub(1) {
            Some(index) if (index as usize) < count => Ok(index),
            _ => Err(Error::damaged(format!(
                "it refers to sample entry {number}, but the track has {count}"
            ))),
        }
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
}

fn check_entry_count(stsd: &Node, kind: TrackKind) -> Result<()> {
    let held = stsd.children.len();

    stsd.read(|fields| {
        let count = fields.skip(4)?.u32()? as usize;
        if count != held || count == 0 && kind.is_media() {
            return Err(Error::damaged(format!(
                "it counts {count} sample entries and holds {held}"
            )));
        }
        Ok(())
    })?;
    limits::SAMPLE_ENTRIES.check(held as u64)
}

fn check_self_contained(trak: &Node, entry: &Entry) -> Result<()> {
    /// The flag that says that the data is in this file (8.7.2).
    const SELF_CONTAINED: u32 = 1;

    let Some(dref) = trak.find("mdia/minf/dinf/dref") else {
        return Ok(());
    };
    let index = usize::from(entry.data_reference).checked_sub(1);
    let Some(reference) = index.and_then(|index| dref.children.get(index)) else {
        return Ok(());
    };

    let (_, flags) = reference.read(Cursor::full)?;
    if flags & SELF_CONTAINED == 0 {
        let error =
            Error::unsupported("its samples are in another file (an external data reference)");
        return Err(error.advise("Remux it into one file first"));
    }
    Ok(())
}
