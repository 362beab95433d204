//! Reads the command line, and adds a tip to clap's error for the usual mistakes.

use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, Parser};

use crate::args::Cli;
use crate::console;
use crate::verdict::Result;

/// `None` once help or the version has been printed.
pub fn command_line() -> Result<Option<Cli>> {
    let mut words: Vec<OsString> = std::env::args_os().collect();

    // Options may come before the command too, but clap wants the command first.
    let mut first_operand = None;
    if let Some(at) = find_first_operand(&words) {
        let word = words[at].to_string_lossy().into_owned();
        if command_names().contains(&word) {
            words[1..=at].rotate_right(1);
        }
        first_operand = Some(word);
    }

    let error = match Cli::try_parse_from(&words) {
        Ok(cli) => return Ok(Some(cli)),
        Err(error) => error,
    };

    match error.kind() {
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion => {
            console::ignore_closed_pipe(error.print())?;
            Ok(None)
        }
        ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            let message = format!("there is nothing to do without arguments.\n\n{error}");
            Err(message.trim_end().into())
        }
        _ => {
            let mut message = usage_message(&error);
            if let Some(tip) = tip(&words, first_operand.as_deref()) {
                message += &format!("\n\ntip: {tip}");
            }
            Err(message.into())
        }
    }
}

fn command_names() -> Vec<String> {
    Cli::command()
        .get_subcommands()
        .map(|command| command.get_name().into())
        .chain(["help".into()])
        .collect()
}

/// The index of the first word that is neither an option nor the value of one.
fn find_first_operand(words: &[OsString]) -> Option<usize> {
    let options_with_values = options_with_values();

    let mut at = 1;
    loop {
        match words.get(at)?.to_string_lossy().as_ref() {
            "--" => return None,
            word if options_with_values.iter().any(|option| option == word) => at += 2,
            word if word.starts_with('-') && word != "-" => at += 1,
            _ => return Some(at),
        }
    }
}

/// Each spelling of each option that takes the next word as its value.
fn options_with_values() -> Vec<String> {
    let cli = Cli::command();
    let options = cli
        .get_subcommands()
        .flat_map(clap::Command::get_arguments)
        .filter(|arg| arg.get_action().takes_values() && !arg.is_require_equals_set());

    let mut spellings = Vec::new();
    for option in options {
        if let Some(long) = option.get_long() {
            spellings.push(format!("--{long}"));
        }
        if let Some(short) = option.get_short() {
            spellings.push(format!("-{short}"));
        }
    }
    spellings
}

fn usage_message(error: &clap::Error) -> String {
    // clap takes a word too many for a misplaced command.
    let has_extra_word = error.kind() == ErrorKind::ArgumentConflict
        && error.get(ContextKind::InvalidSubcommand).is_some();
    if has_extra_word {
        return "there are too many arguments: encrypting takes one IN and one OUT, \
                and `cenc-pack package` several inputs"
            .into();
    }

    let text = error.to_string();
    text.trim_start_matches("error: ").trim_end().into()
}

fn tip(words: &[OsString], first_operand: Option<&str>) -> Option<String> {
    if let Some(name) = first_operand.and_then(similar_command) {
        return Some(format!("did you mean the command `cenc-pack {name}`?"));
    }

    let is_detached_length = |pair: &[OsString]| pair[0] == "--fragment" && is_number(&pair[1]);
    if words.windows(2).any(is_detached_length) {
        return Some("write the length with an equals sign, as in --fragment=4".into());
    }

    if words.iter().any(|word| word == "-o") {
        let tip = "there is no -o; the output follows the input, as in: cenc-pack -k k.toml IN OUT";
        return Some(tip.into());
    }
    None
}

/// The command of which `word` may be a misspelling.
fn similar_command(word: &str) -> Option<String> {
    const MIN_WORD_LEN: usize = 4;
    const MAX_TYPOS: usize = 2;

    let names = command_names();
    if word.len() < MIN_WORD_LEN
        || Path::new(word).exists()
        || names.iter().any(|name| name == word)
    {
        return None;
    }

    names
        .into_iter()
        .find(|name| strsim::damerau_levenshtein(name, word) <= MAX_TYPOS)
}

fn is_number(word: &OsString) -> bool {
    word.to_str()
        .is_some_and(|word| word.parse::<f64>().is_ok())
}

#[cfg(test)]
mod tests {
    use super::{command_names, similar_command};

    #[test]
    fn only_a_misspelt_command_has_a_similar_one() {
        assert_eq!(similar_command("verfy").as_deref(), Some("verify"));

        for name in command_names() {
            assert_eq!(similar_command(&name), None, "{name}");
        }
    }
}
