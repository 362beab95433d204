//! The parsers of frame and slice headers.

use cenc_pack::*;

use crate::judge::describe;
use crate::media::all_jobs;
use crate::wrap::{atom, wrapped};

fn bare_encryptor() -> SampleEncryptor {
    let iv = Iv::new(&[0x5a; 16]).unwrap();

    SampleEncryptor::with_iv(&Key::new([1; 16]), Scheme::Cbcs, iv).unwrap()
}

pub fn vp9(data: &[u8]) {
    let encryptor = bare_encryptor();

    encrypt_twice(encryptor.assume_size(4096, 64), data);
    all_jobs(&wrapped("vp09", &[], data, &[]));
}

pub fn vp8(data: &[u8]) {
    all_jobs(&wrapped("vp08", &[], data, &[]));
}

pub fn avc(data: &[u8]) {
    configured_video(data, VideoCodec::H264, "avc1", "avcC");
}

pub fn hevc(data: &[u8]) {
    configured_video(data, VideoCodec::Hevc, "hvc1", "hvcC");
}

pub fn av1(data: &[u8]) {
    configured_video(data, VideoCodec::Av1, "av01", "av1C");
}

/// The first bytes are the configuration record, and the rest is a sample.
fn configured_video(data: &[u8], codec: VideoCodec, format: &str, record_box: &str) {
    const RECORD_LEN: usize = 160;
    let Some((record, sample)) = data.split_at_checked(RECORD_LEN) else {
        return;
    };

    let encryptor = bare_encryptor();
    if let Ok(encryptor) = encryptor.codec(codec, record) {
        encrypt_twice(encryptor, sample);
    }
    all_jobs(&wrapped(format, &atom(record_box, &[record]), sample, &[]));
}

/// So that the second sample meets the references and parameter sets of the first.
fn encrypt_twice(mut encryptor: SampleEncryptor, sample: &[u8]) {
    for _ in 0..2 {
        if let Ok(result) = encryptor.encrypt(&mut sample.to_vec()) {
            let entry_len = |entry: &Subsample| usize::from(entry.clear) + entry.protected as usize;
            assert_eq!(
                result.map.iter().map(entry_len).sum::<usize>(),
                sample.len()
            );
        }
    }
}

/// The first byte says how much of the rest is `dvc1`.
pub fn vc1(data: &[u8]) {
    if let Some((record, sample)) = data
        .split_first()
        .and_then(|(&len, rest)| rest.split_at_checked(len.into()))
    {
        describe(&wrapped("vc-1", &atom("dvc1", &[record]), sample, &[]));
    }
}
