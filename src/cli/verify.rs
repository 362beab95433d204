//! `cenc-pack verify`.

use std::io::{self, Write};
use std::path::PathBuf;

use cenc_pack::Verifier;
use cenc_pack::reports::{Finding, VerifyReport};
use indicatif::HumanCount;

use crate::console::Console;
use crate::files;
use crate::keys::PrivateKeyArg;
use crate::summary::counted;
use crate::verdict::{Result, Verdict};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack verify out.mp4                                 all that needs no key
  cenc-pack verify -k k.toml --source in.mp4 out.mp4       and that it decrypts to the source
  cenc-pack verify -k k.toml site/                         a package, and its manifests
  cenc-pack verify --init init.mp4 1.m4s 2.m4s             lone segments

Exit status: 1 if an error is found, or with --strict a warning.";

#[derive(clap::Args)]
pub struct Args {
    /// Encrypted MP4 or WebM files, or a package as its folder, .mpd or .m3u8; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Also check that the samples decrypt to well-formed frames
    #[arg(short, long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    #[command(flatten)]
    private_key: PrivateKeyArg,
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

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    let report = verify(&args, console)?;
    let verdict = if report.errors > 0 || (args.strict && report.warnings > 0) {
        Verdict::FaultFound
    } else {
        Verdict::Fine
    };

    console.report(&report, |out| {
        for finding in &report.findings {
            write_finding(out, finding)?;
        }
        if !console.quiet {
            write_total(out, &report, &args, verdict)?;
        }
        Ok(())
    })?;
    Ok(verdict)
}

fn verify(args: &Args, console: &Console) -> Result<VerifyReport> {
    let other_inputs = [&args.key_file, &args.source, &args.init];
    let paths = args.files.iter().chain(other_inputs.into_iter().flatten());
    files::check_stdin(
        paths
            .map(PathBuf::as_path)
            .chain(args.private_key.as_input().path),
    )?;

    let load_keys = |path| args.private_key.load_keys(path, console);
    let keys = args.key_file.as_deref().map(load_keys).transpose()?;
    let mut verifier = Verifier::new();
    if let Some(keys) = &keys {
        verifier = verifier.keys(keys);
    }
    if let Some(source) = &args.source {
        verifier = verifier.source(files::input(source)?);
    }
    if let Some(init) = files::init(args.init.as_deref())? {
        verifier = verifier.init(init);
    }

    for path in &args.files {
        let monitor = console.monitor();

        if Verifier::is_package(path) {
            verifier.check_package(path, Some(&monitor))?;
        } else {
            verifier.check(files::input(path)?.monitor(&monitor))?;
        }
    }
    Ok(verifier.finish())
}

fn write_finding(out: &mut dyn Write, finding: &Finding) -> io::Result<()> {
    write!(
        out,
        "{} [{}] {}",
        finding.severity, finding.rule, finding.file
    )?;

    if let Some(track) = finding.track {
        write!(out, ": track {track}")?;
    }
    if let Some(sample) = finding.sample {
        write!(out, ", sample {}", HumanCount(sample))?;
    }
    match finding.sample {
        _ if finding.count <= 1 => {}
        Some(_) => write!(out, " and {} more", HumanCount(finding.count - 1))?,
        // After a file or a track, "and 3 more" would seem to count files or tracks.
        None => write!(out, ", {} times", HumanCount(finding.count))?,
    }

    writeln!(out, ": {}\n    ({})", finding.message, finding.clause)
}

fn write_total(
    out: &mut dyn Write,
    report: &VerifyReport,
    args: &Args,
    verdict: Verdict,
) -> io::Result<()> {
    for track in &report.not_compared {
        writeln!(
            out,
            "note: the source's track {} ({}) is in none of the files, so it was not compared",
            track.id, track.kind
        )?;
    }

    let conclusion = match verdict {
        Verdict::Fine => "ok",
        Verdict::FaultFound => "FAILED",
    };
    let depth = match (&args.key_file, &args.source) {
        (None, _) => "checked without a key",
        (Some(_), None) => "decrypted",
        (Some(_), Some(_)) => "decrypted and compared with the source",
    };

    writeln!(
        out,
        "{conclusion}: {}, {}; {} in {}, {} protected, {depth}",
        counted(report.errors as u64, "error"),
        counted(report.warnings as u64, "warning"),
        counted(report.samples, "sample"),
        counted(report.files.len() as u64, "file"),
        HumanCount(report.protected_samples),
    )
}
