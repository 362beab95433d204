//! Key sets.

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;
use std::path::{Path, PathBuf};

use cenc_pack::{Key, KeyId, KeySet, PrivateKey};

use crate::error::{Result, cenc_pack_error, guard};
use crate::pointers::{array, exactly, hand_over, optional_path, path};

/// Content keys, the tracks and periods that they are for, and the DRM systems to signal. The keys
/// are wiped when it, and all that was made from it, is freed.
pub struct cenc_pack_keys {
    pub(crate) set: KeySet,
    /// Those that it was read from, which no output may replace.
    pub(crate) files: Vec<PathBuf>,
}

impl cenc_pack_keys {
    pub(crate) fn load(key_file: &Path, private_key_file: Option<&Path>) -> Result<Self> {
        let private_key = private_key_file.map(PrivateKey::load).transpose()?;
        let files = [key_file].into_iter().chain(private_key_file);

        Ok(Self {
            set: KeySet::load_with(key_file, private_key.as_ref())?,
            files: files.filter_map(|file| file.canonicalize().ok()).collect(),
        })
    }

    fn in_memory(set: KeySet) -> Self {
        Self {
            set,
            files: Vec::new(),
        }
    }
}

/// Reads a TOML key file or a CPIX document. `private_key_file` opens one whose keys are encrypted,
/// and may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_keys_load(
    key_file: *const c_char,
    private_key_file: *const c_char,
    keys: Option<&mut MaybeUninit<*mut cenc_pack_keys>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        hand_over(keys, "keys", || {
            // SAFETY: by the contract, text is NULL or ends with a NUL.
            let key_file = unsafe { path(key_file, "key_file") }?;
            // SAFETY: by the contract, text is NULL or ends with a NUL.
            let private_key_file = unsafe { optional_path(private_key_file) }?;

            cenc_pack_keys::load(key_file, private_key_file)
        })
    })
}

/// The same from memory, as for a key server's answer. `private_key_size` is 0 if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_keys_parse(
    document: *const u8,
    document_size: usize,
    private_key: *const u8,
    private_key_size: usize,
    keys: Option<&mut MaybeUninit<*mut cenc_pack_keys>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        hand_over(keys, "keys", || {
            // SAFETY: by the contract, a pointer is NULL or valid for its length.
            let document = unsafe { array(document, document_size, "document") }?;
            // SAFETY: by the contract, a pointer is NULL or valid for its length.
            let private_key = unsafe { array(private_key, private_key_size, "private_key") }?;

            let given = Some(private_key).filter(|bytes| !bytes.is_empty());
            let private_key = given.map(PrivateKey::read).transpose()?;
            let set = KeySet::read_with(document, private_key.as_ref())?;
            Ok(cenc_pack_keys::in_memory(set))
        })
    })
}

/// One key for every track. Both sizes must be 16.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_keys_single(
    kid: *const u8,
    kid_size: usize,
    key: *const u8,
    key_size: usize,
    keys: Option<&mut MaybeUninit<*mut cenc_pack_keys>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        hand_over(keys, "keys", || {
            // SAFETY: by the contract, a pointer is NULL or valid for its length.
            let kid = unsafe { exactly(kid, kid_size, "kid") }?;
            // SAFETY: by the contract, a pointer is NULL or valid for its length.
            let key = unsafe { exactly(key, key_size, "key") }?;

            let set = KeySet::single(KeyId(*kid), Key::new(*key))?;
            Ok(cenc_pack_keys::in_memory(set))
        })
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_keys_free(keys: Option<Box<cenc_pack_keys>>) {
    drop(keys);
}
