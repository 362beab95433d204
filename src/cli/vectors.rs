//! `cenc-pack vectors`.

use std::path::PathBuf;

use cenc_pack::vectors::VectorSet;
use serde_json::json;

use crate::console::Console;
use crate::summary::counted;
use crate::{Result, Verdict, files};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack vectors vectors                     write the standard set
  cenc-pack vectors --check vectors             exit 1 unless the folder holds exactly that set
  cenc-pack vectors --source clip.webm mine     the scheme, IV, auxiliary-data and layout cases on your stream";

#[derive(clap::Args)]
pub struct Args {
    /// The folder of the set
    dir: PathBuf,
    /// Compare the folder with the set, and write nothing
    #[arg(long)]
    check: bool,
    /// Make the vectors from this MP4, IVF or WebM
    #[arg(long, value_name = "FILE")]
    source: Option<PathBuf>,
}

pub fn run(args: Args, console: &Console) -> Result {
    let set = match &args.source {
        Some(source) => VectorSet::from_source(files::input(source)?.monitor(&console.watch()))?,
        None => VectorSet::standard()?,
    };
    let (name, valid, invalid) = (
        files::shown(&args.dir),
        set.valid_count(),
        set.invalid_count(),
    );
    let content = format!("{valid} valid and {invalid} invalid vectors");
    if !args.check {
        set.write(&args.dir)?;
        return console
            .summary(
                &json!({ "valid": valid, "invalid": invalid }),
                [format!("{name}: {content}")],
            )
            .map(|()| Verdict::Fine);
    }
    let differences = set.compare(&args.dir)?;
    console.report(&json!({ "valid": valid, "invalid": invalid, "differences": differences }), |out| {
        differences.iter().try_for_each(|difference| writeln!(out, "{difference}"))?;
        match differences.len() {
            _ if console.quiet => Ok(()),
            0 => writeln!(out, "ok: {name} holds exactly the {content}"),
            count => writeln!(
                out,
                "FAILED: {} from the set of {content}. A set made with --source needs the same --source here",
                counted(count as u64, "difference")
            ),
        }
    })?;
    Ok(if differences.is_empty() {
        Verdict::Fine
    } else {
        Verdict::FaultFound
    })
}
