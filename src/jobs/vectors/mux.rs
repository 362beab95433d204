//! Clear MP4 files in each layout, from a stream in memory.

use std::time::Duration;

use super::progressive;
use super::runs::split_runs;
use crate::diagnostics::{Code, Error, Log, Result};
use crate::jobs::input::Input;
use crate::jobs::remux::{Fragment, Fragmenter};
use crate::media::{Packet, Payload, Selection, Track, TrackIndex};
use crate::mp4::mux::{IndexBuilder, Muxer, TrackRun};
use crate::mp4::protection::aux_info::AuxInfo;
use crate::mp4::protection::marking::RunProtection;
use crate::mp4::{Fields, Node};

/// Every vector holds the stream twice, and all are in memory at once.
const MAX_BYTES: usize = 32 << 20;
/// A sample's answers take about this much room, however small it is.
const ANSWER_BYTES: usize = 512;

pub(super) struct Media {
    muxer: Muxer,
    tracks: Vec<Track>,
    main_track: TrackIndex,
    duration: Duration,
    /// Of about a second each. Their payloads are all in memory.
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

        let mut fragments = Vec::new();
        let mut total = 0;
        fragmenter.run(input, &log, |mut fragment, source| {
            for packet in fragment.runs.iter_mut().flatten() {
                let len = packet.payload.len();
                total += len + ANSWER_BYTES;
                if total > MAX_BYTES {
                    let error = Error::new(
                        Code::LimitExceeded,
                        "the stream is over the limit of 32 MiB for vectors",
                    );
                    return Err(error.advise("Cut a few seconds from it"));
                }
                packet.payload = Payload::Owned(packet.payload.bytes(source, 0..len)?.to_vec());
            }

            fragments.push(fragment);
            Ok(())
        })?;
        if fragments.is_empty() {
            return Err(Error::usage("it has no samples to make vectors from"));
        }

        let tracks = fragmenter.tracks()?;
        Ok(Self {
            muxer: fragmenter.reader.container.mp4_muxer(AuxInfo::default()),
            main_track: fragmenter.main_track(),
            duration: decoding_end(&fragments, &tracks),
            tracks,
            fragments,
        })
    }

    /// The samples of the main track.
    pub fn samples(&self) -> Vec<Vec<u8>> {
        let packets = self
            .fragments
            .iter()
            .flat_map(|fragment| fragment.track(self.main_track));

        packets.map(|packet| bytes_of(packet).to_vec()).collect()
    }

    /// The first sample of the first audio or video track that has any, with that track.
    pub fn first_media_packet(&self) -> Option<(&Track, &Packet)> {
        let packets = self
            .fragments
            .iter()
            .flat_map(|fragment| &fragment.runs)
            .flatten();
        let first = packets
            .filter(|packet| self.tracks[packet.track].kind.is_media())
            .min_by_key(|packet| packet.track)?;

        Some((&self.tracks[first.track], first))
    }

    fn moov(&self) -> Result<Node> {
        self.muxer.moov(&self.tracks, Some(self.duration))
    }

    pub fn progressive(&self, moov_first: bool) -> Result<Vec<u8>> {
        let samples: Vec<u8> = self.fragments.iter().flat_map(samples_of).collect();

        progressive::file(
            &self.moov()?,
            &self.tracks,
            &self.fragments,
            &samples,
            moov_first,
        )
    }

    pub fn fragmented(&self, extra: Extra) -> Result<Vec<u8>> {
        let mut file = [
            self.muxer.file_type(self.tracks.len()).to_bytes(),
            self.moov()?.to_bytes(),
        ]
        .concat();
        let head_len = file.len();
        let track = &self.tracks[self.main_track];

        let mut index = IndexBuilder::default();
        let mut tfra = Fields::full(1, 0)
            .u32(track.id.0)
            .u32(0)
            .u32(self.fragments.len() as u32);
        for (number, fragment) in (1..).zip(&self.fragments) {
            let bytes = self.fragment(number, fragment, extra)?;
            let packets = fragment.leading_run(self.main_track);
            let time = packets[0].decode_time;

            // Each entry names the first sample of the first run of the first traf.
            tfra = tfra
                .versioned(1, time)
                .versioned(1, file.len() as u64)
                .bytes(&[1, 1, 1]);
            index.add(
                bytes.len() as u64,
                track,
                &self.tracks[packets[0].track],
                packets,
            );
            file.extend(bytes);
        }

        match extra {
            Extra::Nothing => {}
            Extra::Mfra => mfra(tfra.into_box(b"tfra")).append_to(&mut file),
            Extra::Sidx | Extra::SeveralRuns => {
                let sidx = index.encode(track)?;
                file.splice(head_len..head_len, sidx.iter().flat_map(Node::to_bytes));
            }
        }
        Ok(file)
    }

    fn fragment(&self, number: u64, fragment: &Fragment, extra: Extra) -> Result<Vec<u8>> {
        let mut runs = Vec::new();
        for packets in &fragment.runs {
            runs.push(TrackRun {
                track: &self.tracks[packets[0].track],
                packets,
                protection: &RunProtection::Clear,
            });
        }

        let mut bytes = self.muxer.fragment_head(number, &runs, &[])?;
        if extra == Extra::SeveralRuns {
            bytes = split_runs(&bytes, fragment)?;
        }

        bytes.extend(samples_of(fragment));
        Ok(bytes)
    }
}

fn mfra(tfra: Node) -> Node {
    const HEADER_AND_MFRO_LEN: u32 = 8 + 16;

    let mfro = Fields::full(0, 0).u32(HEADER_AND_MFRO_LEN + tfra.len() as u32);
    Node::container(b"mfra", [tfra, mfro.into_box(b"mfro")])
}

fn samples_of(fragment: &Fragment) -> impl Iterator<Item = u8> {
    fragment.runs.iter().flatten().flat_map(bytes_of).copied()
}

pub(super) fn bytes_of(packet: &Packet) -> &[u8] {
    match &packet.payload {
        Payload::Owned(bytes) => bytes,
        Payload::Stored { .. } => &[],
    }
}

/// The length that `mehd` states in a set of format 1, which counts priming samples.
fn decoding_end(fragments: &[Fragment], tracks: &[Track]) -> Duration {
    let runs = fragments.iter().flat_map(|fragment| &fragment.runs);
    let last_packets = runs.filter_map(|packets| packets.last());

    last_packets
        .map(|last| tracks[last.track].timescale.duration(last.end()))
        .max()
        .unwrap_or_default()
}
