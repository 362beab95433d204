//! What the system does to a run.

mod files;
mod limits;
mod signals;

use std::process::Command;

use crate::support::*;

/// Runs the command after a line of `sh`.
fn after(shell: &Shell, setup: &str, words: &str) -> Ran {
    Command::new("sh")
        .current_dir(shell.0.path())
        .args([
            "-c",
            &format!("{setup}; exec \"$0\" {words}"),
            Shell::PROGRAM,
        ])
        .output()
        .unwrap()
        .into()
}
