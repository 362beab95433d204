//! Paths on the command line as inputs and outputs. `-` is standard input or output.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::Path;

use cenc_pack::{InitSegment, Input, KeySet, Output};
use same_file::Handle;

use crate::Result;
use crate::console::Console;

pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A path as text that a terminal only shows.
pub fn shown(path: &Path) -> String {
    path.display()
        .to_string()
        .chars()
        .flat_map(|c| {
            if c.is_control() {
                c.escape_default().collect()
            } else {
                vec![c]
            }
        })
        .collect()
}

/// Fails if more than one of `paths` is standard input.
pub fn check_stdin<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    match paths.into_iter().filter(|path| is_standard(path)).count() {
        0 | 1 => Ok(()),
        _ => Err(
            "only one input can be `-`, which is standard input. Name a file for the others".into(),
        ),
    }
}

pub fn input(path: &Path) -> Result<Input<'static>> {
    if path.to_string_lossy().contains("://") && !path.exists() {
        return Err(
            "an input cannot be a URL. Pipe the media in as `-`, or describe an RTP stream in an SDP file".into()
        );
    }
    if !is_standard(path) {
        return Ok(Input::open(path)?);
    }
    if io::stdin().is_terminal() {
        return Err(
            "`-` reads standard input, which is a terminal. Pipe the media in, or name a file"
                .into(),
        );
    }
    Ok(Input::stdin()?)
}

pub fn init(path: Option<&Path>) -> Result<Option<InitSegment>> {
    path.map(|path| Ok(InitSegment::read(input(path)?)?))
        .transpose()
}

pub fn keys(path: &Path) -> Result<KeySet> {
    Ok(if is_standard(path) {
        KeySet::read(io::stdin())?
    } else {
        KeySet::load(path)?
    })
}

/// `inputs` are the files that the command reads, each with what to call it; `path` may be none of them.
pub fn output(
    path: &Path,
    inputs: &[(&str, Option<&Path>)],
    console: &Console,
) -> Result<Output<'static>> {
    check_stdin(inputs.iter().filter_map(|input| input.1))?;
    let is_stdout = is_standard(path) || leads_to_stdout(path);
    let own = identity(path, is_stdout.then_some(Handle::stdout));
    let is_same = |input: &Path| {
        own.is_some() && own == identity(input, is_standard(input).then_some(Handle::stdin))
    };
    if let Some((name, _)) = inputs.iter().find(|(_, input)| input.is_some_and(is_same)) {
        return Err(format!(
            "{}: the output is the same file as {name}, which would be lost. Choose another name",
            shown(path)
        )
        .into());
    }
    if !is_stdout {
        if path
            .metadata()
            .is_ok_and(|metadata| metadata.is_file() && metadata.len() < 1 << 20)
            && KeySet::load(path).is_ok()
        {
            return Err(format!(
                "{}: this is a key file, and a key that is overwritten is lost for good. Choose another name",
                shown(path)
            )
            .into());
        }
        return Ok(Output::create(path)?);
    }
    if io::stdout().is_terminal() {
        return Err(
            "`-` writes to standard output, which is a terminal. Redirect it, or name a file"
                .into(),
        );
    }
    console.take_stdout();
    Ok(Output::writer(unbuffered_stdout()?).name("standard output"))
}

/// Whether `path` is another name for standard output, such as `/dev/stdout`, `/dev/fd/1` or a link to either.
#[cfg(unix)]
fn leads_to_stdout(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;

    let stdout = unbuffered_stdout().and_then(|file| file.metadata());
    let (Ok(own), Ok(stdout)) = (path.metadata(), stdout) else {
        return false;
    };

    // A file, or /dev/null, that is named directly is opened for itself.
    let is_indirect = path.is_symlink() || path.starts_with("/dev/fd");
    is_indirect && (own.dev(), own.ino()) == (stdout.dev(), stdout.ino())
}

#[cfg(not(unix))]
fn leads_to_stdout(_: &Path) -> bool {
    false
}

/// Only regular files are compared: opening a FIFO would wait for its other end.
fn identity(path: &Path, standard: Option<fn() -> io::Result<Handle>>) -> Option<Handle> {
    match standard {
        Some(open) => open().ok().filter(|handle| {
            handle
                .as_file()
                .metadata()
                .is_ok_and(|metadata| metadata.is_file())
        }),
        None => path.is_file().then(|| Handle::from_path(path).ok())?,
    }
}

/// `io::stdout()` would search the media for line ends.
fn unbuffered_stdout() -> io::Result<File> {
    Handle::stdout()?.as_file().try_clone()
}
