//! `cenc-pack inspect`.

use std::path::PathBuf;

use cenc_pack::{InspectOptions, Output};

use crate::console::Console;
use crate::overwrite::{self, NamedInput};
use crate::verdict::{Result, Verdict};
use crate::{describe, files, values};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack inspect out.mp4
  cenc-pack inspect --samples --boxes --json out.mp4
  cenc-pack inspect --html page.html out.mp4
  cenc-pack inspect call.pcap";

#[derive(clap::Args)]
pub struct Args {
    /// An MP4, IVF or WebM file, or a pcap capture; - is standard input
    file: PathBuf,
    /// List each sample with its frames, header lengths, IV and map
    #[arg(long)]
    samples: bool,
    /// Print the box tree
    #[arg(long)]
    boxes: bool,
    /// Write a page that draws each sample, with verify's findings marked
    #[arg(long, value_name = "PAGE")]
    html: Option<PathBuf>,
    /// FILE is a media segment, and this is its init segment
    #[arg(long, value_name = "FILE")]
    init: Option<PathBuf>,
    /// The RTP stream whose samples to list or draw, where there are several
    #[arg(long, value_parser = values::ssrc)]
    ssrc: Option<u32>,
}

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    files::check_stdin([&args.file].into_iter().chain(&args.init))?;
    let page = open_page(&args, console)?;

    let mut options = InspectOptions::default();
    options.samples = args.samples;
    options.boxes = args.boxes;
    options.init = files::init(args.init.as_deref())?;

    let monitor = console.monitor();
    let mut input = files::input(&args.file)?.monitor(&monitor);
    if let Some(ssrc) = args.ssrc {
        input = input.ssrc(ssrc);
    }

    let inspection = match page {
        Some(page) => cenc_pack::inspect_with_page(input, page, &options)?,
        None => cenc_pack::inspect(input, &options)?,
    };

    if args.ssrc.is_some() && inspection.rtp_streams.is_empty() {
        console.warn("--ssrc has no effect: the input is not RTP");
    }
    if args.boxes && inspection.boxes.as_ref().is_none_or(Vec::is_empty) {
        console.warn("--boxes has no effect: the input is not MP4");
    }
    console.report(&inspection, |out| {
        if console.quiet && args.html.is_some() {
            return Ok(());
        }
        describe::write(out, &inspection)
    })?;
    Ok(Verdict::Fine)
}

/// The output for `--html`, if that was given.
fn open_page(args: &Args, console: &Console) -> Result<Option<Output<'static>>> {
    let Some(path) = &args.html else {
        return Ok(None);
    };
    overwrite::check_page(path)?;

    let inputs = [
        NamedInput::new("FILE", &args.file),
        NamedInput::init(args.init.as_deref()),
    ];
    files::output(path, &inputs, console).map(Some)
}
