//! Opens the paths on the command line as inputs and outputs. `-` is standard input or output.

use std::io::{self, IsTerminal};
use std::path::Path;

use cenc_pack::{InitSegment, Input, Output, OutputFormat};

use crate::console::Console;
use crate::overwrite::{self, NamedInput};
use crate::paths::{self, is_standard};
use crate::verdict::Result;

/// Fails if more than one of `inputs` is standard input.
pub fn check_stdin(inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
    let readers = inputs.into_iter().filter(|path| is_standard(path.as_ref()));
    if readers.count() > 1 {
        let message =
            "only one input can be `-`, which is standard input. Name a file for the others";
        return Err(message.into());
    }

    Ok(())
}

pub fn input(path: &Path) -> Result<Input<'static>> {
    if path.to_string_lossy().contains("://") && !path.exists() {
        let message = "an input cannot be a URL. \
                       Pipe the media in as `-`, or describe an RTP stream in an SDP file";
        return Err(message.into());
    }

    if !is_standard(path) {
        return Ok(Input::open(path)?);
    }

    if io::stdin().is_terminal() {
        let message =
            "`-` reads standard input, which is a terminal. Pipe the media in, or name a file";
        return Err(message.into());
    }
    Ok(Input::stdin()?)
}

pub fn init(path: Option<&Path>) -> Result<Option<InitSegment>> {
    let Some(path) = path else {
        return Ok(None);
    };

    Ok(Some(InitSegment::read(input(path)?)?))
}

/// `inputs` are the files that the command reads; `path` may be none of them.
pub fn output(
    path: &Path,
    inputs: &[NamedInput<'_>],
    console: &Console,
) -> Result<Output<'static>> {
    check_stdin(inputs.iter().filter_map(|input| input.path))?;
    overwrite::check_output(path, inputs)?;

    if !paths::is_stdout(path) {
        return Ok(Output::create(path)?);
    }

    if io::stdout().is_terminal() {
        let message =
            "`-` writes to standard output, which is a terminal. Redirect it, or name a file";
        return Err(message.into());
    }

    console.take_stdout();
    Ok(Output::writer(paths::unbuffered_stdout()?).name("standard output"))
}

pub fn warn_of_wrong_name(output: &Path, format: OutputFormat, console: &Console) {
    let name = match (format, paths::extension(output).as_str()) {
        (OutputFormat::Mp4, "webm" | "mkv" | "mka" | "ivf") => "MP4",
        (OutputFormat::Webm, "mp4" | "m4v" | "m4a" | "mov" | "ivf") => "WebM",
        _ => return,
    };

    console.warn(&format!("the output is {name}, whatever its name says"));
}
