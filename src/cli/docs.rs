//! `cenc-pack completions` and `cenc-pack man`.

use std::io::{self, Write};

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::args::Cli;
use crate::console;
use crate::verdict::{Result, Verdict};

pub fn completions(shell: Shell) -> Result<Verdict> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "cenc-pack", &mut script);

    console::print(|out| out.write_all(&script))?;
    Ok(Verdict::Fine)
}

/// One page for all the commands.
pub fn man() -> Result<Verdict> {
    console::print(write_man)?;
    Ok(Verdict::Fine)
}

fn write_man(out: &mut dyn Write) -> io::Result<()> {
    let mut cli = Cli::command().disable_help_subcommand(true);
    cli.build();

    let page = Man::new(cli.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    write_usage(out, &page)?;

    for command in cli.get_subcommands() {
        // The options of the default command are listed above.
        if command.get_name() != "encrypt" {
            write_command(out, command)?;
        }
    }

    write_examples(out, &cli)
}

fn write_usage(out: &mut dyn Write, page: &Man) -> io::Result<()> {
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)
}

/// One section, in which the sections of the command's own page are paragraphs.
fn write_command(out: &mut dyn Write, command: &Command) -> io::Result<()> {
    let mut usage = Vec::new();
    write_usage(&mut usage, &Man::new(command.clone()))?;

    writeln!(out, ".SH {}", command.get_name().to_uppercase())?;
    for line in String::from_utf8_lossy(&usage).lines() {
        let line = if line.starts_with(".SH") { ".PP" } else { line };
        writeln!(out, "{line}")?;
    }
    Ok(())
}

fn write_examples(out: &mut dyn Write, cli: &Command) -> io::Result<()> {
    let examples = cli
        .get_after_help()
        .map(ToString::to_string)
        .unwrap_or_default();

    // The section's title replaces the heading on the first line.
    writeln!(out, ".SH EXAMPLES\n.nf")?;
    for line in examples.lines().skip(1) {
        writeln!(out, "{}", line.trim().replace('-', "\\-"))?;
    }
    writeln!(out, ".fi")
}
