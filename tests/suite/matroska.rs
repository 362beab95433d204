//! Builds Matroska files.

use crate::boxes::words;
use crate::support::*;

pub fn element(id: u32, parts: &[&[u8]]) -> Vec<u8> {
    let id = &id.to_be_bytes()[id.leading_zeros() as usize / 8..];
    let size = match parts.iter().map(|part| part.len()).sum() {
        len @ ..0x0fff_ffff => words(&[0x1000_0000 | len]),
        len => words(&[0x0100_0000, len]),
    };

    [&[id, &size], parts].concat().concat()
}

pub fn video_track(video: &[&[u8]]) -> Vec<u8> {
    let size = [element(0xb0, &[&[1, 64]]), element(0xba, &[&[180]])].concat();
    [
        element(0xd7, &[&[1]]),
        element(0x83, &[&[1]]),
        element(0x86, &[b"V_VP9"]),
        element(0xe0, &[&size, &video.concat()]),
    ]
    .concat()
}

pub fn audio_track(codec: &str, private: &[u8], more: &[u8]) -> Vec<u8> {
    [
        element(0xd7, &[&[2]]),
        element(0x83, &[&[2]]),
        element(0x86, &[codec.as_bytes()]),
        element(0x63a2, &[private]),
        more.to_vec(),
    ]
    .concat()
}

/// One cluster with a key frame of track 1, and `blocks`.
pub fn webm(tracks: &[Vec<u8>], blocks: &[&[u8]]) -> Vec<u8> {
    let key = element(
        0xa3,
        &[
            &[0x81, 0, 0, 0x80],
            &ivf_frames(&data("streams/altref.ivf"))[0],
        ],
    );
    let tracks = element(
        0x1654_ae6b,
        &[&tracks
            .iter()
            .flat_map(|track| element(0xae, &[track]))
            .collect::<Vec<_>>()],
    );
    [
        element(0x1a45_dfa3, &[]),
        element(
            0x1853_8067,
            &[
                &tracks,
                &element(
                    0x1f43_b675,
                    &[&element(0xe7, &[&[0]]), &key, &blocks.concat()],
                ),
            ],
        ),
    ]
    .concat()
}

/// A `TrackEntry` of the type and codec given.
pub fn other_track(number: u8, kind: u8, codec: &str, more: &[&[u8]]) -> Vec<u8> {
    [
        element(0xd7, &[&[number]]),
        element(0x83, &[&[kind]]),
        element(0x86, &[codec.as_bytes()]),
        more.concat(),
    ]
    .concat()
}

/// Stereo at 48 kHz, with no pre-skip.
pub fn opus_track(number: u8, more: &[&[u8]]) -> Vec<u8> {
    let head = element(0x63a2, &[b"OpusHead\x01\x02\0\0\x80\xbb\0\0\0\0\0"]);

    other_track(number, 2, "A_OPUS", &[&head, &more.concat()])
}

/// Twenty packets of 20 ms, each of `len` bytes that repeat `byte`.
pub fn opus_blocks(number: u8, byte: u8, len: usize) -> Vec<u8> {
    let block = |index: u16| {
        let time = (20 * index).to_be_bytes();
        element(
            0xa3,
            &[&[0x80 | number], &time, &[0x80, 0xfc], &vec![byte; len]],
        )
    };

    (0..20).flat_map(block).collect()
}
