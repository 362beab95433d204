//! `cenc-pack inspect`.

use std::io::{self, Write};
use std::path::PathBuf;

use cenc_pack::reports::{
    BoxInfo, EntryInfo, Inspection, PsshInfo, RtpStream, SampleInfo, TrackInfo, VpConfigForm,
};
use cenc_pack::vp9::FrameKind;
use cenc_pack::{Input, InspectOptions};
use indicatif::{DecimalBytes, HumanCount};

use crate::console::Console;
use crate::summary::{self, counted};
use crate::{Result, Verdict, files};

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
    #[arg(long, value_parser = crate::args::ssrc)]
    ssrc: Option<u32>,
}

pub fn run(args: Args, console: &Console) -> Result {
    files::check_stdin(
        [&args.file]
            .into_iter()
            .chain(&args.init)
            .map(PathBuf::as_path),
    )?;
    let is_page = |path: &&PathBuf| {
        path.extension().is_some_and(|ending| {
            ending
                .to_string_lossy()
                .to_ascii_lowercase()
                .starts_with("htm")
        })
    };
    if let Some(path) = args
        .html
        .as_ref()
        .filter(|path| path.is_file() && !is_page(path) && !path.starts_with("/dev"))
    {
        return Err(format!(
            "{}: --html would overwrite this file, which is not named as a page. Write --html page.html FILE",
            files::shown(path)
        )
        .into());
    }
    let read = [
        ("FILE", Some(&*args.file)),
        ("the init segment", args.init.as_deref()),
    ];
    let page = args
        .html
        .as_deref()
        .map(|path| files::output(path, &read, console))
        .transpose()?;
    let mut options = InspectOptions::default();
    (options.samples, options.boxes) = (args.samples, args.boxes);
    options.init = files::init(args.init.as_deref())?;
    let watch = console.watch();
    let input = args
        .ssrc
        .into_iter()
        .fold(files::input(&args.file)?, Input::ssrc)
        .monitor(&watch);
    let inspection = match page {
        Some(page) => cenc_pack::inspect_with_page(input, page, &options)?,
        None => cenc_pack::inspect(input, &options)?,
    };
    console
        .report(&inspection, |out| {
            if console.quiet && args.html.is_some() {
                Ok(())
            } else {
                write(out, &inspection)
            }
        })
        .map(|()| Verdict::Fine)
}

fn write(out: &mut dyn Write, inspection: &Inspection) -> io::Result<()> {
    let layout = inspection
        .layout
        .map_or(inspection.format.into(), |layout| {
            summary::layout(layout, inspection.fragments)
        });
    let brands = inspection
        .brands
        .split_first()
        .map(|(major, compatible)| format!(", brand {major} ({})", compatible.join(" ")));
    writeln!(
        out,
        "{}: {layout}{}",
        inspection.file,
        brands.unwrap_or_default()
    )?;
    if inspection.format == "capture"
        && inspection.rtp_streams.is_empty()
        && inspection.tracks.is_empty()
    {
        writeln!(out, "no RTP streams")?;
    }
    inspection
        .rtp_streams
        .iter()
        .try_for_each(|stream| write_stream(out, stream))?;
    inspection
        .tracks
        .iter()
        .try_for_each(|track| write_track(out, track))?;
    inspection
        .pssh
        .iter()
        .try_for_each(|pssh| write_pssh(out, pssh))?;
    for (track, samples) in inspection
        .tracks
        .iter()
        .filter_map(|track| Some((track, track.samples.as_ref()?)))
    {
        writeln!(
            out,
            "\nsamples of track {} (frames as size/header size, map as clear+protected):",
            track.id
        )?;
        samples
            .iter()
            .try_for_each(|sample| write_sample(out, sample, track))?;
    }
    if let Some(boxes) = &inspection.boxes {
        writeln!(out, "\nboxes:")?;
        boxes.iter().try_for_each(|info| write_box(out, info, 1))?;
    }
    Ok(())
}

fn write_stream(out: &mut dyn Write, stream: &RtpStream) -> io::Result<()> {
    let content = if stream.is_vp9 {
        "VP9"
    } else {
        "not VP9 (another codec, or SRTP)"
    };
    writeln!(
        out,
        "stream SSRC {:#010x} ({}): payload type {}, {content}\n  {}",
        stream.ssrc,
        stream.ssrc,
        stream.payload_type,
        summary::rtp(stream)
    )?;
    if !stream.is_vp9 {
        return Ok(());
    }
    let (mode, profile) = (
        if stream.flexible_mode {
            "flexible"
        } else {
            "non-flexible"
        },
        stream.profile.map(|profile| format!("profile {profile}, ")),
    );
    let [keys, spatial, temporal] = [
        (stream.key_frames, "key frame"),
        (stream.spatial_layers.len() as u64, "spatial layer"),
        (stream.temporal_layers.into(), "temporal layer"),
    ]
    .map(|(count, noun)| counted(count, noun));
    writeln!(
        out,
        "  {}{:.3} s, {keys}, {mode} mode, {spatial}, {temporal}",
        profile.unwrap_or_default(),
        stream.duration
    )?;
    for (index, layer) in stream.spatial_layers.iter().enumerate() {
        let sizes: String = layer
            .sizes
            .iter()
            .map(|(width, height)| format!(", {width}x{height}"))
            .collect();
        writeln!(
            out,
            "  layer {index}: {}{sizes}",
            counted(layer.frames, "frame")
        )?;
    }
    Ok(())
}

fn write_track(out: &mut dyn Write, track: &TrackInfo) -> io::Result<()> {
    let name = if track.name.is_empty() {
        String::new()
    } else {
        format!(" \"{}\"", track.name)
    };
    let samples = counted(track.sample_count, "sample");
    writeln!(
        out,
        "track {}: {}{name}, language {}, {samples}, {:.3} s, {}",
        track.id,
        track.kind,
        track.language,
        track.duration,
        DecimalBytes(track.bytes)
    )?;
    track
        .entries
        .iter()
        .try_for_each(|entry| write_entry(out, entry))?;
    match &track.kids[..] {
        [] => writeln!(out, "  clear"),
        kids => writeln!(
            out,
            "  {} protected, {}",
            counted(track.protected_samples, "sample"),
            summary::kids(kids)
        ),
    }
}

fn write_entry(out: &mut dyn Write, entry: &EntryInfo) -> io::Result<()> {
    let mut line = format!("  {}: {}", entry.box_type, entry.codecs_short);
    line.extend(
        (entry.codecs != entry.codecs_short).then(|| format!(" (in full {})", entry.codecs)),
    );
    line.extend(
        entry
            .width
            .zip(entry.height)
            .map(|(width, height)| format!(", {width}x{height}")),
    );
    line.extend(
        entry
            .pixel_aspect
            .map(|(across, down)| format!(", pixels {across}:{down}")),
    );
    line.extend(
        entry
            .channels
            .zip(entry.sample_rate)
            .map(|(channels, rate)| {
                format!(", {}, {rate} Hz", counted(channels.into(), "channel"))
            }),
    );
    writeln!(out, "{line}")?;
    if let Some(config) = &entry.vpcc {
        let form = match config.form {
            VpConfigForm::Draft2015 => "2015 draft",
            VpConfigForm::Version0 => "version 0",
            _ => "version 1",
        };
        let level = if config.level == 0 {
            "unspecified".into()
        } else {
            format!("{}.{}", config.level / 10, config.level % 10)
        };
        let chroma = ["4:2:0 vertical", "4:2:0 colocated", "4:2:2", "4:4:4"]
            .get(usize::from(config.chroma_subsampling))
            .unwrap_or(&"reserved chroma");
        let range = if config.full_range { "full" } else { "limited" };
        write!(
            out,
            "    vpcC ({form}): profile {}, level {level}, {} bits, {chroma}, {range} range, ",
            config.profile, config.bit_depth
        )?;
        writeln!(
            out,
            "primaries {}, transfer {}, matrix {}",
            config.colour_primaries, config.transfer_characteristics, config.matrix_coefficients
        )?;
    }
    if let Some(config) = &entry.dvc1 {
        let fields: Vec<_> = config
            .fields
            .iter()
            .map(|(name, value)| format!("{name} {value}"))
            .collect();
        writeln!(
            out,
            "    dvc1: {} profile, level {}; {}",
            config.profile_name,
            config.level_name,
            fields.join(", ")
        )?;
    }
    if let Some(display) = &entry.mastering_display {
        let [red, green, blue, white] = [display.red, display.green, display.blue, display.white]
            .map(|[x, y]| format!("({x:.4}, {y:.4})"));
        writeln!(
            out,
            "    mastering display: red {red}, green {green}, blue {blue}, white {white}, {:.4} to {:.1} cd/m2",
            display.min_luminance, display.max_luminance
        )?;
    }
    if let Some(light) = &entry.light_level {
        writeln!(
            out,
            "    light level: MaxCLL {} cd/m2, MaxFALL {} cd/m2",
            light.max_cll, light.max_fall
        )?;
    }
    if let Some(protection) = &entry.protection {
        let mut line = format!("    scheme {}", protection.scheme);
        line.extend(
            (protection.scheme_type != protection.scheme.name())
                .then(|| format!(" (as {})", protection.scheme_type)),
        );
        line += &protection
            .constant_iv
            .map_or(format!(", {}-byte IVs", protection.iv_size), |iv| {
                format!(", constant IV {iv}")
            });
        line.extend((protection.pattern != Default::default()).then(|| {
            format!(
                ", pattern {}:{}",
                protection.pattern.crypt, protection.pattern.skip
            )
        }));
        writeln!(out, "{line}, default KID {}", protection.kid)?;
    }
    Ok(())
}

fn write_pssh(out: &mut dyn Write, pssh: &PsshInfo) -> io::Result<()> {
    let mut line = format!(
        "pssh: {} ({}), {} of data",
        pssh.system.unwrap_or("unknown system"),
        pssh.system_id,
        counted(pssh.data_size as u64, "byte")
    );
    line.extend((!pssh.kids.is_empty()).then(|| format!(", {}", summary::kids(&pssh.kids))));
    let checksums = (!pssh.checksums.is_empty()).then(|| pssh.checksums.join(" "));
    let details = [
        ("header", &pssh.header_version),
        ("scheme", &pssh.scheme),
        ("checksum", &checksums),
        ("provider", &pssh.provider),
        ("content ID", &pssh.content_id),
        ("licence URL", &pssh.license_url),
    ];
    line.extend(
        details
            .into_iter()
            .filter_map(|(name, value)| Some(format!(", {name} {}", value.as_ref()?))),
    );
    writeln!(out, "{line}{}", if pssh.damaged { ", damaged" } else { "" })
}

fn write_sample(out: &mut dyn Write, sample: &SampleInfo, track: &TrackInfo) -> io::Result<()> {
    let time = sample.decode_time as f64 / f64::from(track.timescale);
    write!(
        out,
        "{:>7} {time:>10.3} s {:>8} bytes {}",
        sample.number,
        sample.size,
        if sample.sync { "sync" } else { "    " }
    )?;
    for frame in sample.frames.iter().flatten() {
        let kind = match frame.kind {
            FrameKind::Key => "key",
            FrameKind::IntraOnly => "intra-only",
            FrameKind::ShowExisting => "show-existing",
            _ => "inter",
        };
        write!(
            out,
            "  {}{kind} {}/{}",
            if frame.shown { "" } else { "hidden " },
            frame.len,
            frame.header_len
        )?;
    }
    if sample.index_size > 0 {
        write!(out, "  index {}", sample.index_size)?;
    }
    if let Some(iv) = sample.iv {
        write!(
            out,
            "  iv {iv}  {}",
            if sample.map.is_empty() {
                "whole sample"
            } else {
                "map"
            }
        )?;
        sample
            .map
            .iter()
            .try_for_each(|entry| write!(out, " {}+{}", entry.clear, entry.protected))?;
    }
    sample
        .kid
        .filter(|_| track.kids.len() > 1)
        .iter()
        .try_for_each(|kid| write!(out, "  kid {kid}"))?;
    writeln!(out)
}

fn write_box(out: &mut dyn Write, info: &BoxInfo, depth: usize) -> io::Result<()> {
    let name = if info.box_type.is_empty() {
        "(no box)"
    } else {
        &info.box_type
    };
    writeln!(
        out,
        "{:indent$}{name}  {} bytes at {}",
        "",
        HumanCount(info.size),
        HumanCount(info.offset),
        indent = 2 * depth
    )?;
    info.children
        .iter()
        .try_for_each(|child| write_box(out, child, depth + 1))
}
