//! The command line. Help, the man page and completions all come from this one definition.

use std::ffi::OsString;
use std::time::Duration;

use cenc_pack::Key;
use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, Parser, Subcommand};

use crate::{Result, decrypt, encrypt, inspect, keygen, package, vectors, verify};

const EXAMPLES: &str = "\
Examples:
  cenc-pack keygen k.toml
  cenc-pack --key-file k.toml in.mp4 out.mp4
  cenc-pack -k k.toml --fragment --scheme cbcs in.webm out.mp4
  vpxenc --ivf -o - in.y4m | cenc-pack -k k.toml - - > out.mp4
  cenc-pack verify -k k.toml --source in.mp4 out.mp4
  cenc-pack package -k k.toml --out-dir site 720p.mp4 1080p.mp4

Exit status: 0 on success, 1 when verify or vectors --check finds a fault, 2 on any other failure.";

/// Common Encryption for VP9: exact, lossless, and as fast as copying the file.
///
/// Without a command, it encrypts IN into OUT.
#[derive(Parser)]
#[command(name = "cenc-pack", version, after_help = EXAMPLES, max_term_width = 110)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub encrypt: encrypt::Args,
    /// Print one JSON document in place of the text report
    #[arg(long, global = true, display_order = 100)]
    pub json: bool,
    /// Print only errors and warnings
    #[arg(short, long, global = true, display_order = 100)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Encrypt MP4, IVF, WebM or RTP into MP4 (the default)
    #[command(after_help = encrypt::EXAMPLES)]
    Encrypt(encrypt::Args),
    /// Decrypt an MP4 from any packager
    #[command(after_help = decrypt::EXAMPLES)]
    Decrypt(decrypt::Args),
    /// Check that files are encrypted as the standards and the VP9 binding demand
    #[command(after_help = verify::EXAMPLES)]
    Verify(verify::Args),
    /// Describe a clear or encrypted file, or an RTP capture
    #[command(after_help = inspect::EXAMPLES)]
    Inspect(inspect::Args),
    /// Write encrypted CMAF segments with DASH and HLS manifests
    #[command(after_help = package::EXAMPLES)]
    Package(package::Args),
    /// Make a key file with a random KID and key
    Keygen(keygen::Args),
    /// Write or check the conformance vectors
    #[command(after_help = vectors::EXAMPLES)]
    Vectors(vectors::Args),
    /// Print the completion script for a shell
    #[command(
        after_help = "Example:\n  cenc-pack completions bash > ~/.local/share/bash-completion/completions/cenc-pack"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:\n  cenc-pack man | man -l -")]
    Man,
}

/// `None` once help or the version has been printed.
pub fn parse() -> Result<Option<Cli>> {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let commands: Vec<String> = Cli::command()
        .get_subcommands()
        .map(|command| command.get_name().into())
        .chain(["help".into()])
        .collect();
    let first = first_operand(&words).map(|at| (at, words[at].to_string_lossy().into_owned()));
    // Options may come before the command too.
    if let Some((at, _)) = first.as_ref().filter(|(_, word)| commands.contains(word)) {
        words[1..=*at].rotate_right(1);
    }
    let error = match Cli::try_parse_from(&words) {
        Ok(cli) => return Ok(Some(cli)),
        Err(error) => error,
    };
    match error.kind() {
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion => {
            return crate::console::ignore_closed_pipe(error.print()).map(|()| None);
        }
        ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            return Err(
                format!("there is nothing to do without arguments.\n\n{error}")
                    .trim_end()
                    .into(),
            );
        }
        _ => {}
    }
    let near = first.and_then(|(_, word)| {
        commands.into_iter().find(|name| {
            (1..=2).contains(&strsim::damerau_levenshtein(name, &word)) && word.len() > 3
        })
    });
    let is_number = |word: &OsString| {
        word.to_str()
            .is_some_and(|word| word.parse::<f64>().is_ok())
    };
    let tip = match near {
        Some(name) => format!("\n\ntip: did you mean the command `cenc-pack {name}`?"),
        None if words.windows(2).any(|pair| pair[0] == "--fragment" && is_number(&pair[1])) => {
            "\n\ntip: write the length with an equals sign, as in --fragment=4".into()
        }
        None if words.iter().any(|word| word == "-o") => {
            "\n\ntip: there is no -o; the output follows the input, as in: cenc-pack -k k.toml IN OUT".into()
        }
        None => String::new(),
    };
    // clap takes a word too many for a misplaced command.
    if error.kind() == ErrorKind::ArgumentConflict
        && error.get(ContextKind::InvalidSubcommand).is_some()
    {
        return Err(format!("there are too many arguments: encrypting takes one IN and one OUT, and `cenc-pack package` several inputs{tip}").into());
    }
    Err(format!(
        "{}{tip}",
        error.to_string().trim_start_matches("error: ").trim_end()
    )
    .into())
}

/// The index of the first word that is neither an option nor the value of one.
fn first_operand(words: &[OsString]) -> Option<usize> {
    let cli = Cli::command();
    let options = cli
        .get_subcommands()
        .flat_map(clap::Command::get_arguments)
        .filter(|arg| arg.get_action().takes_values() && !arg.is_require_equals_set());
    let with_values: Vec<String> = options
        .flat_map(|arg| {
            [
                arg.get_long().map(|long| format!("--{long}")),
                arg.get_short().map(|short| format!("-{short}")),
            ]
        })
        .flatten()
        .collect();
    let mut at = 1;
    loop {
        match words.get(at)?.to_string_lossy().as_ref() {
            "--" => return None,
            word if with_values.iter().any(|option| option == word) => at += 2,
            word if word.starts_with('-') && word != "-" => at += 1,
            _ => return Some(at),
        }
    }
}

/// Other packagers take keys as arguments, so people try that here; an error must not repeat one.
pub fn without_keys(message: &str) -> String {
    let words: Vec<String> = std::env::args_os()
        .skip(1)
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let words = words
        .iter()
        .filter(|word| !std::path::Path::new(word).exists());
    let parts = words.flat_map(|word| word.split(['=', ':', ',']).chain(word.strip_prefix("-k")));
    parts
        .filter(|part| part.parse::<Key>().is_ok())
        .fold(message.into(), |message: String, part| {
            message.replace(part, "<a key, not shown>")
        })
}

pub fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let number = text.trim().trim_end_matches('s').parse().ok();
    number
        .and_then(|number| Duration::try_from_secs_f64(number).ok())
        .ok_or("expected a number of seconds, such as 2 or 0.5")
}

pub fn positive_seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    seconds(text).and_then(|time| {
        if time.is_zero() {
            Err("expected more than 0 seconds")
        } else {
            Ok(time)
        }
    })
}

pub fn ssrc(text: &str) -> std::result::Result<u32, &'static str> {
    let text = text.trim().to_ascii_lowercase();
    text.strip_prefix("0x")
        .map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16))
        .map_err(|_| "expected a decimal number, or hex after 0x")
}
