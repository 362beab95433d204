//! The interfaces for programs that hold the samples themselves.

mod fragments;
mod key_sets;
mod samples;

use cenc_pack::*;

use crate::boxes::{Sample as Stored, payloads, root, tracks};
use crate::support::*;

const VIDEO: TrackId = TrackId(1);
const AUDIO: TrackId = TrackId(2);
const SCHEMES: [Scheme; 4] = [Scheme::Cenc, Scheme::Cbcs, Scheme::Cens, Scheme::Cbc1];
/// AAC-LC at 48 kHz in stereo (ISO/IEC 14496-3, 1.6.2.1).
const AAC_CONFIG: [u8; 2] = [0x11, 0x90];

fn vp9() -> TrackSpec {
    TrackSpec::new(VIDEO, TrackCodec::Vp9, 30)
}

fn configured(id: TrackId, codec: TrackCodec, timescale: u32, config: &[u8]) -> TrackSpec {
    let mut spec = TrackSpec::new(id, codec, timescale);
    spec.config = config.to_vec();
    spec
}

fn fixed_iv(scheme: Scheme) -> EncryptOptions {
    options(|own| {
        own.scheme = Some(scheme);
        own.iv = Iv::new(&[0x5a; 16]);
    })
}

/// The first track of a file of H.264, HEVC or AV1.
fn spec_of(file: &[u8]) -> TrackSpec {
    let entry = root(file).get("moov/trak/mdia/minf/stbl/stsd").children()[0];
    let timescale = root(file).get("moov/trak/mdia/mdhd").int(12, 4) as u32;

    let kinds = [
        ("avcC", TrackCodec::H264),
        ("hvcC", TrackCodec::Hevc),
        ("av1C", TrackCodec::Av1),
    ];
    let spec = |(kind, codec)| {
        Some(configured(
            VIDEO,
            codec,
            timescale,
            entry.find(kind)?.payload(),
        ))
    };
    kinds.into_iter().find_map(spec).unwrap()
}

/// One that has something to protect, and may follow itself.
fn key_frame() -> Vec<u8> {
    ivf_frames(&data("streams/altref.ivf")).remove(0)
}

fn content_key(number: u8) -> ContentKey {
    ContentKey::new(KeyId([number; 16]), Key::new([0x80 + number; 16]))
}

#[test]
fn each_can_move_to_another_thread() {
    fn moved<T: Send + std::fmt::Debug + 'static>(value: T) -> String {
        std::thread::spawn(move || format!("{value:?}"))
            .join()
            .unwrap()
    }

    let defaults = EncryptOptions::default();
    let texts = [
        moved(FragmentEncryptor::new(&[vp9()], &keys(), &defaults).unwrap()),
        moved(SampleEncryptor::for_track(&vp9(), &keys(), &defaults).unwrap()),
        moved(SampleDecryptor::new(&keys(), Scheme::Cenc, Pattern::default()).unwrap()),
        moved(content_key(1)),
        moved(DrmSystem::from_data([1; 16], &[0x81; 16])),
    ];
    assert!(
        texts
            .iter()
            .all(|text| !text.contains("0f1e") && !text.contains("129")),
        "{texts:?}"
    );
}
