//! The options that give the keys.

use std::io;
use std::path::{Path, PathBuf};

use cenc_pack::{KeySet, PrivateKey};

use crate::console::Console;
use crate::overwrite::NamedInput;
use crate::paths::is_standard;
use crate::verdict::Result;

/// It goes wherever `--key-file` does.
#[derive(clap::Args)]
#[group(skip)]
pub struct PrivateKeyArg {
    /// The RSA key that opens a CPIX document with encrypted keys
    #[arg(long, value_name = "PEM", requires = "key_file")]
    private_key: Option<PathBuf>,
}

impl PrivateKeyArg {
    pub fn as_input(&self) -> NamedInput<'_> {
        NamedInput::optional("the private key", self.private_key.as_deref())
    }

    pub fn load_keys(&self, key_file: &Path, console: &Console) -> Result<KeySet> {
        Ok(self.load_both(key_file, console)?.0)
    }

    /// The keys, and what opens their file.
    pub fn load_both(
        &self,
        key_file: &Path,
        console: &Console,
    ) -> Result<(KeySet, Option<PrivateKey>)> {
        let private_key = self
            .private_key
            .as_deref()
            .map(load_private_key)
            .transpose()?;

        let keys = match is_standard(key_file) {
            true => KeySet::read_with(io::stdin(), private_key.as_ref())?,
            false => KeySet::load_with(key_file, private_key.as_ref())?,
        };
        if private_key.is_some() && !keys.came_encrypted() {
            console.warn("--private-key has no effect: the keys came unencrypted");
        }
        Ok((keys, private_key))
    }
}

fn load_private_key(path: &Path) -> cenc_pack::Result<PrivateKey> {
    match is_standard(path) {
        true => PrivateKey::read(io::stdin()),
        false => PrivateKey::load(path),
    }
}
