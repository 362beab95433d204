//! `cenc-pack package`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use cenc_pack::reports::{PackageReport, RenditionReport};
use cenc_pack::{LiveOptions, OutputFormat, PackageOptions, TrackKind, TrackOptions};
use indicatif::HumanCount;

use crate::console::Console;
use crate::encrypt::Common;
use crate::summary::{self, counted};
use crate::values::{self, positive_seconds, seconds};
use crate::verdict::{Result, Verdict};
use crate::{files, hints, paths};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack package -k k.toml --out-dir site 720p.mp4 1080p.mp4 audio.mp4
  cenc-pack package -k cpix.xml --scheme cbcs --segment 4 --out-dir site in.webm
  cenc-pack package -k k.toml --key-uri 'https://keys.example.com/{kid}' --out-dir site in.mp4
  cenc-pack package -k k.toml --format webm --out-dir site in.webm
  cenc-pack package -k k.toml --single-file --out-dir site film.mkv film.de.srt
  cenc-pack package -k k.toml --track audio-2:lang=de --track audio-3:drop --out-dir site in.mkv
  encoder | cenc-pack package -k k.toml --live --resume --chunk 0.2 --out-dir site -";

#[derive(clap::Args)]
pub struct Args {
    /// The renditions and their audio, as encrypt takes them, and subtitles in WebVTT or SRT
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
    /// The container of the segments; WebM has DASH only
    #[arg(long, default_value = "mp4", ignore_case = true, value_parser = values::format())]
    format: OutputFormat,
    /// Write each track as one file, which players fetch by byte ranges
    #[arg(long)]
    single_file: bool,
    /// Set a track's lang, label, role, default or drop, as in audio-2:lang=de; repeatable
    #[arg(long = "track", value_name = "NAME:FIELD=VALUE")]
    tracks: Vec<TrackOptions>,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    live: LiveArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Live")]
#[group(skip)]
struct LiveArgs {
    /// Publish each segment as it is made, until the inputs end or Ctrl-C
    #[arg(long, conflicts_with = "single_file")]
    live: bool,
    /// How much stays listed; 0 keeps everything [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, requires = "live")]
    window: Option<Duration>,
    /// Low latency: segments grow by chunks of this length, which are HLS parts too
    #[arg(long, value_name = "SECONDS", value_parser = positive_seconds, requires = "live")]
    chunk: Option<Duration>,
    /// Where DASH players ask the time; without it the MPD states the time
    #[arg(long, value_name = "URL", requires = "live")]
    time_url: Option<String>,
    /// Go on with the live package in the folder, and leave it open at the end
    #[arg(long, requires = "live")]
    resume: bool,
}

impl LiveArgs {
    fn options(self) -> Option<LiveOptions> {
        let mut options = LiveOptions::default();
        options.window = self.window.unwrap_or(options.window);
        options.chunk = self.chunk;
        options.time_url = self.time_url;
        options.resume = self.resume;

        self.live.then_some(options)
    }
}

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    let key_file = args.common.key_file();
    let private_key = args.common.private_key.as_input().path;
    files::check_stdin(
        args.inputs
            .iter()
            .map(PathBuf::as_path)
            .chain([key_file])
            .chain(private_key),
    )?;
    if paths::is_standard(&args.out_dir) {
        let message = "a package is many files, so it cannot go to standard output. \
                       Name a folder with --out-dir";
        return Err(message.into());
    }

    let (keys, opener) = args.common.private_key.load_both(key_file, console)?;
    for (name, path) in [("key file", Some(key_file)), ("private key", private_key)] {
        if path.is_some_and(|path| is_inside(path, &args.out_dir)) {
            console.warn(&format!(
                "the {name} is inside the output folder. Move it before the folder is published"
            ));
        }
    }

    let mut options = PackageOptions::default();
    options.encrypt = args.common.options();
    options.encrypt.format = args.format;
    options.segment = args.segment;
    options.key_uri = args.key_uri;
    options.single_file = args.single_file;
    options.tracks = args.tracks;

    let monitors: Vec<_> = args.inputs.iter().map(|_| console.monitor()).collect();
    let mut inputs = Vec::new();
    for (path, monitor) in args.inputs.iter().zip(&monitors) {
        inputs.push(args.common.input(path)?.monitor(monitor));
    }

    let report = match args.live.options() {
        Some(mut live) => {
            live.private_key = opener.map(Arc::new);
            console.start_recording();
            cenc_pack::package_live(inputs, &args.out_dir, &keys, &options, &live)
        }
        None => cenc_pack::package(inputs, &args.out_dir, &keys, &options),
    };
    let report = report.map_err(|error| hints::offer_salvage(error, options.encrypt.salvage))?;

    console.summary(&report, &summary_lines(&args.out_dir, &report))?;
    Ok(Verdict::Fine)
}

fn is_inside(file: &Path, folder: &Path) -> bool {
    match (file.canonicalize(), folder.canonicalize()) {
        (Ok(file), Ok(folder)) => file.starts_with(folder),
        _ => false,
    }
}

fn summary_lines(folder: &Path, report: &PackageReport) -> Vec<String> {
    let manifests = report.manifests.join(", ");
    let mut lines = vec![format!("{}: {manifests}", paths::printable(folder))];

    for rendition in &report.renditions {
        let segments = counted(rendition.segments, "segment");
        let kilobits = HumanCount(rendition.bandwidth.div_ceil(1000));

        lines.push(format!(
            "  {}: {} track {}{}, {segments}, up to {kilobits} kbit/s",
            rendition.name,
            rendition.input,
            rendition.track.id,
            identity(rendition, report)
        ));
        lines.push(format!("    {}", summary::track(&rendition.track)));
    }

    lines.extend(summary::rtp_lines(&report.rtp));

    if report.hls_lacks_key_source {
        let note = "note: no HLS player can get a key for master.m3u8. Pass --key-uri with the key's \
                    https: or skd: address, or name a DRM system in the key file";
        lines.push(note.into());
    }
    lines
}

/// What tells a track from the others, each part after a comma.
fn identity(rendition: &RenditionReport, report: &PackageReport) -> String {
    let kind = rendition.track.kind;
    let has_rival = report
        .renditions
        .iter()
        .any(|other| other.track.kind == kind && !other.default);
    let is_chosen = rendition.default && (has_rival || kind == TrackKind::Text);

    let parts = [
        rendition
            .language
            .clone()
            .filter(|_| kind != TrackKind::Video),
        rendition.label.as_ref().map(|label| format!("\"{label}\"")),
        rendition.role.map(String::from),
        is_chosen.then(|| "default".into()),
    ];
    parts
        .iter()
        .flatten()
        .map(|part| format!(", {part}"))
        .collect()
}
