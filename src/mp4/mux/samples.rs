//! Copies the samples of a run. They are read straight into the output's buffers, and encrypted
//! there.

use super::fragment::TrackRun;
use crate::diagnostics::Result;
use crate::io::{Sink, Source};
use crate::media::{Packet, Payload};
use crate::mp4::protection::marking::EncryptedRun;
use crate::plan::Subsample;
use crate::protect::wipe;

/// Reads shorter than this go through the input's cache, which saves a system call for each small
/// sample.
const SMALL_READ: usize = 4096;

pub(super) fn write(run: &TrackRun<'_>, source: &mut Source<'_>, sink: &mut Sink) -> Result<()> {
    let mut map = Vec::new();
    let mut first = 0;

    while first < run.packets.len() {
        let packets = one_bufferful(&run.packets[first..]);
        let buffer = sink.space(total_len(packets))?;
        read(packets, source, buffer)?;

        if let Some(encrypted) = run.protection.encrypted() {
            wipe::after_cipher(|| encrypt(encrypted, first, packets, buffer, &mut map))?;
        }
        first += packets.len();
    }
    Ok(())
}

fn total_len(packets: &[Packet]) -> usize {
    packets.iter().map(|packet| packet.payload.len()).sum()
}

/// As many of the first packets as fit a buffer, and at least one.
fn one_bufferful(packets: &[Packet]) -> &[Packet] {
    let mut len = 0;

    for (count, packet) in packets.iter().enumerate() {
        len += packet.payload.len();
        if len > Sink::BUFFER_LEN && count > 0 {
            return &packets[..count];
        }
    }
    packets
}

/// Packets that are neighbours in the input are read together.
fn read(packets: &[Packet], source: &mut Source<'_>, mut buffer: &mut [u8]) -> Result<()> {
    let are_neighbours = |a: &Packet, b: &Packet| match (&a.payload, &b.payload) {
        (&Payload::Stored { offset, len }, &Payload::Stored { offset: next, .. }) => {
            offset + len as u64 == next
        }
        _ => false,
    };

    for neighbours in packets.chunk_by(are_neighbours) {
        let (part, rest) = buffer.split_at_mut(total_len(neighbours));
        buffer = rest;

        match neighbours[0].payload {
            Payload::Owned(ref bytes) => part.copy_from_slice(bytes),
            Payload::Stored { offset, .. } if part.len() < SMALL_READ => {
                part.copy_from_slice(source.peek(offset, part.len())?);
            }
            Payload::Stored { offset, .. } => source.read_at(offset, part)?,
        }
    }
    Ok(())
}

/// `buffer` holds `packets`, which are those of the run from the index `first` on.
fn encrypt(
    run: &EncryptedRun,
    first: usize,
    packets: &[Packet],
    mut buffer: &mut [u8],
    map: &mut Vec<Subsample>,
) -> Result<()> {
    for (index, packet) in (first..).zip(packets) {
        let (sample, rest) = buffer.split_at_mut(packet.payload.len());
        buffer = rest;

        run.encrypt(index, sample, map)?;
    }
    Ok(())
}
