//! The tests' own decryptor: the four schemes of ISO/IEC 23001-7, one block at a time.

use std::ops::Range;

use aes::Aes128;
use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};

use crate::boxes::*;
use crate::support::{KEY, KID};

/// The tracks of a file under the test key. Every audio and video sample must be protected.
#[track_caller]
pub fn plain_tracks(file: &[u8]) -> Vec<Vec<Sample>> {
    plain_tracks_under(file, &[(KID, KEY)], 0)
}

/// The same under `keys`, which are KIDs with their keys in hex. Each track may start with up to
/// `lead` clear samples.
#[track_caller]
pub fn plain_tracks_under(file: &[u8], keys: &[(&str, &str)], lead: usize) -> Vec<Vec<Sample>> {
    let mut tracks = tracks(file);

    for (track, trak) in tracks.iter_mut().zip(root(file).all("moov/trak")) {
        let handler = &trak.get("mdia/hdlr").payload()[8..12];
        if handler != b"vide" && handler != b"soun" {
            continue;
        }

        let clear = track
            .iter()
            .take_while(|sample| sample.protection.is_none())
            .count();
        assert!(clear <= lead, "{clear} samples are not protected");

        // The sample entries of a clear lead are copies, which follow the protected ones.
        let entries = trak.get("mdia/minf/stbl/stsd").children();
        let protected_entries = entries
            .iter()
            .filter(|entry| entry.kind.starts_with("enc"))
            .count();
        for sample in &mut track[..clear] {
            sample.entry -= protected_entries;
        }

        for sample in &mut track[clear..] {
            decrypt(sample, keys);
        }
    }
    tracks
}

/// For each protected run of a sample, the blocks in it that the cipher covers.
pub fn encrypted_blocks(sample: &Sample) -> Vec<Vec<Range<usize>>> {
    let protection = sample
        .protection
        .as_ref()
        .expect("a clear sample follows protected ones");
    let whole = [(0, sample.bytes.len())];
    let map = if sample.map.is_empty() {
        &whole
    } else {
        &sample.map[..]
    };

    let mut runs = Vec::new();
    let mut end = 0;
    for (clear, protected) in map {
        let start = end + clear;
        end = start + protected;

        let mut blocks = Vec::new();
        for (index, at) in (start..end).step_by(16).enumerate() {
            let is_skipped = protection.skip > 0
                && index % (protection.crypt + protection.skip) >= protection.crypt;
            let is_partial = at + 16 > end;
            if !is_skipped && (!is_partial || protection.scheme == "cenc") {
                blocks.push(at..end.min(at + 16));
            }
        }
        runs.push(blocks);
    }

    assert_eq!(end, sample.bytes.len());
    runs
}

#[track_caller]
fn decrypt(sample: &mut Sample, keys: &[(&str, &str)]) {
    let runs = encrypted_blocks(sample);
    let protection = sample.protection.take().unwrap();
    let kid = hex::encode(&protection.kid);
    let (_, key) = keys
        .iter()
        .find(|(own, _)| own.replace('-', "") == kid)
        .expect("no key for a KID");
    let aes = Aes128::new_from_slice(&hex::decode(key).unwrap()).unwrap();

    let mut iv = [std::mem::take(&mut sample.iv), protection.constant_iv].concat();
    assert!(
        iv.len() == 8 || iv.len() == 16,
        "a protected sample has no IV"
    );
    iv.resize(16, 0);
    let iv = u128::from_be_bytes(iv.try_into().unwrap());
    sample.map.clear();

    match &*protection.scheme {
        "cenc" | "cens" => counter_mode(&aes, iv, &runs.concat(), &mut sample.bytes),
        "cbc1" => chained_mode(&aes, iv, &runs.concat(), &mut sample.bytes),
        "cbcs" => runs
            .iter()
            .for_each(|run| chained_mode(&aes, iv, run, &mut sample.bytes)),
        other => panic!("the scheme {other}"),
    }
}

fn counter_mode(aes: &Aes128, iv: u128, blocks: &[Range<usize>], bytes: &mut [u8]) {
    let mut keystream = (iv..).flat_map(|counter| {
        let mut block = counter.to_be_bytes().into();
        aes.encrypt_block(&mut block);
        block
    });

    for at in blocks.iter().cloned().flatten() {
        bytes[at] ^= keystream.next().unwrap();
    }
}

fn chained_mode(aes: &Aes128, iv: u128, blocks: &[Range<usize>], bytes: &mut [u8]) {
    let mut previous = iv;

    for range in blocks.iter().cloned() {
        let ciphertext: [u8; 16] = bytes[range.clone()].try_into().unwrap();
        let mut block = ciphertext.into();
        aes.decrypt_block(&mut block);

        let plain = u128::from_be_bytes(block.into()) ^ previous;
        bytes[range].copy_from_slice(&plain.to_be_bytes());
        previous = u128::from_be_bytes(ciphertext);
    }
}

#[test]
fn it_decrypts_shaka_packagers_output_in_every_scheme() {
    let source = tracks(&crate::support::data("streams/altref.mp4"));

    for scheme in crate::support::SCHEMES {
        let file = crate::support::data(&format!("encrypted/good/shaka-3.4-{scheme}.mp4"));
        assert!(plain_tracks(&file) == source, "{scheme}");
    }
}

#[test]
#[should_panic(expected = "samples are not protected")]
fn it_fails_on_a_track_that_was_left_clear() {
    let clear = crate::support::data("layouts/faststart-aac.mp4");

    plain_tracks(&crate::support::encrypted(&clear, |options| {
        options.leave_clear = vec![cenc_pack::Tracks::Audio]
    }));
}
