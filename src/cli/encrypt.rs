//! `cenc-pack [encrypt]`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::console::Console;
use crate::keys::PrivateKeyArg;
use crate::overwrite::{self, NamedInput};
use crate::values::{self, positive_seconds, seconds};
use crate::verdict::{Result, Verdict};
use crate::{files, hints, paths, summary};
use cenc_pack::reports::FileLayout;
use cenc_pack::{AuxInfo, EncryptOptions, Input, Iv, OutputFormat, Scheme, Tracks};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack -k k.toml in.mp4 out.mp4                          keep the layout
  cenc-pack -k k.toml --fragment in.mp4 out.mp4               for browsers and Android
  cenc-pack -k k.toml in.webm out.webm                        WebM, kept as it is
  cenc-pack -k k.toml --init init.enc.mp4 7.m4s 7.enc.m4s     one segment alone
  cenc-pack -k k.toml --idle-timeout 5 call.sdp out.mp4       record RTP";

// The paths are options only so that the same struct can stand, unused, beside another command.
#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// MP4, IVF, WebM, a pcap capture or an SDP file; - is standard input
    #[arg(value_name = "IN", required = true)]
    input: Option<PathBuf>,
    /// The encrypted MP4 or WebM; - is standard output
    #[arg(value_name = "OUT", required = true)]
    output: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
    /// The container to write [default: webm if OUT ends in .webm and WebM can hold it, else mp4]
    #[arg(long, ignore_case = true, value_parser = values::format())]
    format: Option<OutputFormat>,
    /// Write CMAF-style fragments, or WebM Clusters, of about this length, cut at key frames
    #[arg(long, value_name = "SECONDS", value_parser = positive_seconds)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "2")]
    fragment: Option<Duration>,
    /// IN is a media segment, and this is its encrypted init segment
    #[arg(long, value_name = "FILE")]
    init: Option<PathBuf>,
}

/// What `encrypt` and `package` share.
#[derive(clap::Args)]
#[group(skip)]
pub struct Common {
    /// A TOML key file or a CPIX document; `cenc-pack keygen FILE` makes one
    #[arg(short, long, value_name = "FILE", required = true)]
    key_file: Option<PathBuf>,
    #[command(flatten)]
    pub private_key: PrivateKeyArg,
    /// The protection scheme [default: cenc, or that of the CPIX document or init segment]
    #[arg(long, ignore_case = true, value_parser = values::scheme())]
    scheme: Option<Scheme>,
    /// Where IVs and maps go; saio means saiz and saio without senc
    #[arg(long, value_name = "BOXES", default_value = "both", value_parser = values::aux_info())]
    aux_info: AuxInfo,
    /// A fixed first IV of 8 or 16 bytes, for reproducible tests [default: random]
    #[arg(long, value_name = "HEX")]
    iv: Option<Iv>,
    /// The IV size in bytes [default: 8 for cenc and cens, 16 for cbcs and cbc1]
    #[arg(long, value_name = "BYTES", value_parser = values::iv_size())]
    iv_size: Option<u8>,
    /// Do not encrypt these tracks: video, audio or a track ID (repeatable)
    #[arg(long, value_name = "TRACKS", value_delimiter = ',')]
    leave_clear: Vec<Tracks>,
    /// Leave these tracks out: video, audio, text or an ID (repeatable); for MP4, implies --fragment
    #[arg(long, value_name = "TRACKS", value_delimiter = ',')]
    drop: Vec<Tracks>,
    /// Leave the fragments that start before this time clear; implies --fragment on progressive
    /// input
    #[arg(long, value_name = "SECONDS", default_value = "0", value_parser = seconds)]
    clear_lead: Duration,
    /// Move to the next key this often, by `period`; implies --fragment on progressive input
    #[arg(long, value_name = "SECONDS", value_parser = positive_seconds)]
    rotate: Option<Duration>,
    /// Keep the whole samples of an input that is cut short, with a warning
    #[arg(long)]
    salvage: bool,
    /// The RTP stream to take, where there are several
    #[arg(long, value_parser = values::ssrc)]
    ssrc: Option<u32>,
    /// With RTP: keep the spatial layers up to N, where 0 is the smallest
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..8))]
    layer: Option<u8>,
    /// With a capture: take the Opus audio that comes with the video
    #[arg(long)]
    rtp_audio: bool,
    /// With an SDP file: send RTCP to the sender, to ask for lost packets and for key frames
    #[arg(long)]
    feedback: bool,
    /// With an SDP file: finish after this long without a packet, counted from the start
    /// [default: wait for Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = positive_seconds)]
    idle_timeout: Option<Duration>,
}

impl Common {
    pub fn key_file(&self) -> &Path {
        self.key_file.as_deref().unwrap_or(Path::new(""))
    }

    pub fn options(&self) -> EncryptOptions {
        let mut options = EncryptOptions::default();
        options.scheme = self.scheme;
        options.aux_info = self.aux_info;
        options.iv = self.iv;
        options.iv_size = self.iv_size;
        options.leave_clear = self.leave_clear.clone();
        options.drop = self.drop.clone();
        options.clear_lead = self.clear_lead;
        options.rotate = self.rotate;
        options.salvage = self.salvage;
        options
    }

    pub fn input<'a>(&self, path: &Path) -> Result<Input<'a>> {
        let mut input = files::input(path)?;
        if let Some(ssrc) = self.ssrc {
            input = input.ssrc(ssrc);
        }
        if let Some(layer) = self.layer {
            input = input.layer(layer);
        }
        if self.rtp_audio {
            input = input.rtp_audio();
        }
        if self.feedback {
            input = input.feedback();
        }

        Ok(input.listen(self.idle_timeout))
    }
}

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    let input_path = args.input.unwrap_or_default();
    let output_path = args.output.unwrap_or_default();

    let inputs = [
        NamedInput::new("IN", &input_path),
        NamedInput::key_file(args.common.key_file()),
        args.common.private_key.as_input(),
        NamedInput::init(args.init.as_deref()),
    ];
    let output = files::output(&output_path, &inputs, console)?;
    let replaces_clear_media = overwrite::is_clear_media(&output_path);

    let keys = args
        .common
        .private_key
        .load_keys(args.common.key_file(), console)?;
    let mut options = args.common.options();
    choose_format(args.format, &output_path, &mut options, console);
    options.fragment = args.fragment;
    options.init = files::init(args.init.as_deref())?;

    let monitor = console.monitor();
    let input = args.common.input(&input_path)?.monitor(&monitor);
    let report = cenc_pack::encrypt(input, output, &keys, &options)
        .map_err(|error| hints::offer_salvage(error, options.salvage))?;

    if replaces_clear_media {
        console.warn(&format!(
            "{} was clear media, and has been replaced. Encrypting takes one IN and one OUT",
            paths::printable(&output_path)
        ));
    }

    let mut lines = summary::lines(&output_path, &report);
    if matches!(report.layout, FileLayout::Progressive | FileLayout::Mixed) {
        let note = "note: browsers and Android play encrypted MP4 only in fragments; \
                    add --fragment for them";
        lines.push(note.into());
    }
    console.summary(&report, &lines)?;
    Ok(Verdict::Fine)
}

fn choose_format(
    asked: Option<OutputFormat>,
    output: &Path,
    options: &mut EncryptOptions,
    console: &Console,
) {
    let extension = paths::extension(output);

    // Scripts for the first release may name an MP4 so.
    options.mp4_fallback = asked.is_none() && extension == "webm";
    options.format = asked.unwrap_or(if options.mp4_fallback {
        OutputFormat::Webm
    } else {
        OutputFormat::Mp4
    });

    if asked.is_none() && matches!(extension.as_str(), "mkv" | "mka") {
        console.warn(
            "the output is MP4, whatever its name says. --format webm keeps Matroska as it is",
        );
    } else {
        files::warn_of_wrong_name(output, options.format, console);
    }
}
