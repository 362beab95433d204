//! A progressive MP4 of the same samples as some fragments. A chunk is what a fragment holds of one
//! track.

use crate::diagnostics::Result;
use crate::jobs::remux::Fragment;
use crate::media::{Packet, SampleTicks, Ticks, Track};
use crate::mp4::boxes::{brands, headers};
use crate::mp4::tables::stbl;
use crate::mp4::{BoxHeader, Fields, Node, Rle};

struct Chunk<'a> {
    offset: u64,
    packets: &'a [Packet],
}

/// `moov` is that of the fragmented file, and `samples` the bytes of all its fragments' samples.
pub(super) fn file(
    moov: &Node,
    tracks: &[Track],
    fragments: &[Fragment],
    samples: &[u8],
    moov_first: bool,
) -> Result<Vec<u8>> {
    let ftyp = brands::encode(b"ftyp", &[b"iso6", b"isom", b"mp41"]).to_bytes();
    let mdat_header = BoxHeader::new(b"mdat").encode(samples.len() as u64);

    let mut samples_at = (ftyp.len() + mdat_header.len()) as u64;
    if moov_first {
        samples_at += with_tables(moov, tracks, fragments, 0)?.len();
    }

    let moov = with_tables(moov, tracks, fragments, samples_at)?.to_bytes();
    let mdat = [&mdat_header, samples].concat();
    let parts = if moov_first {
        [ftyp, moov, mdat]
    } else {
        [ftyp, mdat, moov]
    };
    Ok(parts.concat())
}

/// With the first sample at `offset`.
fn with_tables(
    moov: &Node,
    tracks: &[Track],
    fragments: &[Fragment],
    mut offset: u64,
) -> Result<Node> {
    let mut chunks: Vec<Vec<Chunk<'_>>> = tracks.iter().map(|_| Vec::new()).collect();
    for packets in fragments.iter().flat_map(|fragment| &fragment.runs) {
        chunks[packets[0].track].push(Chunk { offset, packets });
        offset += packets
            .iter()
            .map(|packet| packet.payload.len() as u64)
            .sum::<u64>();
    }

    let mut moov = moov.clone();
    let movie_timescale = f64::from(headers::movie_timescale(&moov)?);
    let mut longest = 0;
    for ((trak, track), chunks) in moov.all_mut(b"trak").zip(tracks).zip(&chunks) {
        let packets: Vec<&Packet> = chunks.iter().flat_map(|chunk| chunk.packets).collect();
        let ticks: Ticks = packets
            .iter()
            .map(|packet| Ticks::from(duration(packet)))
            .sum();
        let movie_ticks = (track.timescale.seconds(ticks) * movie_timescale).ceil() as Ticks;
        longest = longest.max(movie_ticks);

        headers::set_duration(trak.require_mut("tkhd")?, movie_ticks);
        headers::set_duration(trak.require_mut("mdia/mdhd")?, ticks);
        close_edit(trak, movie_ticks);

        let stbl = trak.require_mut("mdia/minf/stbl")?;
        stbl.children.splice(
            1..=stbl::empty_tables().len(),
            tables(track, &packets, chunks),
        );
    }

    headers::set_duration(moov.require_mut("mvhd")?, longest);
    moov.children.retain(|child| !child.is(b"mvex"));
    Ok(moov)
}

/// An edit of length 0 means "to the end" only where there are fragments.
fn close_edit(trak: &mut Node, movie_ticks: Ticks) {
    let one_open_edit = Fields::full(0, 0).u32(1).u32(0).0;

    if let Some(elst) = trak.find_mut("edts/elst")
        && elst.fields.starts_with(&one_open_edit)
    {
        elst.overwrite(one_open_edit.len() - 4, &(movie_ticks as u32).to_be_bytes());
    }
}

fn duration(packet: &Packet) -> SampleTicks {
    packet.duration.unwrap_or(0)
}

fn tables(track: &Track, packets: &[&Packet], chunks: &[Chunk<'_>]) -> Vec<Node> {
    let plain = || Fields::full(0, 0);
    let durations = packets.iter().map(|packet| duration(packet));
    let mut tables = vec![run_table(b"stts", 0, durations.collect())];

    let offsets = packets.iter().map(|packet| {
        track.composition_offset(packet.decode_time, packet.presentation_time) as u32
    });
    if offsets.clone().any(|offset| offset != 0) {
        tables.push(run_table(b"ctts", 1, offsets.collect()));
    }

    if packets.iter().any(|packet| !packet.flags().is_sync()) {
        let sync = (1..)
            .zip(packets)
            .filter(|(_, packet)| packet.flags().is_sync());
        tables.push(table(b"stss", plain(), sync.map(|(number, _)| [number])));
    }

    let chunk_rows = (1..).zip(chunks).map(|(number, chunk)| {
        [
            number,
            chunk.packets.len() as u32,
            chunk.packets[0].description as u32 + 1,
        ]
    });
    let sizes = packets.iter().map(|packet| [packet.payload.len() as u32]);
    tables.push(table(b"stsc", plain(), chunk_rows));
    tables.push(table(b"stsz", plain().u32(0), sizes));
    tables.push(table(
        b"stco",
        plain(),
        chunks.iter().map(|chunk| [chunk.offset as u32]),
    ));
    tables
}

fn run_table(kind: &[u8; 4], version: u8, values: Rle<u32>) -> Node {
    let rows = values.runs().map(|(count, &value)| [count as u32, value]);

    table(kind, Fields::full(version, 0), rows)
}

fn table<const N: usize>(
    kind: &[u8; 4],
    head: Fields,
    rows: impl Iterator<Item = [u32; N]>,
) -> Node {
    let rows: Vec<[u32; N]> = rows.collect();

    head.u32(rows.len() as u32)
        .each(rows.into_iter().flatten(), Fields::u32)
        .into_box(kind)
}
