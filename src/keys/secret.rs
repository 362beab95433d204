//! Reads a file that holds secrets into memory that is zeroed afterwards.

use std::io::Read;

use zeroize::Zeroizing;

use crate::diagnostics::{Code, Error, Result, limits};

/// Room for any usual file, so that growing leaves no copy behind.
const INITIAL_CAPACITY: usize = 64 << 10;

/// `action` is what an error says could not be done.
pub(super) fn read_secret(reader: impl Read, action: &str) -> Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(INITIAL_CAPACITY));
    reader
        .take(limits::KEY_FILE_BYTES.max + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| Error::io(action, error))?;

    if bytes.len() as u64 > limits::KEY_FILE_BYTES.max {
        return Err(not_a_key_file("it is over the limit of 16 MiB"));
    }
    Ok(bytes)
}

pub(super) fn not_a_key_file(why: &str) -> Error {
    Error::new(Code::NotAKeyFile, format!("this is not a key file: {why}"))
        .advise("A key file is TOML with a kid and a key, or a CPIX document")
}

/// Whether a file's name is likely what should be in the file, so that no message may repeat it.
pub(super) fn is_contents(name: &str) -> bool {
    /// Longer than a path that someone means, and shorter than any RSA key.
    const MAX_NAME_LEN: usize = 400;

    name.len() > MAX_NAME_LEN || name.contains(['\n', '<', '"']) || name.contains("-----BEGIN")
}
