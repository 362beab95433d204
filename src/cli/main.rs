//! The `cenc-pack` command: arguments and printing. All the work is the library's.

mod args;
mod console;
mod decrypt;
mod describe;
mod docs;
mod encrypt;
mod files;
mod hints;
mod inspect;
mod key_request;
mod keygen;
mod keys;
mod overwrite;
mod package;
mod parse;
mod paths;
mod preview;
mod redact;
mod signals;
mod summary;
mod values;
mod vectors;
mod verdict;
mod verify;

use std::process::ExitCode;
use std::sync::Once;

use self::args::Command;
use self::console::Console;
use self::verdict::{EXIT_FAILED, Failure, Result, Verdict};

fn main() -> ExitCode {
    match run() {
        Ok(verdict) => ExitCode::from(verdict as u8),
        Err(failure) => fail(&failure),
    }
}

fn run() -> Result<Verdict> {
    let Some(cli) = parse::command_line()? else {
        return Ok(Verdict::Fine);
    };

    let signals = signals::install(abort)?;
    let console = &Console::new(cli.json, cli.quiet, signals);

    match cli.command.unwrap_or(Command::Encrypt(cli.encrypt)) {
        Command::Encrypt(args) => encrypt::run(args, console),
        Command::Decrypt(args) => decrypt::run(args, console),
        Command::Verify(args) => verify::run(args, console),
        Command::Inspect(args) => inspect::run(args, console),
        Command::Package(args) => package::run(args, console),
        Command::Preview(args) => preview::run(args, console),
        Command::Keygen(args) => keygen::run(args, console),
        Command::KeyRequest(args) => key_request::run(args, console),
        Command::Vectors(args) => vectors::run(args, console),
        Command::Completions { shell } => docs::completions(shell),
        Command::Man => docs::man(),
    }
}

fn fail(failure: &Failure) -> ExitCode {
    let message = match failure.downcast_ref::<cenc_pack::Error>() {
        Some(error) if error.kind() == cenc_pack::ErrorKind::Cancelled => abort(),
        Some(error) => hints::explain_error(error),
        None => failure.to_string(),
    };

    console::say(&format!("error: {}", redact::without_keys(&message)));
    ExitCode::from(EXIT_FAILED)
}

/// Ends the run on a signal. The job and the thread that watches for signals may both come here.
fn abort() -> ! {
    static ONCE: Once = Once::new();

    ONCE.call_once(|| {
        cenc_pack::remove_unfinished_output();
        console::say("error: interrupted; no unfinished file is left");
    });
    std::process::exit(EXIT_FAILED.into())
}
