//! The parser, the planner and the per-sample encryptor, on real streams.

use cenc_pack::vp9::{FrameKind, Parser};
use cenc_pack::*;

use crate::boxes::*;
use crate::support::*;

#[test]
fn header_lengths_are_those_of_ffmpegs_trace_headers() {
    // The interop tests hold this file against FFmpeg.
    let expected = String::from_utf8(data("header-lengths.txt")).unwrap();
    let mut kinds = Vec::new();
    for (name, lengths) in expected.lines().map(|line| line.split_once(' ').unwrap()) {
        let mut parser = Parser::default();
        let samples = tracks(&read(name)).remove(0).into_iter().map(|sample| {
            let frames = &parser.parse(&sample.bytes).unwrap().frames;
            kinds.extend(frames.iter().map(|frame| (frame.kind, frame.shown)));
            frames
                .iter()
                .map(|frame| frame.header_len.to_string())
                .collect::<Vec<_>>()
                .join("+")
        });
        assert_eq!(samples.collect::<Vec<_>>().join(" "), lengths, "{name}");
    }
    for kind in [
        (FrameKind::Key, true),
        (FrameKind::Inter, false),
        (FrameKind::IntraOnly, false),
        (FrameKind::ShowExisting, true),
    ] {
        assert!(kinds.contains(&kind), "{kind:?}");
    }
}

fn from_bits(text: &str, payload: usize) -> Vec<u8> {
    let bits: Vec<u8> = text.bytes().filter(|bit| *bit != b' ').collect();
    bits.chunks(8)
        .map(|byte| {
            byte.iter()
                .zip((0..8).rev())
                .map(|(bit, shift)| (bit & 1) << shift)
                .sum()
        })
        .chain(vec![0; payload])
        .collect()
}

const SYNC: &str = "01001001 10000011 01000010";

#[test]
fn the_longest_header_is_read_to_its_end() {
    let all = |field: &str, count| field.repeat(count);
    let header = [
        // Profile 3, hidden intra-only: 12 bits; sync code, colour 8, refresh 8, size 32, render
        // size 33, contexts 4.
        format!(
            "10 11 0 0 1 0 0 1 00 {SYNC} 1 001 0 10 0 00000001 {} 1{} 11 00",
            all("1", 32),
            all("0", 32)
        ),
        // Loop filter 11 + 48; quantizer 8 + 18.
        format!(
            "000000 000 1 1 {} 00000000 {}",
            all("1 0000000", 6),
            all("1 00000", 3)
        ),
        // Segmentation: 2 + 63 + 1 + 27, then 2 + 8 * 22.
        format!(
            "1 1 {} 1 {} 1 0 {}",
            all("1 00000000", 7),
            all("1 00000000", 3),
            all("1 000000000 1 0000000 1 00 1", 8)
        ),
        // 1,024 superblocks allow 2^4 to 2^8 tile columns: 4 bits, 2 for rows, 16 for the size.
        "1111 11 0000000000000001".into(),
    ];
    // 121 + 85 + 271 + 22 = 499 bits.
    assert_eq!(
        Parser::default()
            .parse(&from_bits(&header.concat(), 9))
            .unwrap()
            .frames[0]
            .header_len,
        63
    );
}

#[test]
fn show_existing_takes_two_bytes_only_in_profile_3() {
    assert_eq!(
        Parser::default()
            .parse(&from_bits("10 01 1 111", 0))
            .unwrap()
            .frames[0]
            .header_len,
        1
    );
    assert_eq!(
        Parser::default()
            .parse(&from_bits("10 11 0 1 111", 0))
            .unwrap()
            .frames[0]
            .header_len,
        2
    );
}

#[test]
fn damage_is_an_error_that_names_the_sample() {
    let frames = ivf_frames(&data("streams/altref.ivf"));
    let key = &frames[0];
    let cases = [
        ([&[0x02], &key[1..]].concat(), "frame marker"),
        ([&key[..1], &[0x48], &key[2..]].concat(), "sync code"),
        (key[..9].to_vec(), "ends inside its uncompressed header"),
        (key[..24].to_vec(), "states a compressed header of"),
        (
            [&key[..200], &[0xc1, 200, 100, 0xc1]].concat(),
            "lists 300 bytes of frames, but the sample holds 200",
        ),
        (
            [&key[..], &[0xc9, 0, 0, 0, 0, 0xc9]].concat(),
            "frame 1 of the superframe ends inside",
        ),
    ];
    for (sample, why) in cases {
        let file = progressive("vide", &vp9_entry(), &[key.clone(), sample], &[]);
        let error =
            try_encrypt(Input::bytes(&file), &keys(), &EncryptOptions::default()).unwrap_err();
        assert_has(error.message(), why);
        assert_eq!(
            (error.kind(), error.track(), error.sample(), error.offset()),
            (
                ErrorKind::Invalid,
                Some(TrackId(1)),
                Some(2),
                Some(8 + key.len() as u64)
            )
        );
    }
}

#[test]
fn a_stream_cut_before_its_first_key_frame_uses_the_entrys_size_and_warns_once() {
    let whole = data("streams/wide-tiles.mp4");
    let entry = root(&whole).get(STBL).get("stsd/vp09").bytes();
    let cut = progressive("vide", entry, &payloads(&tracks(&whole)[0])[1..], &[]);
    let (output, report) =
        try_encrypt(Input::bytes(&cut), &keys(), &EncryptOptions::default()).unwrap();
    let maps = |file: &[u8]| {
        tracks(file)[0]
            .iter()
            .map(|sample| sample.map.clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(maps(&output), maps(&encrypted(&whole, |_| ()))[1..]);
    assert_eq!(
        report
            .warnings
            .iter()
            .filter(|warning| warning.contains("before its first key frame"))
            .count(),
        1
    );
}

#[test]
fn the_sample_encryptor_gives_shaka_packagers_ciphertext_ivs_and_maps() {
    for scheme in SCHEMES {
        let file = data(&format!("encrypted/good/shaka-3.4-{scheme}.mp4"));
        let reference = tracks(&file).remove(0);
        let mut encryptor = SampleEncryptor::with_iv(
            &KEY.parse().unwrap(),
            scheme,
            crate::encrypt::first_iv(&file),
        )
        .unwrap();
        for (mut sample, expected) in ivf_frames(&data("streams/altref.ivf"))
            .into_iter()
            .zip(reference)
            .take(crate::encrypt::comparable(scheme))
        {
            let result = encryptor.encrypt(&mut sample).unwrap();
            assert_eq!(
                result
                    .map
                    .iter()
                    .map(|entry| (entry.clear.into(), entry.protected as usize))
                    .collect::<Vec<_>>(),
                expected.map
            );
            assert!(
                sample == expected.bytes
                    && (scheme == Scheme::Cbcs || result.iv.as_bytes() == expected.iv),
                "{scheme}"
            );
        }
    }
}

#[test]
fn the_sample_encryptor_does_not_guess_a_size_it_was_not_given() {
    let inter = ivf_frames(&data("streams/altref.ivf")).remove(3);
    let (new, mut sample) = (
        || SampleEncryptor::new(&KEY.parse().unwrap(), Scheme::Cenc).unwrap(),
        inter.clone(),
    );
    assert_has(
        new().encrypt(&mut sample).unwrap_err().message(),
        "before the stream's start",
    );
    assert_eq!(sample, inter);
    assert!(new().assume_size(320, 180).encrypt(&mut sample).is_ok());
}
