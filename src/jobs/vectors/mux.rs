//! Clear MP4 files in each layout, from a stream in memory.

use std::time::Duration;

use crate::diagnostics::{Error, Log, Result};
use crate::io::Source;
use crate::jobs::input::Input;
use crate::jobs::remux::fragmenter::{Fragmenter, file_type};
use crate::jobs::remux::packets::{Data, Packet, Selection};
use crate::mp4::boxes::brands;
use crate::mp4::mux::build;
use crate::mp4::mux::fragment::Fragment;
use crate::mp4::mux::index::Index;
use crate::mp4::tables::{stbl, traf};
use crate::mp4::{BoxHeader, Fields, Movie, Node, Rle};

/// Every vector holds the stream twice, and all are in memory at once.
const MAX_BYTES: usize = 32 << 20;

pub(super) struct Media {
    moov: Node,
    movie: Movie,
    lead: usize,
    /// Of about a second each. Their samples are all in memory.
    fragments: Vec<Fragment>,
}

/// What a fragmented file has beside its fragments.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extra {
    Nothing,
    Sidx,
    Mfra,
    /// A `sidx`, and up to three runs in each `traf`.
    SeveralRuns,
}

impl Media {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::read(&mut Input::bytes(bytes))
    }

    pub fn read(input: &mut Input<'_>) -> Result<Self> {
        let log = Log::new(input.monitor);
        let mut fragmenter =
            Fragmenter::open(input, Selection::default(), Duration::from_secs(1), &log)?;
        let (mut fragments, mut total) = (Vec::new(), 0);
        while let Some(mut fragment) = fragmenter.next(&mut input.source, &log)? {
            for packet in fragment.tracks.iter_mut().flatten() {
                // A sample's answers take about this much room, however small it is.
                total += packet.data.len() + 512;
                if total > MAX_BYTES {
                    return Err(Error::unsupported(
                        "the stream is over the limit of 32 MiB for vectors",
                    )
                    .advise("Cut a few seconds from it"));
                }
                packet.data = Data::Owned(
                    packet
                        .data
                        .bytes(&mut input.source, 0..packet.data.len())?
                        .to_vec(),
                );
            }
            fragments.push(fragment);
        }
        if fragments.is_empty() {
            return Err(Error::usage("it has no samples to make vectors from"));
        }
        let moov = fragmenter.moov(true)?;
        Ok(Self {
            movie: Movie::parse(&moov)?,
            moov,
            lead: fragmenter.lead(),
            fragments,
        })
    }

    fn packets(&self, track: usize) -> impl Iterator<Item = &Packet> + Clone {
        self.fragments
            .iter()
            .filter_map(move |fragment| fragment.track(track))
            .flatten()
    }

    /// The samples of the leading track.
    pub fn samples(&self) -> Vec<Vec<u8>> {
        self.packets(self.lead)
            .map(|packet| bytes_of(packet).to_vec())
            .collect()
    }

    pub fn fragmented(&self, extra: Extra) -> Result<Vec<u8>> {
        let mut file = [
            file_type(self.movie.tracks.len()).to_bytes(),
            self.moov.to_bytes(),
        ]
        .concat();
        let (head_len, track) = (file.len(), &self.movie.tracks[self.lead]);
        let (mut index, mut tfra) = (
            Index::default(),
            Fields::full(1, 0)
                .u32(track.id.0)
                .u32(0)
                .u32(self.fragments.len() as u32),
        );
        for (number, fragment) in (1..).zip(&self.fragments) {
            let mut nothing = Source::bytes(&[]);
            let mut source =
                Fragment::assemble(&fragment.tracks, &self.movie, number, &mut nothing)?;
            let mut bytes = source.read_vec(0, source.len().unwrap_or(0) as usize)?;
            if extra == Extra::SeveralRuns {
                bytes = split_runs(&bytes, fragment)?;
            }
            let time = fragment
                .track(self.lead)
                .map_or(0, |packets| packets[0].time);
            tfra = tfra
                .versioned(1, time)
                .versioned(1, file.len() as u64)
                .bytes(&[1, 1, 1]);
            index.add(bytes.len() as u64, fragment.track(self.lead));
            file.extend(bytes);
        }
        if matches!(extra, Extra::Sidx | Extra::SeveralRuns) {
            file.splice(
                head_len..head_len,
                index.encode(track)?.iter().flat_map(Node::to_bytes),
            );
        } else if extra == Extra::Mfra {
            let tfra = tfra.into_box(b"tfra");
            let mfro = Fields::full(0, 0)
                .u32(8 + tfra.len() as u32 + 16)
                .into_box(b"mfro");
            Node::container(b"mfra", [tfra, mfro]).append_to(&mut file);
        }
        Ok(file)
    }

    pub fn progressive(&self, moov_first: bool) -> Result<Vec<u8>> {
        let ftyp = brands::encode(b"ftyp", &[b"iso6", b"isom", b"mp41"]).to_bytes();
        let data: Vec<u8> = self
            .fragments
            .iter()
            .flat_map(|fragment| &fragment.tracks)
            .flatten()
            .flat_map(bytes_of)
            .copied()
            .collect();
        let mdat = [BoxHeader::new(b"mdat").encode(data.len() as u64), data].concat();
        let before = ftyp.len() as u64
            + if moov_first {
                self.progressive_moov(0)?.len()
            } else {
                0
            };
        let moov = self.progressive_moov(before + 8)?.to_bytes();
        Ok(if moov_first {
            [ftyp, moov, mdat]
        } else {
            [ftyp, mdat, moov]
        }
        .concat())
    }

    /// With the first sample at `at`. A chunk is what a fragment holds of one track.
    fn progressive_moov(&self, mut at: u64) -> Result<Node> {
        let mut chunks = vec![Vec::new(); self.movie.tracks.len()];
        for chunk in self.fragments.iter().flat_map(|fragment| &fragment.tracks) {
            chunks[chunk[0].track].push((at, chunk.len() as u32, chunk[0].entry));
            at += chunk
                .iter()
                .map(|packet| packet.data.len() as u64)
                .sum::<u64>();
        }
        let mut moov = self.moov.clone();
        let (timescale, mut longest) = (build::movie_timescale(&moov)?, 0);
        for (index, track) in self.movie.tracks.iter().enumerate() {
            let (trak, packets) = (&mut moov.children[track.child], self.packets(index));
            let ticks: u64 = packets
                .clone()
                .map(|packet| u64::from(packet.duration.unwrap_or(0)))
                .sum();
            let duration = (track.seconds(ticks) * f64::from(timescale)).ceil() as u64;
            longest = longest.max(duration);
            build::set_duration(trak.require_mut("tkhd")?, duration);
            build::set_duration(trak.require_mut("mdia/mdhd")?, ticks);
            // An edit of length 0 means "to the end" only where there are fragments.
            if let Some(elst) = trak.find_mut("edts/elst").filter(|elst| {
                elst.fields
                    .starts_with(&[0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0])
            }) {
                elst.overwrite(8, &(duration as u32).to_be_bytes());
            }
            let stbl = trak.require_mut("mdia/minf/stbl")?;
            stbl.children.splice(
                1..=stbl::empty_tables().len(),
                tables(packets, &chunks[index]),
            );
        }
        build::set_duration(moov.require_mut("mvhd")?, longest);
        moov.children.retain(|child| !child.is(b"mvex"));
        Ok(moov)
    }
}

fn bytes_of(packet: &Packet) -> &[u8] {
    if let Data::Owned(bytes) = &packet.data {
        bytes
    } else {
        &[]
    }
}

/// `chunks` are offset, sample count and sample entry.
fn tables<'a>(
    packets: impl Iterator<Item = &'a Packet> + Clone,
    chunks: &[(u64, u32, u32)],
) -> Vec<Node> {
    fn table<const N: usize>(
        kind: &[u8; 4],
        head: Fields,
        rows: impl Iterator<Item = [u32; N]>,
    ) -> Node {
        let rows: Vec<_> = rows.collect();
        head.u32(rows.len() as u32)
            .each(rows.into_iter().flatten(), Fields::u32)
            .into_box(kind)
    }
    let full = || Fields::full(0, 0);
    let runs = |kind, version, values: Rle<u32>| {
        table(
            kind,
            Fields::full(version, 0),
            values.runs().map(|(count, &value)| [count as u32, value]),
        )
    };
    let (has_offsets, has_non_sync) = (
        packets.clone().any(|packet| packet.composition_offset != 0),
        packets.clone().any(|packet| !packet.flags.is_sync()),
    );
    let tables = [
        Some(runs(
            b"stts",
            0,
            packets
                .clone()
                .map(|packet| packet.duration.unwrap_or(0))
                .collect(),
        )),
        has_offsets.then(|| {
            runs(
                b"ctts",
                1,
                packets
                    .clone()
                    .map(|packet| packet.composition_offset as u32)
                    .collect(),
            )
        }),
        has_non_sync.then(|| {
            table(
                b"stss",
                full(),
                (1..)
                    .zip(packets.clone())
                    .filter(|(_, packet)| packet.flags.is_sync())
                    .map(|(number, _)| [number]),
            )
        }),
        Some(table(
            b"stsc",
            full(),
            (1..)
                .zip(chunks)
                .map(|(number, chunk)| [number, chunk.1, chunk.2 + 1]),
        )),
        Some(table(
            b"stsz",
            full().u32(0),
            packets.map(|packet| [packet.data.len() as u32]),
        )),
        Some(table(
            b"stco",
            full(),
            chunks.iter().map(|chunk| [chunk.0 as u32]),
        )),
    ];
    tables.into_iter().flatten().collect()
}

/// The same fragment, with each of its runs cut in up to three.
fn split_runs(bytes: &[u8], fragment: &Fragment) -> Result<Vec<u8>> {
    let (header, len) = BoxHeader::parse(bytes).unwrap_or((BoxHeader::new(b"moof"), None));
    let (moof_bytes, mdat) = bytes.split_at(len.unwrap_or(8) as usize);
    let mut moof = Node::parse(header, &moof_bytes[8..], 8)?;
    let mut counts = Vec::new();
    for traf in moof.all_mut(b"traf") {
        counts.extend(traf::split_run(traf, 3)?);
    }
    let (mut at, mut packets) = (moof.len() + 8, fragment.tracks.iter().flatten());
    for (trun, count) in moof
        .all_mut(b"traf")
        .flat_map(|traf| traf.all_mut(b"trun"))
        .zip(counts)
    {
        traf::set_data_offset(trun, at as i64)?;
        at += packets
            .by_ref()
            .take(count)
            .map(|packet| packet.data.len() as u64)
            .sum::<u64>();
    }
    Ok([&moof.to_bytes(), mdat].concat())
}
