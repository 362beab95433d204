//! The `cenc-pack` command: arguments and printing. All the work is the library's.

mod args;
mod console;
mod decrypt;
mod docs;
mod encrypt;
mod files;
mod hints;
mod inspect;
mod keygen;
mod package;
mod signals;
mod summary;
mod vectors;
mod verify;

use std::process::ExitCode;

use self::args::{Cli, Command};
use self::console::Console;

/// Whatever stops a command. It is printed, and the exit code is 2.
type Result<T = Verdict> = std::result::Result<T, Box<dyn std::error::Error>>;

/// How a command that ran to its end went.
#[derive(Clone, Copy)]
enum Verdict {
    Fine = 0,
    FaultFound = 1,
}

const FAILED: u8 = 2;

fn main() -> ExitCode {
    match args::parse().and_then(|cli| cli.map_or(Ok(Verdict::Fine), run)) {
        Ok(verdict) => ExitCode::from(verdict as u8),
        Err(error) if error.downcast_ref().is_some_and(is_cancellation) => abort(),
        Err(error) => {
            let message = match error.downcast_ref() {
                Some(error) => hints::explain_error(error),
                None => error.to_string(),
            };

            console::say(&format!("error: {}", args::without_keys(&message)));
            ExitCode::from(FAILED)
        }
    }
}

fn is_cancellation(error: &cenc_pack::Error) -> bool {
    error.kind() == cenc_pack::ErrorKind::Cancelled
}

/// Ends the run on a signal. The job and the thread that watches for signals may both come here.
fn abort() -> ! {
    static ONCE: std::sync::Once = std::sync::Once::new();

    ONCE.call_once(|| {
        cenc_pack::remove_unfinished_output();
        console::say("error: interrupted; no unfinished file is left");
    });
    std::process::exit(FAILED.into())
}

fn run(cli: Cli) -> Result {
    let console = &Console::new(cli.json, cli.quiet, signals::install(abort)?);
    match cli.command.unwrap_or(Command::Encrypt(cli.encrypt)) {
        Command::Encrypt(args) => encrypt::run(args, console),
        Command::Decrypt(args) => decrypt::run(args, console),
        Command::Verify(args) => verify::run(args, console),
        Command::Inspect(args) => inspect::run(args, console),
        Command::Package(args) => package::run(args, console),
        Command::Keygen(args) => keygen::run(args, console),
        Command::Vectors(args) => vectors::run(args, console),
        Command::Completions { shell } => docs::completions(shell),
        Command::Man => docs::man(),
    }
}
