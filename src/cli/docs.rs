//! `cenc-pack completions` and `cenc-pack man`.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::args::Cli;
use crate::{Result, Verdict, console};

pub fn completions(shell: Shell) -> Result {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "cenc-pack", &mut script);
    console::print(|out| out.write_all(&script)).map(|()| Verdict::Fine)
}

/// One page for all the commands.
pub fn man() -> Result {
    console::print(write_man).map(|()| Verdict::Fine)
}

fn write_man(out: &mut dyn Write) -> io::Result<()> {
    let mut cli = Cli::command().disable_help_subcommand(true);
    cli.build();
    let page = Man::new(cli.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)?;
    for command in cli
        .get_subcommands()
        .filter(|command| command.get_name() != "encrypt")
    {
        let (page, mut section) = (Man::new(command.clone()), Vec::new());
        page.render_synopsis_section(&mut section)?;
        page.render_description_section(&mut section)?;
        page.render_options_section(&mut section)?;
        writeln!(out, ".SH {}", command.get_name().to_uppercase())?;
        String::from_utf8_lossy(&section)
            .lines()
            .try_for_each(|line| {
                writeln!(
                    out,
                    "{}",
                    if line.starts_with(".SH") { ".PP" } else { line }
                )
            })?;
    }
    writeln!(out, ".SH EXAMPLES\n.nf")?;
    let examples = cli
        .get_after_help()
        .map(ToString::to_string)
        .unwrap_or_default();
    examples
        .lines()
        .skip(1)
        .try_for_each(|line| writeln!(out, "{}", line.trim().replace('-', "\\-")))?;
    writeln!(out, ".fi")
}
