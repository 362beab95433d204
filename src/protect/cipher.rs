//! The one place where a cipher is applied to a sample.

use aes::Aes128;
use cipher::{Array, BlockModeDecrypt, BlockModeEncrypt, InnerIvInit, KeyInit, StreamCipher};

use super::iv::Iv;
use super::key::Key;
use super::scheme::{Mode, Scheme};
use super::wipe;
use crate::plan::{BLOCK_LEN, Subsample, protected_ranges};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Encrypt,
    Decrypt,
}

/// A key schedule, made once and shared by all samples.
// Boxed, so that moving it leaves no copy behind.
pub(crate) struct SampleCipher(Box<Aes128>);

impl SampleCipher {
    pub fn new(key: &Key) -> Self {
        wipe::after_cipher(|| Self(Box::new(Aes128::new(key.expose().into()))))
    }

    /// Encrypts or decrypts `sample` in place. An empty `map` protects all of it.
    /// Callers run a row of these within [`wipe::after_cipher`].
    pub fn apply(
        &self,
        direction: Direction,
        mode: Mode,
        iv: &Iv,
        map: &[Subsample],
        sample: &mut [u8],
    ) {
        let iv = iv.block().into();
        let runs = protected_ranges(map, sample.len());

        if mode.scheme.is_counter_mode() {
            let mut keystream = ctr::Ctr64BE::from_core(ctr::CtrCore::inner_iv_init(&*self.0, iv));
            for run in runs {
                in_pattern(mode, &mut sample[run], |bytes| {
                    keystream.apply_keystream(bytes)
                });
            }
            return;
        }

        let mut encryptor = cbc::Encryptor::inner_iv_init(&*self.0, iv);
        let mut decryptor = cbc::Decryptor::inner_iv_init(&*self.0, iv);
        for run in runs {
            in_pattern(mode, &mut sample[run], |bytes| {
                let (blocks, _) = Array::slice_as_chunks_mut(bytes);
                match direction {
                    Direction::Encrypt => encryptor.encrypt_blocks(blocks),
                    Direction::Decrypt => decryptor.decrypt_blocks(blocks),
                }
            });

            // cbcs starts each subsample from the constant IV; cbc1 chains through the sample.
            if mode.scheme == Scheme::Cbcs {
                encryptor = cbc::Encryptor::inner_iv_init(&*self.0, iv);
                decryptor = cbc::Decryptor::inner_iv_init(&*self.0, iv);
            }
        }
    }

    /// One block under the bare cipher, as PlayReady's key checksum needs it.
    pub fn encrypt_block(&self, block: [u8; 16]) -> [u8; 16] {
        let mut block = block.into();
        wipe::after_cipher(|| cipher::BlockCipherEncrypt::encrypt_block(&*self.0, &mut block));
        block.into()
    }
}

/// Passes the encrypted bytes of one protected run through `cipher`, in order.
#[inline]
fn in_pattern(mode: Mode, run: &mut [u8], mut cipher: impl FnMut(&mut [u8])) {
    let usable_len = mode.usable_len(run.len());
    let run = &mut run[..usable_len];
    let Some(stripes) = mode.stripes() else {
        return cipher(run);
    };

    let span = stripes.span / BLOCK_LEN;
    let stride = stripes.stride / BLOCK_LEN;
    let (blocks, partial_block) = run.as_chunks_mut::<BLOCK_LEN>();

    // The cipher is several times faster on a row of blocks than on one at a time, so they are
    // gathered.
    let mut row = [[0; BLOCK_LEN]; 64];
    for stretch in blocks.chunks_mut(row.len() / span * stride) {
        let mut count = 0;
        for block in stretch
            .chunks(stride)
            .flat_map(|stripe| stripe.iter().take(span))
        {
            row[count] = *block;
            count += 1;
        }

        cipher(row[..count].as_flattened_mut());

        let places = stretch
            .chunks_mut(stride)
            .flat_map(|stripe| stripe.iter_mut().take(span));
        for (place, block) in places.zip(&row) {
            *place = *block;
        }
    }

    if !partial_block.is_empty() {
        cipher(partial_block);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protect::Pattern;

    // NIST SP 800-38A, F.5.1 (CTR-AES128) and F.2.1 (CBC-AES128).
    const KEY: &str = "2b7e151628aed2a6abf7158809cf4f3c";
    const PLAIN: &str = "6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51\
                         30c81c46a35ce411e5fbc1191a0a52eff69f2445df4f9b17ad2b417be66c3710";
    const CTR_IV: &str = "f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff";
    const CTR: &str = "874d6191b620e3261bef6864990db6ce9806f66b7970fdff8617187bb9fffdff\
                       5ae4df3edbd5d35e5b4f09020db03eab1e031dda2fbe03d1792170a0f3009cee";
    const CBC_IV: &str = "000102030405060708090a0b0c0d0e0f";
    const CBC: &str = "7649abac8119b246cee98e9b12e9197d5086cb9b507219ee95db113a917678b2\
                       73bed6b8e3c1743b7116e69e222295163ff1caa1681fac09120eca307586e1a7";

    /// Builds a sample from (clear bytes, range of the NIST text) pieces, and checks both
    /// directions.
    fn check(
        scheme: Scheme,
        pattern: (u8, u8),
        map: &[(u16, u32)],
        pieces: &[(usize, std::ops::Range<usize>)],
    ) {
        let (iv, ciphertext) = if scheme.is_counter_mode() {
            (CTR_IV, CTR)
        } else {
            (CBC_IV, CBC)
        };
        let build = |text: &str| -> Vec<u8> {
            let text = hex::decode(text).unwrap();
            pieces
                .iter()
                .flat_map(|(clear, range)| [&vec![7; *clear], &text[range.clone()]].concat())
                .collect()
        };
        let map: Vec<_> = map
            .iter()
            .map(|&(clear, protected)| Subsample { clear, protected })
            .collect();
        let mode = Mode::new(
            scheme,
            Pattern {
                crypt: pattern.0,
                skip: pattern.1,
            },
        );
        let cipher = SampleCipher::new(&KEY.parse().unwrap());
        let mut sample = build(PLAIN);
        cipher.apply(
            Direction::Encrypt,
            mode,
            &iv.parse().unwrap(),
            &map,
            &mut sample,
        );
        assert_eq!(sample, build(ciphertext));
        cipher.apply(
            Direction::Decrypt,
            mode,
            &iv.parse().unwrap(),
            &map,
            &mut sample,
        );
        assert_eq!(sample, build(PLAIN));
    }

    #[test]
    fn cenc_is_nist_ctr_also_for_a_partial_block() {
        check(Scheme::Cenc, (0, 0), &[], &[(0, 0..64)]);
        check(Scheme::Cenc, (0, 0), &[], &[(0, 0..21)]);
    }

    #[test]
    fn cenc_runs_one_keystream_over_all_protected_runs() {
        check(
            Scheme::Cenc,
            (0, 0),
            &[(3, 21), (5, 43), (2, 0)],
            &[(3, 0..21), (5, 21..64), (2, 0..0)],
        );
    }

    #[test]
    fn cbc1_chains_over_runs_and_leaves_a_partial_block() {
        check(
            Scheme::Cbc1,
            (0, 0),
            &[(3, 16), (5, 48)],
            &[(3, 0..16), (5, 16..64)],
        );
        check(Scheme::Cbc1, (0, 0), &[], &[(0, 0..64), (15, 0..0)]);
    }

    #[test]
    fn cbcs_chains_over_skipped_blocks_and_restarts_in_each_subsample() {
        check(
            Scheme::Cbcs,
            (1, 9),
            &[(3, 176), (5, 32)],
            &[(3, 0..16), (144, 16..32), (5, 0..16), (16, 0..0)],
        );
    }

    #[test]
    fn cens_counts_only_encrypted_blocks() {
        check(
            Scheme::Cens,
            (1, 9),
            &[(3, 176), (5, 32)],
            &[(3, 0..16), (144, 16..32), (5, 32..48), (16, 0..0)],
        );
        check(Scheme::Cens, (0, 0), &[], &[(0, 0..32), (9, 0..0)]);
    }

    #[test]
    fn any_pattern_is_read_and_may_end_inside_its_encrypted_span() {
        check(
            Scheme::Cbcs,
            (3, 2),
            &[(1, 101)],
            &[(1, 0..48), (32, 48..64), (5, 0..0)],
        );
    }
}
