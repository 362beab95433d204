//! `cenc-pack decrypt`.

use std::path::PathBuf;

use cenc_pack::reports::FileLayout;
use cenc_pack::{DecryptOptions, OutputFormat};

use crate::console::Console;
use crate::keys::PrivateKeyArg;
use crate::overwrite::NamedInput;
use crate::verdict::{Result, Verdict};
use crate::{files, hints, summary};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack decrypt -k k.toml in.mp4 out.mp4
  cenc-pack decrypt -k k.toml --init init.mp4 7.m4s 7.clear.m4s";

#[derive(clap::Args)]
pub struct Args {
    /// The encrypted MP4 or WebM; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The clear file, in the same container; - is standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// A TOML key file or a CPIX document; keys are chosen by KID
    #[arg(short, long, value_name = "FILE")]
    key_file: PathBuf,
    #[command(flatten)]
    private_key: PrivateKeyArg,
    /// IN is a media segment, and this is its encrypted init segment
    #[arg(long, value_name = "FILE")]
    init: Option<PathBuf>,
    /// Keep the whole samples of an input that is cut short, with a warning
    #[arg(long)]
    salvage: bool,
    /// Go on although the key looks wrong
    #[arg(long)]
    force: bool,
    /// Take the other reading of a last partial block (cens) or a cut-short pattern (cbcs)
    #[arg(long)]
    alt_tail: bool,
}

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    let inputs = [
        NamedInput::new("IN", &args.input),
        NamedInput::key_file(&args.key_file),
        args.private_key.as_input(),
        NamedInput::init(args.init.as_deref()),
    ];
    let output = files::output(&args.output, &inputs, console)?;
    let keys = args.private_key.load_keys(&args.key_file, console)?;

    let mut options = DecryptOptions::default();
    options.init = files::init(args.init.as_deref())?;
    options.salvage = args.salvage;
    options.force = args.force;
    options.alt_tail = args.alt_tail;

    let monitor = console.monitor();
    let input = files::input(&args.input)?.monitor(&monitor);
    let report = cenc_pack::decrypt(input, output, &keys, &options)
        .map_err(|error| hints::offer_salvage(error, options.salvage))?;

    let format = match report.layout {
        FileLayout::Webm => OutputFormat::Webm,
        _ => OutputFormat::Mp4,
    };
    files::warn_of_wrong_name(&args.output, format, console);
    console.summary(&report, &summary::lines(&args.output, &report))?;
    Ok(Verdict::Fine)
}
