//! Seeded runs over every scheme and every kind of track: what is called protected cannot be read
//! in the output, and a run that succeeds has written a file that verifies and decrypts.

use std::collections::HashSet;

use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

const ROUNDS: usize = 600;

struct Track {
    handler: &'static str,
    entry: Vec<u8>,
    samples: Vec<Vec<u8>>,
}

fn noise(random: &mut Random, len: usize) -> Vec<u8> {
    (0..len).map(|_| random.below(256) as u8).collect()
}

/// Up to 40 samples, whose lengths are drawn from `lens`.
fn noisy_samples(random: &mut Random, lens: &[usize]) -> Vec<Vec<u8>> {
    let count = 1 + random.below(40);

    (0..count)
        .map(|_| {
            let len = lens[random.below(lens.len())];
            noise(random, len)
        })
        .collect()
}

fn random_track(random: &mut Random, kind: usize) -> Track {
    let sound = |format| sound_entry(format, 2, 16, &[]);
    let frames = |random: &mut Random, name: &str| {
        ivf_frames(&data(name))
            .into_iter()
            .take(2 + random.below(20))
            .collect()
    };

    let (handler, entry, samples) = match kind {
        0 => ("vide", vp9_entry(), frames(random, "streams/altref.ivf")),
        1 => (
            "soun",
            vp9_entry(),
            frames(random, "streams/spatial-layers.ivf"),
        ),
        2 => (
            "vide",
            video_entry("vp08", &[&vpcc()]),
            frames(random, "other-codecs/vp8.ivf"),
        ),
        3 => (
            "vide",
            video_entry("vc-1", &[]),
            noisy_samples(random, &[1, 40, 900]),
        ),
        4 => (
            "soun",
            sound("mp4a"),
            noisy_samples(random, &[0, 6, 16, 33, 371, 700]),
        ),
        5 => ("soun", sound("Opus"), noisy_samples(random, &[3, 15, 17])),
        6 => ("soun", sound("ipcm"), noisy_samples(random, &[4])),
        7 => ("soun", sound("sowt"), noisy_samples(random, &[4096])),
        _ => (
            "text",
            atom("tx3g", &[&[0; 8]]),
            noisy_samples(random, &[2, 50]),
        ),
    };
    Track {
        handler,
        entry,
        samples,
    }
}

fn random_options(random: &mut Random, round: usize) -> EncryptOptions {
    options(|options| {
        options.scheme = Some(SCHEMES[round % 4]);
        options.aux_info = AUX_FORMS[random.below(3)];
        options.iv = Iv::new(&noise(random, 16));
        options.fragment = (random.below(2) == 0).then(|| seconds(0.2));
        options.rotate = (random.below(3) == 0).then(|| seconds(0.2));
    })
}

/// Checks one protected sample against its source; returns how many of its bytes the cipher goes
/// over.
fn check_enciphered(stored: &Sample, plain: &[u8], windows: &HashSet<&[u8]>) -> usize {
    let protection = stored.protection.as_ref().unwrap();
    let blocks = encrypted_blocks(stored);

    for block in blocks.iter().flatten().filter(|block| block.len() >= 8) {
        assert_ne!(
            stored.bytes[block.clone()],
            plain[block.clone()],
            "a block is as it was"
        );
    }

    if protection.skip > 0 {
        return stored.map.iter().map(|(_, protected)| protected).sum();
    }

    for run in blocks.iter().filter(|run| !run.is_empty()) {
        let payload = &plain[run[0].start..run[run.len() - 1].end];
        assert!(
            payload.windows(32).all(|window| !windows.contains(window)),
            "protected payload is in the output"
        );
    }
    blocks.iter().flatten().map(|block| block.len()).sum()
}

#[test]
fn protected_means_enciphered_and_success_means_a_sound_file() {
    const KINDS: usize = 9;

    let mut random = Random(11);
    let mut succeeded = HashSet::new();

    for round in 0..ROUNDS {
        let mut kinds = vec![round / 4 % KINDS];
        kinds.extend((0..random.below(3)).map(|_| 3 + random.below(KINDS - 3)));
        let sources: Vec<_> = kinds
            .iter()
            .map(|&kind| random_track(&mut random, kind))
            .collect();
        let parts: Vec<TrackParts<'_>> = sources
            .iter()
            .map(|track| (track.handler, &*track.entry, &*track.samples))
            .collect();
        let clear = progressive_tracks(&parts);

        let options = random_options(&mut random, round);
        let keys = if options.rotate.is_some() {
            example_keys("rotation.toml")
        } else {
            keys()
        };
        let (file, report) = match try_encrypt(Input::bytes(&clear), &keys, &options) {
            Ok(done) => done,
            Err(error) => {
                let is_expected = ["would stay audible", "nothing would be encrypted"]
                    .iter()
                    .any(|why| error.message().contains(why));
                assert!(is_expected, "round {round}: {error}");
                continue;
            }
        };
        succeeded.extend(kinds.iter().map(|&kind| (kind, round % 4)));

        let windows: HashSet<&[u8]> = file.windows(32).collect();
        for ((source, stored), counts) in sources.iter().zip(tracks(&file)).zip(&report.tracks) {
            let protected = stored
                .iter()
                .zip(&source.samples)
                .filter(|_| source.handler != "text");
            let covered: usize = protected
                .map(|(stored, plain)| check_enciphered(stored, plain, &windows))
                .sum();
            assert_eq!(counts.protected_bytes, covered as u64, "round {round}");
        }

        let all_keys = [&ROTATION_KEYS[..], &[(KID, KEY)]].concat();
        let verdict = verified(
            Verifier::new().keys(&keys).source(Input::bytes(&clear)),
            &[&file],
        );
        assert_eq!(verdict.errors, 0, "round {round}: {verdict:?}");
        assert!(
            plain_tracks_under(&file, &all_keys, 0) == tracks(&clear),
            "round {round}"
        );
        assert!(
            tracks(&try_decrypt(&file, &keys, None).unwrap().0) == tracks(&clear),
            "round {round}"
        );
    }

    // Every kind under every scheme, but for PCM in single instants, which only cenc can cover.
    assert_eq!(succeeded.len(), 4 * KINDS - 3);
}
