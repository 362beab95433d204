//! The ways to get a [`KeySet`], and to write a new key file.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use zeroize::Zeroizing;

use super::entry::KeyEntry;
use super::leak::KEY_LEN;
use super::set::KeySet;
use super::{cpix, key_file};
use crate::diagnostics::{Code, Error, Result, limits};
use crate::id::KeyId;
use crate::io::text;
use crate::protect::{Key, decode_array, wipe};

/// Room for any usual file, so that growing leaves no copy behind.
const INITIAL_CAPACITY: usize = 64 << 10;

impl KeySet {
    /// One key for every track.
    pub fn single(kid: KeyId, key: Key) -> Result<Self> {
        wipe::after_parser(|| {
            let mut keys = Self::default();
            keys.entries.push(KeyEntry::new(kid, key));
            keys.checked()
        })
    }

    /// Reads a TOML key file or a CPIX document.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|error| cannot_open(&name, error))?;

        let mut keys = Self::read(file).map_err(|error| error.in_file(&name))?;
        keys.file_name = Some(name);
        Ok(keys)
    }

    /// Reads a TOML key file or a CPIX document from any reader, such as a byte slice.
    pub fn read(reader: impl Read) -> Result<Self> {
        wipe::after_parser(|| parse(reader))
    }

    /// Writes a key file with a new random KID and key, and returns the KID.
    pub fn generate(key_file: impl Write) -> Result<KeyId> {
        let kid = KeyId::generate()?;
        let key = Key::generate()?;

        write_key_file(key_file, kid, &key)
            .map_err(|error| Error::io("write the key file", error))?;
        Ok(kid)
    }
}

fn parse(reader: impl Read) -> Result<KeySet> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(INITIAL_CAPACITY));
    reader
        .take(limits::KEY_FILE_BYTES.max + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| Error::io("read the key file", error))?;
    if bytes.len() as u64 > limits::KEY_FILE_BYTES.max {
        return Err(not_a_key_file("it is over the limit of 16 MiB"));
    }

    let text = text::decode(&bytes).ok_or_else(|| not_a_key_file("it is not text"))?;
    let text = text::without_fences(&text);

    let is_xml = text.trim_start().starts_with('<');
    let keys = if is_xml {
        cpix::parse(&text)?
    } else {
        key_file::parse(&text)?
    };
    keys.checked()
}

fn write_key_file(mut file: impl Write, kid: KeyId, key: &Key) -> io::Result<()> {
    let digits = Zeroizing::new(hex::encode(key.expose()));

    writeln!(
        file,
        "# Keep this file secret: whoever has it can decrypt the media."
    )?;
    writeln!(file, "kid = \"{kid}\"")?;
    writeln!(file, "key = \"{}\"", digits.as_str())?;
    file.flush()
}

/// A name that may be a key is not repeated.
fn cannot_open(name: &str, error: io::Error) -> Error {
    let mut hex_runs = name.split(|c: char| !c.is_ascii_hexdigit());
    let has_hex_key = hex_runs.any(|run| run.len() >= 2 * KEY_LEN);

    if has_hex_key || decode_array(name).is_ok() {
        return Error::keys("the key file was not found, and its name looks like a key")
            .advise("Put the key in a file, and pass that file's name");
    }
    Error::io("open the key file", error).in_file(name)
}

fn not_a_key_file(why: &str) -> Error {
    Error::new(Code::NotAKeyFile, format!("this is not a key file: {why}"))
        .advise("A key file is TOML with a kid and a key, or a CPIX document")
}
