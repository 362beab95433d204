//! The push interface, with the times, sizes and order of its samples left to the fuzzer.

use std::time::Duration;

use cenc_pack::*;

use crate::judge::*;

const VIDEO: TrackId = TrackId(1);
const AUDIO: TrackId = TrackId(2);
const IVF: &[u8] = include_bytes!("../../src/vectors/streams/small.ivf");
/// Stereo, with a pre-skip of 312 (RFC 7845, 5.1).
const OPUS_HEAD: &[u8] = b"OpusHead\x01\x02\x38\x01\x80\xbb\0\0\0\0\0";

fn key_and_inter_frame() -> [&'static [u8]; 2] {
    let mut rest = &IVF[32..];

    [(); 2].map(|()| {
        let header = rest.split_off(..12).unwrap();
        let len = u32::from_le_bytes(*header.first_chunk().unwrap());
        rest.split_off(..len as usize).unwrap()
    })
}

/// Each four bytes are a sample: its kind, its step in time, the scale of that, and its duration.
pub fn push(data: &[u8]) {
    let mut audio = TrackSpec::new(AUDIO, TrackCodec::Opus, 48_000);
    audio.config = OPUS_HEAD.to_vec();
    let tracks = [TrackSpec::new(VIDEO, TrackCodec::Vp9, 90_000), audio];

    let mut options = match data.len() % 4 {
        0 => webm_options(),
        _ => mp4_options(data.len() / 4),
    };
    options.fragment = Some(Duration::from_millis(200));
    let mut encryptor = FragmentEncryptor::new(&tracks, &KEYS, &options).unwrap();

    let frames = key_and_inter_frame();
    let mut times = [0; 2];
    for &[kind, step, scale, duration] in data.as_chunks().0 {
        let (track, bytes) = match usize::from(kind % 3) {
            2 => (AUDIO, &[0xfc; 100][..=usize::from(kind / 3)]),
            frame => (VIDEO, frames[frame]),
        };
        let time = &mut times[usize::from(track == AUDIO)];
        *time += i64::from(step.cast_signed()) << (scale % 32);

        let mut sample = InputSample::new(track, bytes, *time);
        sample.duration = duration.into();
        let _ = encryptor.push(sample);
    }

    if encryptor.finish().is_ok() {
        let pieces = std::iter::from_fn(|| encryptor.pop());
        judge(
            &Vec::from_iter(pieces.flat_map(|piece| piece.bytes)),
            None,
            &KEYS,
        );
    }
}
