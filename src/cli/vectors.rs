//! `cenc-pack vectors`.

use std::path::{Path, PathBuf};

use cenc_pack::vectors::VectorSet;
use serde_json::json;

use crate::console::Console;
use crate::summary::counted;
use crate::verdict::{Result, Verdict};
use crate::{files, paths};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack vectors vectors                     write the standard set
  cenc-pack vectors --check vectors             exit 1 unless the folder holds exactly that set
  cenc-pack vectors --source clip.webm mine     the scheme, IV, auxiliary-data and \
layout cases on your stream";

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

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    let set = match &args.source {
        Some(source) => VectorSet::from_source(files::input(source)?.monitor(&console.monitor()))?,
        None => VectorSet::standard()?,
    };

    if args.check {
        check(&set, &args.dir, console)
    } else {
        write(&set, &args.dir, console)
    }
}

fn write(set: &VectorSet, folder: &Path, console: &Console) -> Result<Verdict> {
    set.write(folder)?;

    let report = json!({ "valid": set.valid_count(), "invalid": set.invalid_count(), "webm": set.webm_count() });
    let line = format!("{}: {}", paths::printable(folder), contents(set));
    console.summary(&report, &[line])?;
    Ok(Verdict::Fine)
}

fn check(set: &VectorSet, folder: &Path, console: &Console) -> Result<Verdict> {
    let differences = set.compare(folder)?;
    let report = json!({
        "valid": set.valid_count(),
        "invalid": set.invalid_count(),
        "webm": set.webm_count(),
        "differences": differences,
    });

    console.report(&report, |out| {
        for difference in &differences {
            writeln!(out, "{difference}")?;
        }
        if !console.quiet {
            writeln!(out, "{}", conclusion(set, folder, differences.len()))?;
        }
        Ok(())
    })?;

    if differences.is_empty() {
        Ok(Verdict::Fine)
    } else {
        Ok(Verdict::FaultFound)
    }
}

fn conclusion(set: &VectorSet, folder: &Path, differences: usize) -> String {
    let contents = contents(set);
    if differences == 0 {
        return format!(
            "ok: {} holds exactly the {contents}",
            paths::printable(folder)
        );
    }

    format!(
        "FAILED: {} from the set of {contents}. \
         A set made with --source needs the same --source here",
        counted(differences as u64, "difference")
    )
}

fn contents(set: &VectorSet) -> String {
    let mp4 = format!(
        "{} valid and {} invalid vectors",
        set.valid_count(),
        set.invalid_count()
    );

    match set.webm_count() {
        0 => mp4,
        count => format!("{mp4} of MP4, and {count} of WebM"),
    }
}
