//! Reading a [`KeySet`], and writing a new key file.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use zeroize::Zeroizing;

use super::leak::KEY_LEN;
use super::recipient::PrivateKey;
use super::secret::{is_contents, not_a_key_file, read_secret};
use super::set::KeySet;
use super::{cpix, key_file, pasted};
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::io::text;
use crate::protect::{Key, decode_array, wipe};

impl KeySet {
    /// Reads a key file as [`read`](Self::read) does.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path, None)
    }

    /// The same, where a CPIX document's keys may be encrypted for `private_key`.
    pub fn load_with(path: impl AsRef<Path>, private_key: Option<&PrivateKey>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|error| cannot_open(&name, error))?;

        let mut keys = Self::read_with(file, private_key).map_err(|error| error.in_file(&name))?;
        keys.file_name = Some(name);
        Ok(keys)
    }

    /// Reads a TOML key file, a CPIX document or keys as other tools write them, from any reader,
    /// such as a byte slice.
    pub fn read(reader: impl Read) -> Result<Self> {
        Self::read_with(reader, None)
    }

    /// The same, where a CPIX document's keys may be encrypted for `private_key`.
    pub fn read_with(reader: impl Read, private_key: Option<&PrivateKey>) -> Result<Self> {
        wipe::after_parser(|| parse(reader, private_key))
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

fn parse(reader: impl Read, private_key: Option<&PrivateKey>) -> Result<KeySet> {
    let bytes = read_secret(reader, "read the key file")?;
    let text = text::decode(&bytes).ok_or_else(|| not_a_key_file("it is not text"))?;
    let text = text::without_fences(&text);

    let keys = match text.trim_start() {
        "" => {
            let error = Error::keys("there is no key in it: it is empty");
            return Err(error.advise("If it is a pipe, the program before this one has failed"));
        }
        start if start.starts_with("-----BEGIN ") => {
            return Err(not_a_key_file(
                "it is a certificate or an RSA key, and no content key",
            ));
        }
        start if start.starts_with("HTTP/") => {
            let error = Error::keys("this is an HTTP response with its headers");
            return Err(error.advise("Give only its body"));
        }
        start if is_web_page(start) => return Err(servers_complaint("this is a web page")),
        start if start.starts_with('<') => cpix::parse(&text, private_key)?,
        _ => parse_typed(&text::with_plain_punctuation(&text))?,
    };
    keys.checked()
}

/// What is valid TOML is always read as that.
fn parse_typed(text: &str) -> Result<KeySet> {
    if key_file::is_toml(text) {
        return key_file::parse(text);
    }

    if let Some(entries) = pasted::parse(text)? {
        let mut keys = KeySet::default();
        keys.set_entries(entries);
        return Ok(keys);
    }

    if !text.contains(['=', ':']) {
        return Err(servers_complaint("this text holds no key"));
    }
    key_file::parse(text)
}

fn is_web_page(text: &str) -> bool {
    let starts_with = |tag: &str| {
        text.get(..tag.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(tag))
    };

    starts_with("<html") || starts_with("<!doctype html")
}

fn servers_complaint(message: &str) -> Error {
    Error::keys(message).advise("If it is a key server's answer, it may say what went wrong")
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

    if has_hex_key || is_contents(name) || decode_array(name).is_ok() {
        return Error::keys("the key file was not found, and its name looks like a key")
            .advise("Put the key in a file, and pass that file's name");
    }
    Error::io("open the key file", error).in_file(name)
}
