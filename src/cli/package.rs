//! `cenc-pack package`.

use std::path::PathBuf;
use std::time::Duration;

use cenc_pack::PackageOptions;
use indicatif::HumanCount;

use crate::args::positive_seconds;
use crate::console::Console;
use crate::encrypt::Common;
use crate::summary::{self, counted};
use crate::{Result, Verdict, files};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack package -k k.toml --out-dir site 720p.mp4 1080p.mp4 audio.mp4
  cenc-pack package -k cpix.xml --scheme cbcs --segment 4 --out-dir site in.webm
  cenc-pack package -k k.toml --key-uri 'https://keys.example.com/{kid}' --out-dir site in.mp4";

#[derive(clap::Args)]
pub struct Args {
    /// The renditions and their audio: anything that encrypt takes
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,
    /// The folder for the segments, manifest.mpd and master.m3u8
    #[arg(long, value_name = "DIR")]
    out_dir: PathBuf,
    /// About how long a segment is; segments are cut at key frames
    #[arg(long, value_name = "SECONDS", default_value = "2", value_parser = positive_seconds)]
    segment: Duration,
    /// Where HLS players fetch the key; {kid} stands for its KID, and skd: URIs mean FairPlay
    #[arg(long, value_name = "URI")]
    key_uri: Option<String>,
    #[command(flatten)]
    common: Common,
}

pub fn run(args: Args, console: &Console) -> Result {
    let key_file = args.common.key_file();
    files::check_stdin(args.inputs.iter().map(PathBuf::as_path).chain([key_file]))?;
    if files::is_standard(&args.out_dir) {
        return Err("a package is many files, so it cannot go to standard output. Name a folder with --out-dir".into());
    }
    let keys = files::keys(key_file)?;
    if key_file
        .canonicalize()
        .ok()
        .zip(args.out_dir.canonicalize().ok())
        .is_some_and(|(file, folder)| file.starts_with(folder))
    {
        console.warn(
            "the key file is inside the output folder. Move it before the folder is published",
        );
    }
    let mut options = PackageOptions::default();
    (options.encrypt, options.segment, options.key_uri) =
        (args.common.options(), args.segment, args.key_uri);
    let watches: Vec<_> = args.inputs.iter().map(|_| console.watch()).collect();
    let inputs = args
        .inputs
        .iter()
        .zip(&watches)
        .map(|(path, watch)| Ok(args.common.input(path)?.monitor(watch)))
        .collect::<Result<_>>()?;
    let report = cenc_pack::package(inputs, &args.out_dir, &keys, &options)
        .map_err(|error| crate::hints::explain_with_salvage(error, options.encrypt.salvage))?;
    let renditions = report.renditions.iter().map(|rendition| {
        let (segments, rate) = (
            counted(rendition.segments, "segment"),
            HumanCount(rendition.bandwidth.div_ceil(1000)),
        );
        format!(
            "  {}: {} track {}, {segments}, up to {rate} kbit/s\n    {}",
            rendition.name,
            rendition.input,
            rendition.track.id,
            summary::track(&rendition.track)
        )
    });
    let head = format!(
        "{}: {}",
        files::shown(&args.out_dir),
        report.manifests.join(", ")
    );
    console
        .summary(&report, [head].into_iter().chain(renditions))
        .map(|()| Verdict::Fine)
}
