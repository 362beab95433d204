//! A fragment as a readable `moof` and `mdat`. Its samples stay in the input until they are read.

use crate::diagnostics::Result;
use crate::io::{ReadAt, Source};
use crate::jobs::remux::packets::{Data, Packet};
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::groups::SampleToGroup;
use crate::mp4::boxes::tree::{BoxHeader, Node};
use crate::mp4::movie::Movie;
use crate::mp4::tables::table::SampleTable;
use crate::mp4::tables::traf;

/// Reads shorter than this go through the input's cache, which saves a system call for each small sample.
const SMALL_READ: usize = 4096;

/// The samples of one fragment.
pub(crate) struct Fragment {
    /// Those of each track that has any: one run, with one sample entry.
    pub tracks: Vec<Vec<Packet>>,
}

impl Fragment {
    /// The samples of the track with this index.
    pub fn track(&self, index: usize) -> Option<&Vec<Packet>> {
        self.tracks.iter().find(|packets| packets[0].track == index)
    }

    /// When its last sample ends.
    pub fn end_time(&self, movie: &Movie) -> std::time::Duration {
        let end = |run: &Vec<Packet>| {
            movie.tracks[run[0].track].time(run[0].time.saturating_add(Packet::span(run)))
        };

        self.tracks.iter().map(end).max().unwrap_or_default()
    }

    /// About how far into the input it reaches.
    pub fn input_end(&self) -> u64 {
        self.tracks
            .iter()
            .filter_map(|packets| packets.last()?.data.offset())
            .max()
            .unwrap_or(0)
    }

    /// `tracks` as a clear fragment with this sequence number.
    pub fn assemble<'a>(
        tracks: &'a [Vec<Packet>],
        movie: &Movie,
        number: u64,
        input: &'a mut Source<'_>,
    ) -> Result<Source<'a>> {
        let mfhd = Fields::full(0, 0).u32(number as u32).into_box(b"mfhd");
        let mut moof = Node::container(
            b"moof",
            [mfhd]
                .into_iter()
                .chain(tracks.iter().map(|run| encode_traf(run, movie))),
        );
        let lens = tracks.iter().map(|run| {
            run.iter()
                .map(|packet| packet.data.len() as u64)
                .sum::<u64>()
        });
        let mdat_header = BoxHeader::new(b"mdat").encode(lens.clone().sum());
        let mut at = moof.len() + mdat_header.len() as u64;
        for (traf, len) in moof.all_mut(b"traf").zip(lens) {
            traf::set_data_offset(traf.require_mut("trun")?, at as i64)?;
            at += len;
        }
        let head = [moof.to_bytes(), mdat_header].concat();
        let mut parts = Parts {
            len: head.len() as u64,
            head,
            parts: Vec::new(),
            input,
        };
        tracks
            .iter()
            .flatten()
            .for_each(|packet| parts.push(&packet.data));
        Ok(Source::assembled(parts, at))
    }
}

fn encode_traf(run: &[Packet], movie: &Movie) -> Node {
    let table = SampleTable {
        decode_time: run[0].time,
        sizes: run.iter().map(|packet| packet.data.len() as u32).collect(),
        // A gap or overlap between the input's fragments goes to the sample before it, so that all keep their times.
        durations: run
            .windows(2)
            .map(|pair| pair[0].ticks_until(&pair[1]))
            .chain([run[run.len() - 1].duration])
            .map(|ticks| ticks.unwrap_or(0))
            .collect(),
        composition_offsets: run.iter().map(|packet| packet.composition_offset).collect(),
        flags: run.iter().map(|packet| packet.flags).collect(),
        ..SampleTable::default()
    };
    let mut traf = traf::encode(movie.tracks[run[0].track].id, run[0].entry, &table);
    let mut groupings = Vec::new();
    for &(grouping, _) in run
        .iter()
        .flat_map(|packet| packet.groups.as_deref().unwrap_or_default())
    {
        if !groupings.contains(&grouping) {
            groupings.push(grouping);
            let group = |packet: &Packet| {
                packet
                    .groups
                    .iter()
                    .flat_map(|groups| groups.iter())
                    .find(|group| group.0 == grouping)
                    .map_or(0, |group| group.1)
            };
            traf.push(
                SampleToGroup {
                    grouping,
                    indexes: run.iter().map(group).collect(),
                }
                .encode(),
            );
        }
    }
    traf
}

enum Part<'a> {
    /// From this position of the input.
    Stored(u64),
    Owned(&'a [u8]),
}

struct Parts<'a, 's> {
    /// The `moof`, and the header of the `mdat`.
    head: Vec<u8>,
    /// Each with where it starts. Samples that are neighbours in the input are one part.
    parts: Vec<(u64, Part<'a>)>,
    len: u64,
    input: &'a mut Source<'s>,
}

impl<'a> Parts<'a, '_> {
    fn push(&mut self, data: &'a Data) {
        match (data, self.parts.last()) {
            (Data::Stored { offset, .. }, Some((start, Part::Stored(from))))
                if from + (self.len - start) == *offset => {}
            (Data::Stored { offset, .. }, _) => self.parts.push((self.len, Part::Stored(*offset))),
            (Data::Owned(bytes), _) => self.parts.push((self.len, Part::Owned(bytes))),
        }
        self.len += data.len() as u64;
    }
}

impl ReadAt for Parts<'_, '_> {
    fn read_at(&mut self, mut at: u64, mut buffer: &mut [u8]) -> Result<()> {
        // The index of the part after the one being read; 0 while that is the head.
        let mut next = self.parts.partition_point(|part| part.0 <= at);
        while !buffer.is_empty() {
            let end = self.parts.get(next).map_or(self.len, |part| part.0);
            let piece;
            (piece, buffer) = buffer.split_at_mut(buffer.len().min((end - at) as usize));
            match next.checked_sub(1).map(|index| &self.parts[index]) {
                None => piece.copy_from_slice(&self.head[at as usize..][..piece.len()]),
                Some((start, Part::Owned(bytes))) => {
                    piece.copy_from_slice(&bytes[(at - start) as usize..][..piece.len()])
                }
                Some((start, Part::Stored(from))) if piece.len() < SMALL_READ => {
                    piece.copy_from_slice(self.input.peek(from + (at - start), piece.len())?)
                }
                Some((start, Part::Stored(from))) => {
                    self.input.read_at(from + (at - start), piece)?
                }
            }
            at += piece.len() as u64;
            next += 1;
        }
        Ok(())
    }
}
