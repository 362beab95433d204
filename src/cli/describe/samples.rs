//! The samples of a track as text, one to a line.

use std::io::{self, Write};

use cenc_pack::reports::{Part, SampleInfo, TrackInfo};
use cenc_pack::vp9::{Frame, FrameKind};

/// Writes nothing unless the samples were listed.
pub fn write(out: &mut dyn Write, track: &TrackInfo) -> io::Result<()> {
    let Some(samples) = &track.samples else {
        return Ok(());
    };

    let has_parts = |sample: &SampleInfo| !sample.slices.is_empty() || !sample.tiles.is_empty();
    let legend = match samples.iter().any(has_parts) {
        true => "frames, slices and tiles as size/header size, map as clear+protected",
        false => "frames as size/header size, map as clear+protected",
    };
    writeln!(out, "\nsamples of track {} ({legend}):", track.id)?;
    for sample in samples {
        write_sample(out, sample, track)?;
    }
    Ok(())
}

fn write_sample(out: &mut dyn Write, sample: &SampleInfo, track: &TrackInfo) -> io::Result<()> {
    let SampleInfo { number, size, .. } = sample;
    // A decoding time cannot lie before 0, so WebM's earlier frames have only an offset.
    let ticks = match sample.decode_time {
        0 => sample.composition_offset.min(0).into(),
        time => time as f64,
    };
    let seconds = ticks / f64::from(track.timescale);
    let sync = if sample.sync { "sync" } else { "    " };
    write!(out, "{number:>7} {seconds:>10.3} s {size:>8} bytes {sync}")?;

    for frame in sample.frames.as_deref().unwrap_or_default() {
        write_frame(out, frame)?;
        write_parts(out, "slices", &sample.slices, frame)?;
        write_parts(out, "tiles", &sample.tiles, frame)?;
    }
    if sample.index_size > 0 {
        write!(out, "  index {}", sample.index_size)?;
    }

    if let Some(iv) = sample.iv {
        let extent = if sample.map.is_empty() {
            "whole sample"
        } else {
            "map"
        };
        write!(out, "  iv {iv}  {extent}")?;
        for subsample in &sample.map {
            write!(out, " {}+{}", subsample.clear, subsample.protected)?;
        }
    }

    if let Some(kid) = sample.kid
        && track.kids.len() > 1
    {
        write!(out, "  kid {kid}")?;
    }
    writeln!(out)
}

fn write_frame(out: &mut dyn Write, frame: &Frame) -> io::Result<()> {
    let hidden = if frame.shown { "" } else { "hidden " };
    let kind = match frame.kind {
        FrameKind::Key => "key",
        FrameKind::IntraOnly => "intra-only",
        FrameKind::ShowExisting => "show-existing",
        _ => "inter",
    };

    write!(out, "  {hidden}{kind} {}/{}", frame.len, frame.header_len)
}

/// Those of `parts` that lie in `frame`.
fn write_parts(out: &mut dyn Write, name: &str, parts: &[Part], frame: &Frame) -> io::Result<()> {
    let first_from = |offset: usize| parts.partition_point(|part| part.offset < offset);
    let own = &parts[first_from(frame.offset)..first_from(frame.offset + frame.len)];
    if own.is_empty() {
        return Ok(());
    }

    write!(out, " ({name}")?;
    for part in own {
        write!(out, " {}/{}", part.len, part.header_len)?;
    }
    write!(out, ")")
}
