//! Refuses an output that would destroy an input, a key file, or media taken for a page.

use std::io;
use std::path::Path;

use cenc_pack::{Input, KeySet, PrivateKey};
use same_file::Handle;

use crate::paths;
use crate::verdict::Result;

/// A file of this size or more is not read to see whether it holds keys.
const KEY_FILE_LEN_LIMIT: u64 = 1 << 20;

/// A file that the command reads, with what an error calls it.
pub struct NamedInput<'a> {
    name: &'static str,
    /// `None` for an option that was not given.
    pub path: Option<&'a Path>,
}

impl<'a> NamedInput<'a> {
    pub fn new(name: &'static str, path: &'a Path) -> Self {
        Self::optional(name, Some(path))
    }

    pub fn key_file(path: &'a Path) -> Self {
        Self::new("the key file", path)
    }

    pub fn optional(name: &'static str, path: Option<&'a Path>) -> Self {
        Self { name, path }
    }

    pub fn init(path: Option<&'a Path>) -> Self {
        Self::optional("the init segment", path)
    }
}

/// Fails if `output` is one of `inputs` under any name, or is any key file.
pub fn check_output(output: &Path, inputs: &[NamedInput<'_>]) -> Result<()> {
    let name = paths::printable(output);

    if let Some(input) = same_input(output, inputs) {
        let message = format!(
            "{name}: the output is the same file as {}, which would be lost. Choose another name",
            input.name
        );
        return Err(message.into());
    }

    if !paths::is_stdout(output) && is_key_file(output) {
        let message = format!(
            "{name}: this is a key file, and a key that is overwritten is lost for good. \
             Choose another name"
        );
        return Err(message.into());
    }
    Ok(())
}

/// Fails if `page` is a file that is not named as HTML: `--html` is easily taken for a switch.
pub fn check_page(page: &Path) -> Result<()> {
    let extension = page.extension().unwrap_or_default().to_string_lossy();
    let is_html = extension.to_ascii_lowercase().starts_with("htm");
    if is_html || !page.is_file() || page.starts_with("/dev") {
        return Ok(());
    }

    let message = format!(
        "{}: --html would overwrite this file, which is not named as a page. \
         Write --html page.html FILE",
        paths::printable(page)
    );
    Err(message.into())
}

/// Such an output is likely a second input, as in `cenc-pack -k k.toml *.mp4`.
pub fn is_clear_media(output: &Path) -> bool {
    !paths::is_stdout(output)
        && output.is_file()
        && Input::open(output).is_ok_and(Input::is_clear_media)
}

fn same_input<'a>(output: &Path, inputs: &'a [NamedInput<'a>]) -> Option<&'a NamedInput<'a>> {
    let output = if paths::is_stdout(output) {
        redirected_file(Handle::stdout())?
    } else {
        regular_file(output)?
    };

    inputs
        .iter()
        .find(|input| input.path.and_then(input_file).as_ref() == Some(&output))
}

fn input_file(path: &Path) -> Option<Handle> {
    if paths::is_standard(path) {
        redirected_file(Handle::stdin())
    } else {
        regular_file(path)
    }
}

/// Only regular files are compared: opening a FIFO would wait for its other end.
fn regular_file(path: &Path) -> Option<Handle> {
    if !path.is_file() {
        return None;
    }

    Handle::from_path(path).ok()
}

/// The regular file behind standard input or output, if there is one.
fn redirected_file(stream: io::Result<Handle>) -> Option<Handle> {
    let handle = stream.ok()?;
    let metadata = handle.as_file().metadata().ok()?;

    metadata.is_file().then_some(handle)
}

fn is_key_file(path: &Path) -> bool {
    let Ok(metadata) = path.metadata() else {
        return false;
    };

    if !metadata.is_file() || metadata.len() >= KEY_FILE_LEN_LIMIT {
        return false;
    }

    match KeySet::load(path) {
        Ok(_) => true,
        Err(error) => error.code() == "private-key-needed" || PrivateKey::load(path).is_ok(),
    }
}
