//! The `moov` of a fragmented file: from the input's own if it has one, or else from the tracks
//! alone.

use std::collections::HashMap;
use std::time::Duration;

use crate::codec::audio::roll_distance;
use crate::diagnostics::Result;
use crate::id::{FourCc, TrackId};
use crate::media::{Description, Identity, Ratio, Size, Timescale, Track, TrackKind};
use crate::mp4::boxes::edits::{self, EditForm, Edits};
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::groups;
use crate::mp4::boxes::tree::Node;
use crate::mp4::boxes::{headers, identity};
use crate::mp4::demux::SourceMovie;
use crate::mp4::entries::build::{MAX_SIDE, sample_entry};
use crate::mp4::entries::{configs, vpcc};
use crate::mp4::movie::Trak;
use crate::mp4::tables::defaults::Defaults;
use crate::mp4::tables::stbl;

const MOVIE_TIMESCALE: u32 = 1000;
/// 1.0, as a rate in 16.16 and as a volume in 8.8 fixed point.
const NORMAL_RATE: u32 = 1 << 16;
const FULL_VOLUME: u16 = 1 << 8;
const IDENTITY_MATRIX: [u32; 9] = [1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30];

/// The source's `moov` with only these of its tracks.
pub(super) fn from_source(source: &SourceMovie, tracks: &[Track]) -> Result<Node> {
    let wanted: HashMap<TrackId, &Track> = tracks.iter().map(|track| (track.id, track)).collect();
    let is_wanted = |trak: &Node| headers::track_id(trak).is_ok_and(|id| wanted.contains_key(&id));

    let mut moov = source
        .moov
        .filtered(&|parent, child| !(parent.is(b"moov") && child.is(b"trak")) || is_wanted(child));
    headers::set_duration(moov.require_mut("mvhd")?, 0);
    let movie_timescale = Timescale(headers::movie_timescale(&moov)?);

    for trak in moov.all_mut(b"trak") {
        let id = headers::track_id(trak)?;
        let Some(index) = source.movie.index_of(id) else {
            continue;
        };

        headers::set_duration(trak.require_mut("tkhd")?, 0);
        headers::set_duration(trak.require_mut("mdia/mdhd")?, 0);
        retain_references(trak, |id| wanted.contains_key(&id));
        restate_edits(
            trak,
            &source.movie.traks[index].edits,
            wanted[&id],
            movie_timescale,
        );

        identity::restate(
            trak,
            &source.movie.tracks[index].identity,
            &wanted[&id].identity,
        )?;
        if wanted[&id].kind.is_media() {
            identity::set_enabled(trak, is_enabled(wanted[&id], tracks))?;
        }

        let stbl = trak.require_mut("mdia/minf/stbl")?;
        stbl.children.sort_by_key(|child| !child.is(b"stsd"));
        stbl.children.splice(1..1, stbl::empty_tables());
        stbl.require_mut("stsd")?.children =
            restated_entries(&source.movie.traks[index], wanted[&id]);
    }
    Ok(moov)
}

/// Players take the enabled track of a kind as its default, and may play no other.
fn is_enabled(track: &Track, all: &[Track]) -> bool {
    let is_default = |track: &Track| track.identity.preference.is_default();

    is_default(track)
        || !all
            .iter()
            .any(|other| other.kind == track.kind && is_default(other))
}

/// Leaves at most one edit, which is the source's own if that says the same.
fn restate_edits(trak: &mut Node, stated: &Edits, track: &Track, movie_timescale: Timescale) {
    if stated.form == EditForm::Plain && stated.shift() == track.shift && stated.end() == track.end
    {
        return;
    }

    trak.children.retain(|child| !child.is(b"edts"));
    if let Some(edts) = edts(track, movie_timescale) {
        let mdia = trak.children.iter().position(|child| child.is(b"mdia"));
        trak.children.insert(mdia.unwrap_or(0), edts);
    }
}

/// `None` if the track needs no edit.
fn edts(track: &Track, movie_timescale: Timescale) -> Option<Node> {
    if track.shift == 0 && track.end.is_none() {
        return None;
    }

    let end = track.timescale.duration(track.end.unwrap_or(0));
    Some(edits::encode(
        track.shift.unsigned_abs(),
        movie_timescale.ticks_covering(end),
    ))
}

/// The source's sample entries, saying what the track's descriptions now do.
fn restated_entries(trak: &Trak, track: &Track) -> Vec<Node> {
    let mut nodes = Vec::new();

    for description in track.descriptions.iter() {
        let entry = &trak.entries[description.origin];
        if entry.is_quicktime
            && let Ok(iso_entry) = sample_entry(description)
        {
            nodes.push(iso_entry);
            continue;
        }

        let mut node = entry.node.clone();
        node.header = node.header.sized();
        vpcc::restate(&mut node, &entry.description, description);
        configs::restate(&mut node, &entry.description, description);
        nodes.push(node);
    }
    nodes
}

/// Keeps only the references to tracks that `keep` accepts.
fn retain_references(trak: &mut Node, keep: impl Fn(TrackId) -> bool) {
    let Some(tref) = trak.find_mut("tref") else {
        return;
    };
    *tref = tref.opened(0);

    for reference in &mut tref.children {
        let (ids, _) = reference.fields.as_chunks();
        let kept = ids
            .iter()
            .filter(|&&id| keep(TrackId(u32::from_be_bytes(id))));
        reference.fields = kept.flatten().copied().collect();
    }

    tref.children
        .retain(|reference| !reference.fields.is_empty());
    trak.children
        .retain(|child| !child.is(b"tref") || !child.children.is_empty());
}

pub(super) fn from_tracks(tracks: &[Track]) -> Result<Node> {
    let next_id = tracks
        .iter()
        .map(|track| track.id.0.saturating_add(1))
        .max();
    let mvhd = Fields::full(0, 0)
        .zeros(8)
        .u32(MOVIE_TIMESCALE)
        .zeros(4)
        .u32(NORMAL_RATE)
        .u16(FULL_VOLUME)
        .zeros(10)
        .each(IDENTITY_MATRIX, Fields::u32)
        .zeros(24)
        .u32(next_id.unwrap_or(1));

    let mut children = vec![mvhd.into_box(b"mvhd")];
    for track in tracks {
        let mut trak = trak(track).map_err(|error| error.in_track(track.id))?;
        identity::restate(&mut trak, &Identity::default(), &track.identity)?;
        identity::set_enabled(&mut trak, is_enabled(track, tracks))?;
        children.push(trak);
    }
    Ok(Node::container(b"moov", children))
}

fn trak(track: &Track) -> Result<Node> {
    let mut children = vec![tkhd(track)];

    children.extend(edts(track, Timescale(MOVIE_TIMESCALE)));

    let mdhd = headers::encode_media_header(track.timescale);
    children.push(Node::container(b"mdia", [mdhd, hdlr(track), minf(track)?]));
    Ok(Node::container(b"trak", children))
}

fn tkhd(track: &Track) -> Node {
    const ENABLED_AND_IN_MOVIE: u32 = 3;

    // Audio tracks are alternatives to each other.
    let is_audio = track.kind == TrackKind::Audio;
    let alternate_group = u16::from(is_audio);
    let volume = if is_audio { FULL_VOLUME } else { 0 };
    let size = track
        .descriptions
        .last()
        .map(display_size)
        .unwrap_or_default();

    Fields::full(0, ENABLED_AND_IN_MOVIE)
        .zeros(8)
        .u32(track.id.0)
        .zeros(18)
        .u16(alternate_group)
        .u16(volume)
        .zeros(2)
        .each(IDENTITY_MATRIX, Fields::u32)
        .u32(size.width << 16)
        .u32(size.height << 16)
        .into_box(b"tkhd")
}

fn display_size(description: &Description) -> Size {
    let coded = description.size.capped(MAX_SIDE);
    let width = description
        .pixel_aspect
        .unwrap_or(Ratio::ONE)
        .scale(coded.width);

    Size::new(width.min(MAX_SIDE.into()) as u32, coded.height)
}

fn hdlr(track: &Track) -> Node {
    let handler = if track.kind == TrackKind::Video {
        b"vide"
    } else {
        b"soun"
    };

    Fields::full(0, 0)
        .zeros(4)
        .bytes(handler)
        .zeros(12)
        .bytes(track.name.as_bytes())
        .u8(0)
        .into_box(b"hdlr")
}

fn minf(track: &Track) -> Result<Node> {
    let media_header = match track.kind {
        TrackKind::Video => Fields::full(0, 1).zeros(8).into_box(b"vmhd"),
        _ => Fields::full(0, 0).zeros(4).into_box(b"smhd"),
    };

    let in_this_file = Fields::full(0, 1).into_box(b"url ");
    let dref = Fields::full(0, 0)
        .u32(1)
        .with_children(b"dref", [in_this_file]);

    let entries = track
        .descriptions
        .iter()
        .map(sample_entry)
        .collect::<Result<Vec<_>>>()?;
    let mut tables = vec![
        Fields::full(0, 0)
            .u32(entries.len() as u32)
            .with_children(b"stsd", entries),
    ];
    tables.extend(stbl::empty_tables());
    if let Some(distance) = roll_distance(track.descriptions[0].codec) {
        tables.push(groups::encode_descriptions(
            FourCc(*b"roll"),
            &[&distance.to_be_bytes()],
        ));
    }

    let children = [
        media_header,
        Node::container(b"dinf", [dref]),
        Node::container(b"stbl", tables),
    ];
    Ok(Node::container(b"minf", children))
}

/// Puts an `mvex` after the last track.
pub(super) fn add_mvex(
    moov: &mut Node,
    tracks: &[Track],
    duration: Option<Duration>,
) -> Result<()> {
    let mut children = Vec::new();
    if let Some(duration) = duration {
        let ticks = Timescale(headers::movie_timescale(moov)?).ticks_covering(duration);
        children.push(Fields::full(1, 0).versioned(1, ticks).into_box(b"mehd"));
    }
    children.extend(tracks.iter().map(|track| Defaults::encode_trex(track.id)));

    let last_trak = moov.children.iter().rposition(|child| child.is(b"trak"));
    let at = last_trak.map_or(moov.children.len(), |last| last + 1);
    moov.children.insert(at, Node::container(b"mvex", children));
    Ok(())
}
