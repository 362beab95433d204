//! New `moov` boxes for fragmented files, and new sample entries.

use std::time::Duration;

use crate::diagnostics::Result;
use crate::id::TrackId;
use crate::media::TrackKind;
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;
use crate::mp4::movie::Movie;
use crate::mp4::tables::stbl;
use crate::mp4::tables::traf::Defaults;

const MOVIE_TIMESCALE: u32 = 1000;
const IDENTITY_MATRIX: [u32; 9] = [1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30];
/// Where a version 0 `tkhd` has its width and height.
const DISPLAY_SIZE_AT: usize = 76;

/// An audio or video track that comes from another container.
pub(crate) struct NewTrack {
    pub id: TrackId,
    pub kind: TrackKind,
    pub timescale: u32,
    /// An ISO 639-2 code; anything else counts as undetermined.
    pub language: String,
    pub name: String,
    pub entry: Node,
    /// Ticks to skip at the start, such as an audio codec's priming samples.
    pub skip: u32,
    /// Boxes for `stbl`, beside the empty tables.
    pub descriptions: Vec<Node>,
}

impl NewTrack {
    pub fn new(id: TrackId, kind: TrackKind, timescale: u32, entry: Node) -> Self {
        Self {
            id,
            kind,
            timescale,
            language: String::new(),
            name: String::new(),
            entry,
            skip: 0,
            descriptions: Vec::new(),
        }
    }

    fn encode(self) -> Node {
        let is_video = self.kind == TrackKind::Video;
        // Enabled and in the movie. Audio tracks are alternatives to each other.
        let tkhd = Fields::full(0, 3)
            .zeros(8)
            .u32(self.id.0)
            .zeros(18)
            .u16((!is_video).into())
            .u16(if is_video { 0 } else { 0x100 })
            .u16(0);
        let tkhd = tkhd
            .each(IDENTITY_MATRIX, Fields::u32)
            .zeros(8)
            .into_box(b"tkhd");
        // A duration of 0 covers however many fragments follow (14496-12, 8.6.6.1).
        let elst = (self.skip > 0).then(|| {
            Fields::full(0, 0)
                .u32(1)
                .u32(0)
                .u32(self.skip)
                .u32(1 << 16)
                .into_box(b"elst")
        });
        let is_code = self.language.len() == 3
            && self
                .language
                .bytes()
                .all(|letter| letter.is_ascii_lowercase());
        let language = if is_code { &self.language } else { "und" }
            .bytes()
            .fold(0, |packed, letter| packed << 5 | u16::from(letter - 0x60));
        let mdhd = Fields::full(0, 0)
            .zeros(8)
            .u32(self.timescale)
            .u32(0)
            .u16(language)
            .u16(0)
            .into_box(b"mdhd");
        let hdlr = Fields::full(0, 0)
            .u32(0)
            .bytes(if is_video { b"vide" } else { b"soun" })
            .zeros(12)
            .bytes(self.name.as_bytes())
            .u8(0);
        let media_header = if is_video {
            Fields::full(0, 1).zeros(8).into_box(b"vmhd")
        } else {
            Fields::full(0, 0).zeros(4).into_box(b"smhd")
        };
        let dinf = Node::container(
            b"dinf",
            [Fields::full(0, 0)
                .u32(1)
                .with_children(b"dref", [Fields::full(0, 1).into_box(b"url ")])],
        );
        let stsd = Fields::full(0, 0)
            .u32(1)
            .with_children(b"stsd", [self.entry]);
        let stbl = Node::container(
            b"stbl",
            [stsd]
                .into_iter()
                .chain(stbl::empty_tables())
                .chain(self.descriptions),
        );
        let mdia = Node::container(
            b"mdia",
            [
                mdhd,
                hdlr.into_box(b"hdlr"),
                Node::container(b"minf", [media_header, dinf, stbl]),
            ],
        );
        Node::container(
            b"trak",
            [tkhd]
                .into_iter()
                .chain(elst.map(|elst| Node::container(b"edts", [elst])))
                .chain([mdia]),
        )
    }
}

/// A `moov` without `mvex`.
pub(crate) fn moov(tracks: Vec<NewTrack>) -> Node {
    let next_id = tracks
        .iter()
        .map(|track| track.id.0.saturating_add(1))
        .max()
        .unwrap_or(1);
    let mvhd = Fields::full(0, 0)
        .zeros(8)
        .u32(MOVIE_TIMESCALE)
        .u32(0)
        .u32(1 << 16)
        .u16(0x100)
        .zeros(10);
    let mvhd = mvhd
        .each(IDENTITY_MATRIX, Fields::u32)
        .zeros(24)
        .u32(next_id)
        .into_box(b"mvhd");
    Node::container(
        b"moov",
        [mvhd]
            .into_iter()
            .chain(tracks.into_iter().map(NewTrack::encode)),
    )
}

/// Sets the size at which a track made here is shown.
pub(crate) fn set_display_size(trak: &mut Node, (width, height): (u32, u32)) -> Result<()> {
    trak.require_mut("tkhd")?.overwrite(
        DISPLAY_SIZE_AT,
        &Fields::new()
            .u32(width.min(0xffff) << 16)
            .u32(height.min(0xffff) << 16)
            .0,
    );
    Ok(())
}

/// Gives `moov` a new `mvex` after its last track, with the length of the whole if that is known.
pub(crate) fn set_mvex(moov: &mut Node, duration: Option<Duration>) -> Result<()> {
    moov.children.retain(|child| !child.is(b"mvex"));
    let movie = Movie::parse(moov)?;
    let timescale = movie_timescale(moov)?;
    let ticks = duration.map(|duration| {
        u64::try_from((duration.as_nanos() * u128::from(timescale)).div_ceil(1_000_000_000))
            .unwrap_or(u64::MAX)
    });
    let mehd = ticks.map(|ticks| Fields::full(1, 0).versioned(1, ticks).into_box(b"mehd"));
    let mvex = Node::container(
        b"mvex",
        mehd.into_iter()
            .chain(movie.ids().into_iter().map(Defaults::encode_trex)),
    );
    moov.children.insert(
        movie
            .tracks
            .last()
            .map_or(moov.children.len(), |track| track.child + 1),
        mvex,
    );
    Ok(())
}

pub(crate) fn movie_timescale(moov: &Node) -> Result<u32> {
    moov.require("mvhd")?.read(|fields| {
        let (version, _) = fields.full()?;
        fields.skip(if version == 0 { 8 } else { 16 })?.u32()
    })
}

/// Where `mvhd`, `tkhd` or `mdhd` has its duration, and its version.
fn duration_field(header: &Node) -> (usize, u8) {
    let version = header.fields.first().copied().unwrap_or(0);
    let dates_len = if version == 0 { 8 } else { 16 };

    (
        4 + dates_len + if header.is(b"tkhd") { 8 } else { 4 },
        version,
    )
}

pub(crate) fn duration(header: &Node) -> Result<u64> {
    let (at, version) = duration_field(header);

    header.read(|fields| fields.skip(at)?.versioned(version))
}

/// Sets the duration in `mvhd`, `tkhd` or `mdhd`, which counts only the samples in `moov`.
pub(crate) fn set_duration(header: &mut Node, ticks: u64) {
    let (at, version) = duration_field(header);

    header.overwrite(at, &Fields::new().versioned(version, ticks).0);
}

/// Keeps only the tracks that `keep` accepts, and the references to them.
pub(crate) fn retain_tracks(moov: &mut Node, keep: impl Fn(TrackId) -> bool) -> Result<()> {
    for track in Movie::parse(moov)?.tracks.iter().rev() {
        if !keep(track.id) {
            moov.children.remove(track.child);
        } else if let Some(tref) = moov.children[track.child].find_mut("tref") {
            if tref.children.is_empty() {
                *tref = tref.opened(0);
            }
            for reference in &mut tref.children {
                reference.fields = reference
                    .fields
                    .as_chunks()
                    .0
                    .iter()
                    .filter(|&&id| keep(TrackId(u32::from_be_bytes(id))))
                    .flatten()
                    .copied()
                    .collect();
            }
            tref.children
                .retain(|reference| !reference.fields.is_empty());
            moov.children[track.child]
                .children
                .retain(|child| !child.is(b"tref") || !child.children.is_empty());
        }
    }
    Ok(())
}

/// A `vp08` or `vp09` entry, with the compressor name that the binding recommends.
pub(crate) fn visual_entry(
    format: &[u8; 4],
    (width, height): (u32, u32),
    children: Vec<Node>,
) -> Node {
    const NAME: &[u8] = b"\x0aVPC Coding";
    let fields = Fields::new()
        .zeros(6)
        .u16(1)
        .zeros(16)
        .u16(width.min(0xffff) as u16)
        .u16(height.min(0xffff) as u16);
    // 72 dots an inch, one frame a sample, 24 bits a pixel.
    let fields = fields
        .u32(72 << 16)
        .u32(72 << 16)
        .u32(0)
        .u16(1)
        .bytes(NAME)
        .zeros(32 - NAME.len())
        .u16(24)
        .u16(0xffff);
    fields.with_children(format, children)
}

pub(crate) fn audio_entry(format: &[u8; 4], channels: u16, sample_rate: u32, config: Node) -> Node {
    // A rate that does not fit the 16.16 field is left to the codec's own configuration.
    let rate = u16::try_from(sample_rate).unwrap_or(0);
    Fields::new()
        .zeros(6)
        .u16(1)
        .zeros(8)
        .u16(channels)
        .u16(16)
        .u32(0)
        .u16(rate)
        .u16(0)
        .with_children(format, [config])
}
