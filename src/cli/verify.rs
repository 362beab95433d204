//! `cenc-pack verify`.

use std::io::{self, Write};
use std::path::PathBuf;

use cenc_pack::Verifier;
use cenc_pack::reports::VerifyReport;
use indicatif::HumanCount;

use crate::console::Console;
use crate::summary::counted;
use crate::{Result, Verdict, files};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack verify out.mp4                                 all that needs no key
  cenc-pack verify -k k.toml --source in.mp4 out.mp4       and that it decrypts to the source
  cenc-pack verify --init video-1/init.mp4 video-1/*.m4s   segments, with counters compared across them

Exit status: 1 if an error is found, or with --strict a warning.";

#[derive(clap::Args)]
pub struct Args {
    /// Encrypted MP4 files; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Also check that the samples decrypt to well-formed frames
    #[arg(short, long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// Also check that they decrypt to exactly the samples of this MP4, IVF or WebM
    #[arg(long, value_name = "CLEAR", requires = "key_file")]
    source: Option<PathBuf>,
    /// The files are media segments, and this is their encrypted init segment
    #[arg(long, value_name = "FILE")]
    init: Option<PathBuf>,
    /// Exit 1 on warnings too
    #[arg(long)]
    strict: bool,
}

pub fn run(args: Args, console: &Console) -> Result {
    files::check_stdin(
        args.files
            .iter()
            .chain(&args.key_file)
            .chain(&args.source)
            .chain(&args.init)
            .map(PathBuf::as_path),
    )?;
    let keys = args.key_file.as_deref().map(files::keys).transpose()?;
    let mut verifier = keys.iter().fold(Verifier::new(), Verifier::keys);
    if let Some(source) = &args.source {
        verifier = verifier.source(files::input(source)?);
    }
    if let Some(init) = files::init(args.init.as_deref())? {
        verifier = verifier.init(init);
    }
    for path in &args.files {
        if path.is_dir()
            || path
                .extension()
                .is_some_and(|ending| ending == "mpd" || ending == "m3u8")
        {
            return Err(format!("{}: a package is verified one track at a time, as in: cenc-pack verify --init video-1/init.mp4 video-1/*.m4s", files::shown(path)).into());
        }
        verifier.check(files::input(path)?.monitor(&console.watch()))?;
    }
    let report = verifier.finish();
    let is_faulty = report.errors > 0 || args.strict && report.warnings > 0;
    console.report(&report, |out| {
        write_findings(out, &report)?;
        if console.quiet {
            Ok(())
        } else {
            write_total(out, &report, &args, is_faulty)
        }
    })?;
    Ok(if is_faulty {
        Verdict::FaultFound
    } else {
        Verdict::Fine
    })
}

fn write_findings(out: &mut dyn Write, report: &VerifyReport) -> io::Result<()> {
    for finding in &report.findings {
        let mut place = finding.file.clone();
        place.extend(finding.track.map(|track| format!(": track {track}")));
        place.extend(
            finding
                .sample
                .map(|sample| format!(", sample {}", HumanCount(sample))),
        );
        place.extend(
            (finding.count > 1).then(|| format!(" and {} more", HumanCount(finding.count - 1))),
        );
        writeln!(
            out,
            "{} [{}] {place}: {}\n    ({})",
            finding.severity, finding.rule, finding.message, finding.clause
        )?;
    }
    Ok(())
}

fn write_total(
    out: &mut dyn Write,
    report: &VerifyReport,
    args: &Args,
    is_faulty: bool,
) -> io::Result<()> {
    for track in &report.not_compared {
        writeln!(
            out,
            "note: the source's track {} ({}) is in none of the files, so it was not compared",
            track.id, track.kind
        )?;
    }

    let depth = match (&args.key_file, &args.source) {
        (None, _) => "checked without a key",
        (Some(_), None) => "decrypted",
        (Some(_), Some(_)) => "decrypted and compared with the source",
    };
    writeln!(
        out,
        "{}: {}, {}; {} in {}, {} protected, {depth}",
        if is_faulty { "FAILED" } else { "ok" },
        counted(report.errors as u64, "error"),
        counted(report.warnings as u64, "warning"),
        counted(report.samples, "sample"),
        counted(report.files.len() as u64, "file"),
        HumanCount(report.protected_samples),
    )
}
