//! Decrypting samples one at a time.

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;

use cenc_pack::{Iv, KeyId, Pattern, SampleDecryptor, Subsample};

use crate::error::{Result, cenc_pack_error, guard, misuse};
use crate::keys::cenc_pack_keys;
use crate::options::parsed;
use crate::pointers::{array, buffer, cenc_pack_bytes, exactly, hand_over, required, result, text};
use crate::sample_encryptor::cenc_pack_subsample;

/// Decrypts the samples of one track in place, in any order, whatever their codec and packager. It
/// does not look at the result, so a wrong key gives noise.
pub struct cenc_pack_sample_decryptor {
    decryptor: SampleDecryptor,
}

/// `scheme`, such as "cenc", is that of `schm`, and the pattern that of `tenc`. WebM has "cenc", 0
/// and 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_sample_decryptor_new(
    keys: Option<&cenc_pack_keys>,
    scheme: *const c_char,
    crypt_blocks: u8,
    skip_blocks: u8,
    decryptor: Option<&mut MaybeUninit<*mut cenc_pack_sample_decryptor>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        hand_over(decryptor, "decryptor", || {
            // SAFETY: by the contract, text is NULL or ends with a NUL.
            let scheme = parsed("scheme", unsafe { text(scheme, "scheme") }?)?;
            let pattern = Pattern {
                crypt: crypt_blocks,
                skip: skip_blocks,
            };

            let decryptor = SampleDecryptor::new(&required(keys, "keys")?.set, scheme, pattern)?;
            Ok(cenc_pack_sample_decryptor { decryptor })
        })
    })
}

/// `iv` is the sample's own or the constant one. `map_count` is 0 if the sample is protected whole.
/// After an error the sample is unchanged.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_sample_decryptor_decrypt(
    decryptor: Option<&mut cenc_pack_sample_decryptor>,
    kid: *const u8,
    kid_size: usize,
    iv: *const u8,
    iv_size: usize,
    map: *const cenc_pack_subsample,
    map_count: usize,
    data: *mut u8,
    size: usize,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let handle = required(decryptor, "decryptor")?;
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let kid = KeyId(*unsafe { exactly(kid, kid_size, "kid") }?);
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let iv = Iv::new(unsafe { array(iv, iv_size, "iv") }?);
        let iv = iv.ok_or_else(|| misuse("`iv` must have 8 or 16 bytes"))?;
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let map = subsamples(unsafe { array(map, map_count, "map") }?)?;
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let data = unsafe { buffer(data, size, "data") }?;

        Ok(handle.decryptor.decrypt(kid, iv, &map, data)?)
    })
}

fn subsamples(map: &[cenc_pack_subsample]) -> Result<Vec<Subsample>> {
    let converted = |entry: &cenc_pack_subsample| match entry.clear_bytes.try_into() {
        Ok(clear) => Ok(Subsample {
            clear,
            protected: entry.protected_bytes,
        }),
        Err(_) => Err(misuse("an entry of `map` has more than 65,535 clear bytes")),
    };

    map.iter().map(converted).collect()
}

/// Decrypts a frame of an encrypted WebM track. *clear is its part after the header.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_sample_decryptor_decrypt_webm(
    decryptor: Option<&mut cenc_pack_sample_decryptor>,
    kid: *const u8,
    kid_size: usize,
    frame: *mut u8,
    size: usize,
    clear: Option<&mut MaybeUninit<cenc_pack_bytes>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = result(clear, cenc_pack_bytes::EMPTY, "clear")?;
        let handle = required(decryptor, "decryptor")?;
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let kid = KeyId(*unsafe { exactly(kid, kid_size, "kid") }?);
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let frame = unsafe { buffer(frame, size, "frame") }?;

        *slot = cenc_pack_bytes::of(handle.decryptor.decrypt_webm(kid, frame)?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_sample_decryptor_free(
    decryptor: Option<Box<cenc_pack_sample_decryptor>>,
) {
    drop(decryptor);
}
