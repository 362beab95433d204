//! The containers.

use std::time::Duration;

use cenc_pack::*;

use crate::judge::*;

const FRAGMENT: Duration = Duration::from_millis(200);

fn input(data: &[u8]) -> Input<'_> {
    match data.len().is_multiple_of(7) {
        true => Input::reader(data),
        false => Input::bytes(data),
    }
}

/// Into both containers.
fn both_formats(pick: Pick) -> [EncryptOptions; 2] {
    [mp4_options(pick), webm_options()].map(|mut options| {
        options.fragment = pick.is_multiple_of(5).then_some(FRAGMENT);
        options.salvage = pick.is_multiple_of(13);
        options
    })
}

pub fn all_jobs(data: &[u8]) {
    let is_capture = inspect(Input::bytes(data), &InspectOptions::default())
        .is_ok_and(|own| own.format == "capture");

    for options in both_formats(data.len()) {
        match try_encrypt(input(data), &KEYS, &options) {
            Some(file) if options.salvage => judge_salvaged(&file, &KEYS),
            Some(file) => judge(&file, Some(data).filter(|_| !is_capture), &KEYS),
            None => {}
        }
    }
    encrypted(data);
}

pub fn encrypted(data: &[u8]) {
    if let Ok(clear) = try_decrypt(data, &KEYS, None) {
        describe(&clear);
    }

    let _ = Verifier::new().keys(&KEYS).check(input(data));
    describe(data);
}

/// With sound, and so with sender reports.
pub fn rtp(data: &[u8]) {
    let pick = data.len();
    let mut capture = input(data);
    if pick.is_multiple_of(2) {
        capture = capture.rtp_audio();
    }
    if pick.is_multiple_of(3) {
        capture = capture.layer(0);
    }

    if let Some(file) = try_encrypt(capture, &KEYS, &mp4_options(pick)) {
        judge(&file, None, &KEYS);
    }

    let inspection = inspect(Input::bytes(data), &InspectOptions::default());
    for stream in inspection.iter().flat_map(|own| &own.rtp_streams) {
        let kept = stream.used_packets + stream.repaired_packets;
        let others = stream.discarded_packets + stream.dropped_packets.total();
        assert_eq!(kept + others, stream.packets);
    }
}

/// Without `Input::listen`, the description is parsed and no socket is opened.
pub fn sdp(data: &[u8]) {
    let text = [b"v=0\n", data].concat();

    let error = inspect(Input::bytes(&text), &InspectOptions::default());
    assert!(error.is_err());
}

/// An init segment, and from its first `moof` on a media segment that is encrypted alone.
pub fn init(data: &[u8]) {
    let Some(at) = data.windows(8).position(|header| &header[4..] == b"moof") else {
        return;
    };
    let (clear_init, segment) = data.split_at(at);

    // A lone segment takes no fixed IV, except the constant one of cbcs.
    let mut options = mp4_options(data.len());
    options.clear_lead = Duration::ZERO;
    let Some(init_file) = try_encrypt(Input::bytes(clear_init), &KEYS, &options) else {
        return;
    };
    let Ok(init) = InitSegment::read(Input::bytes(&init_file)) else {
        return;
    };

    options.iv = None;
    options.init = Some(init.clone());
    let Some(file) = try_encrypt(input(segment), &KEYS, &options) else {
        return;
    };

    let clear = try_decrypt(&file, &KEYS, Some(init.clone())).unwrap();
    let mut verifier = Verifier::new().init(init);
    verifier.check(Input::bytes(&file)).unwrap();
    require_no_errors(&verifier.finish(), &INHERITED);

    let samples = |file: &[u8]| {
        let mut options = InspectOptions::default();
        options.init = InitSegment::read(Input::bytes(clear_init)).ok();
        options.samples = true;

        let tracks = inspect(Input::bytes(file), &options).ok()?.tracks;
        let bytes = |own: reports::SampleInfo| match own.size {
            0 => Vec::new(),
            size => file[own.offset.unwrap() as usize..][..size].to_vec(),
        };
        Some(Vec::from_iter(
            tracks
                .into_iter()
                .flat_map(|own| own.samples)
                .flatten()
                .map(bytes),
        ))
    };
    assert!(samples(&clear) == samples(segment));
}
