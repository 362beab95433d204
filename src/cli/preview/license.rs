//! Answers Clear Key licence requests.

use std::path::{Path, PathBuf};

use cenc_pack::{KeySet, PrivateKey};

use crate::paths::is_standard;

pub struct Licenser {
    keys: KeySet,
    key_file: PathBuf,
    private_key: Option<PrivateKey>,
}

impl Licenser {
    pub fn new(keys: KeySet, key_file: PathBuf, private_key: Option<PrivateKey>) -> Self {
        Self {
            keys,
            key_file,
            private_key,
        }
    }

    /// The key file is read again each time, since a live stream's keys are added to it. If that
    /// fails, the keys that it had at first will do.
    pub fn answer(&self, request: &[u8]) -> cenc_pack::Result<String> {
        let is_file = !is_standard(&self.key_file) && self.key_file.is_file();
        let fresh = is_file.then(|| KeySet::load_with(&self.key_file, self.private_key.as_ref()));

        match fresh.map(|keys| keys?.clear_key_license(request)) {
            Some(Ok(license)) => Ok(license),
            _ => self.keys.clear_key_license(request),
        }
    }

    pub fn is_key_file(&self, path: &Path) -> bool {
        self.key_file.is_file() && same_file::is_same_file(&self.key_file, path).unwrap_or(false)
    }
}
