//! Seeded damage to every kind of input: no panic, no hang, and whatever is written is valid.

use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::matroska::*;
use crate::site::*;
use crate::support::*;
use crate::timed::*;

const ROUNDS: usize = 500;

/// Damage aimed mostly at the ends of a file, where its tables are.
pub fn mutate(original: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..=random.below(3) {
        let (len, near) = (bytes.len(), random.below(bytes.len().min(2500)));
        let at = [near, len - 1 - near, random.below(len)][random.below(3)];
        match random.below(8) {
            0 => bytes.truncate(at + 1),
            1 => drop(bytes.drain(at + 1..len.min(at + 1 + random.below(40)))),
            2 | 3 => bytes[at] ^= 1 << random.below(8),
            4 => bytes[at] = random.below(256) as u8,
            _ => bytes[at..]
                .iter_mut()
                .zip(words(&[
                    [0, 1, 8, 0x7fff_ffff, 0xffff_ffff][random.below(5)]
                ]))
                .for_each(|(byte, new)| *byte = new),
        }
    }
    bytes
}

/// The samples of a clear MP4, by track. The tests' own reader takes no damage.
fn stored_samples(file: &[u8]) -> Vec<Vec<&[u8]>> {
    let bytes = |sample: &reports::SampleInfo| match sample.size {
        0 => &[][..],
        size => &file[sample.offset.unwrap() as usize..][..size],
    };

    let mut options = InspectOptions::default();
    options.samples = true;
    inspect(Input::bytes(file), &options)
        .unwrap()
        .tracks
        .iter()
        .map(|track| track.samples.iter().flatten().map(bytes).collect())
        .collect()
}

/// Holds the decrypted bytes of `file` against `source`. Damaged frames can make the right key look
/// wrong.
fn check_decrypts_to(file: &[u8], source: &[u8], keys: &KeySet) {
    let mut options = DecryptOptions::default();
    options.force = true;
    let mut output = std::io::Cursor::new(Vec::new());
    decrypt(
        Input::bytes(file),
        Output::seekable(&mut output),
        keys,
        &options,
    )
    .unwrap();
    let clear = output.into_inner();

    let verdict = verified(
        Verifier::new().keys(keys).source(Input::bytes(source)),
        &[file],
    );
    assert!(
        !rules(&verdict)
            .iter()
            .any(|rule| ["source-mismatch", "source-timing"].contains(rule)),
        "{verdict:?}"
    );

    // Other containers may regroup their frames; the tests' own decryptor says what the samples are
    // then.
    if inspect(Input::bytes(source), &InspectOptions::default())
        .unwrap()
        .format
        == "mp4"
    {
        assert!(stored_samples(&clear) == stored_samples(source));
    } else {
        assert!(
            stored_samples(&clear)
                .concat()
                .iter()
                .copied()
                .eq(payloads(&plain_tracks(file).concat()))
        );
    }
}

/// Runs every job; returns how many of them wrote something.
fn exercise(bytes: &[u8], keys: &KeySet, round: usize) -> usize {
    let options = options(|options| {
        (options.scheme, options.aux_info) = (Some(SCHEMES[round % 4]), AUX_FORMS[round % 3]);
        options.iv = Iv::new(&[1; 16]);
        options.fragment = round.is_multiple_of(5).then(|| seconds(0.5));
    });
    let input = || {
        if round.is_multiple_of(2) {
            Input::bytes(bytes)
        } else {
            Input::reader(bytes)
        }
    };
    let encrypted = try_encrypt(input(), keys, &options).ok();
    if let Some((file, _)) = &encrypted {
        check_decrypts_to(file, bytes, keys);
        let report = verified(Verifier::new(), &[file]);
        assert_eq!(report.errors, 0, "{report:?}");
    }
    let decrypted = try_decrypt(bytes, keys, None).ok();
    decrypted.iter().for_each(|(file, _)| drop(inspected(file)));
    let _ = Verifier::new().keys(keys).check(input());
    let mut everything = InspectOptions::default();
    (everything.samples, everything.boxes) = (true, true);
    let _ = inspect_with_page(input(), Output::writer(std::io::sink()), &everything);
    usize::from(encrypted.is_some()) + usize::from(decrypted.is_some())
}

fn survive(seed: u64, keys: &KeySet, originals: &[Vec<u8>]) {
    let mut random = Random(seed);
    for (index, original) in originals.iter().enumerate() {
        let written = (0..ROUNDS).map(|round| {
            let bytes = mutate(original, &mut random);
            std::panic::catch_unwind(|| exercise(&bytes, keys, round))
                .unwrap_or_else(|_| panic!("input {index}, round {round}"))
        });
        // Both outcomes must occur, or the damage tests nothing.
        assert!(
            (1..ROUNDS).contains(&written.sum::<usize>()),
            "input {index}"
        );
    }
}

#[test]
fn damaged_clear_mp4() {
    let names = [
        "opus-subtitles-tags",
        "frag-absolute-offsets-mfra",
        "frag-sidx-each",
        "frag-samples-in-moov",
        "frag-many-truns",
    ];
    survive(
        1,
        &keys(),
        &[
            names
                .map(|name| data(&format!("layouts/{name}.mp4")))
                .to_vec(),
            vec![crate::vc1::advanced_file()],
        ]
        .concat(),
    );
}

#[test]
fn damaged_encrypted_mp4() {
    let keys = KeySet::read(
        &[
            read("keys-example/rotation.toml"),
            b"[[pssh]]\nsystem='playready'\n[[pssh]]\nsystem='widevine'".to_vec(),
        ]
        .concat()[..],
    )
    .unwrap();
    let files = [
        (AuxInfo::Both, Scheme::Cenc, 0.0),
        (AuxInfo::Saio, Scheme::Cbcs, 0.5),
    ]
    .map(|(form, scheme, lead)| {
        let options = options(|options| {
            (
                options.aux_info,
                options.scheme,
                options.clear_lead,
                options.rotate,
            ) = (form, Some(scheme), seconds(lead), Some(seconds(1.0)));
            options.iv = Iv::new(&[1; 16]);
        });
        try_encrypt(
            Input::bytes(&data("layouts/frag-sidx-each.mp4")),
            &keys,
            &options,
        )
        .unwrap()
        .0
    });
    survive(2, &keys, &files);
    survive(
        3,
        &crate::support::keys(),
        &[data("encrypted/faulty/gpac-same-iv-on-two-tracks.mp4")],
    );
}

#[test]
fn damaged_ivf_webm_and_captures() {
    let packets = crate::rtp::packetize(
        &ivf_frames(&data("streams/tiny-odd.ivf")),
        crate::rtp::Mode::Flexible,
        1,
    );
    let capture = crate::rtp::pcap(packets.iter().map(|packet| &packet.1));
    survive(
        4,
        &keys(),
        &[
            data("streams/tiny-odd.ivf"),
            data("other-codecs/vp8.ivf"),
            data("layouts/opus.webm"),
            read("src/vectors/streams/hdr.webm"),
            capture,
        ],
    );
}

#[test]
fn damaged_key_files_never_show_a_key() {
    let (mut random, clear) = (Random(5), data("streams/tiny-odd.mp4"));
    for (name, key) in [
        ("drm.toml", &KEY[..12]),
        ("per-track.toml", "37f0a9d46c1e"),
        ("cpix.xml", "m1c3qXkT0uVb"),
    ] {
        for _ in 0..4 * ROUNDS {
            let bytes = mutate(&read(&format!("keys-example/{name}")), &mut random);
            let result = KeySet::read(&bytes[..]).and_then(|keys| {
                try_encrypt(Input::bytes(&clear), &keys, &EncryptOptions::default())
            });
            assert!(!format!("{:?}", result.map(|done| done.1)).contains(key));
        }
    }
}

/// Small inputs with edits, gaps, subtitles and each audio configuration.
fn package_inputs() -> Vec<Vec<u8>> {
    let cue = element(0xa1, &[b"\x83\0\x09\x000,0,,,0,0,0,,{\\i1}a\\Nb"]);
    let tracks = [
        video_track(&[]),
        opus_track(2, &[]),
        other_track(3, 17, "S_TEXT/ASS", &[]),
    ];
    let late = TimedTrack {
        edits: vec![(500, EMPTY), (2000, 160)],
        ..audio([0, 1, 0])
    };

    let mut inputs = vec![
        webm(&tracks, &[&opus_blocks(2, 1, 20), &element(0xa0, &[&cue])]),
        timed_file(&[video([0, 2, 0]), late]),
        data("layouts/opus-subtitles-tags.mp4"),
        "WEBVTT\n\nä\n00:01.000 --> 00:02.000 line:0\n<v Å>é &amp; <b>x</b>\n\nNOTE ü\n".into(),
        "1\n00:00:01,000 --> 00:00:02,000\n{\\an8}<font a>ß</font>\n".into(),
    ];
    let small = all_in("tracks", "")
        .into_iter()
        .filter(|(_, file)| file.len() < 8000);
    inputs.extend(small.map(|(_, file)| file));
    inputs
}

#[test]
fn damaged_inputs_are_refused_or_give_a_package_that_verifies() {
    let video = data("streams/tiny-odd.mp4");
    let random = &mut Random(13);
    let mut packaged = 0;

    for original in package_inputs() {
        for round in 0..ROUNDS / 5 {
            let damaged = mutate(&original, random);
            let inputs = vec![Input::bytes(&damaged), Input::bytes(&video)];
            let Ok(site) = Site::try_new(inputs, |options| options.single_file = round % 2 == 0)
            else {
                continue;
            };

            let mut verifier = Verifier::new();
            verifier.check_package(site.path(), None).unwrap();
            // No timeline is true of a sample that is composed hours before its neighbours.
            let mut findings = verifier.finish().findings;
            findings.retain(|finding| finding.severity == reports::Severity::Error);
            findings.retain(|finding| !["manifest-times", "timeline-hole"].contains(&finding.rule));
            assert_eq!(findings, []);
            packaged += 1;
        }
    }
    assert!(packaged > ROUNDS / 2);
}
