//! The text that `inspect` prints.

mod entry;
mod samples;
mod stream;

use std::io::{self, Write};

use cenc_pack::reports::{BoxInfo, Inspection, PsshInfo, TrackInfo};
use indicatif::{DecimalBytes, HumanCount};

use crate::summary::{self, counted};

pub fn write(out: &mut dyn Write, inspection: &Inspection) -> io::Result<()> {
    write_heading(out, inspection)?;

    for stream in &inspection.rtp_streams {
        stream::write(out, stream)?;
    }
    for track in &inspection.tracks {
        write_track(out, track)?;
    }
    for pssh in &inspection.pssh {
        write_pssh(out, pssh)?;
    }

    for track in &inspection.tracks {
        samples::write(out, track)?;
    }

    if let Some(boxes) = &inspection.boxes {
        writeln!(out, "\nboxes:")?;
        write_boxes(out, boxes, 1)?;
    }
    Ok(())
}

fn write_heading(out: &mut dyn Write, inspection: &Inspection) -> io::Result<()> {
    let layout = match inspection.layout {
        Some(layout) => summary::layout(layout, inspection.fragments),
        None => inspection.format.into(),
    };

    write!(out, "{}: {layout}", inspection.file)?;
    if let Some((major, compatible)) = inspection.brands.split_first() {
        write!(out, ", brand {major} ({})", compatible.join(" "))?;
    }
    writeln!(out)?;

    let is_empty = inspection.rtp_streams.is_empty() && inspection.tracks.is_empty();
    if inspection.format == "capture" && is_empty {
        writeln!(out, "no RTP streams")?;
    }
    Ok(())
}

fn write_track(out: &mut dyn Write, track: &TrackInfo) -> io::Result<()> {
    write!(out, "track {}: {}", track.id, track.kind)?;
    if !track.name.is_empty() {
        write!(out, " \"{}\"", track.name)?;
    }
    writeln!(
        out,
        ", language {}, {}, {:.3} s, {}",
        track.language,
        counted(track.sample_count, "sample"),
        track.duration,
        DecimalBytes(track.bytes)
    )?;

    for entry in &track.entries {
        entry::write(out, entry)?;
    }

    if track.kids.is_empty() {
        return writeln!(out, "  clear");
    }
    let samples = counted(track.protected_samples, "sample");
    writeln!(out, "  {samples} protected, {}", summary::kids(&track.kids))
}

fn write_pssh(out: &mut dyn Write, pssh: &PsshInfo) -> io::Result<()> {
    let system = pssh.system.unwrap_or("unknown system");
    let size = counted(pssh.data_size as u64, "byte");
    write!(out, "pssh: {system} ({}), {size} of data", pssh.system_id)?;
    if !pssh.kids.is_empty() {
        write!(out, ", {}", summary::kids(&pssh.kids))?;
    }

    let checksums = (!pssh.checksums.is_empty()).then(|| pssh.checksums.join(" "));
    let details = [
        ("header", &pssh.header_version),
        ("scheme", &pssh.scheme),
        ("checksum", &checksums),
        ("provider", &pssh.provider),
        ("content ID", &pssh.content_id),
        ("licence URL", &pssh.license_url),
    ];
    for (name, value) in details {
        if let Some(value) = value {
            write!(out, ", {name} {value}")?;
        }
    }

    if pssh.damaged {
        write!(out, ", damaged")?;
    }
    writeln!(out)
}

fn write_boxes(out: &mut dyn Write, boxes: &[BoxInfo], depth: usize) -> io::Result<()> {
    let indent = "  ".repeat(depth);

    for info in boxes {
        let name = match info.box_type.as_str() {
            "" => "(no box)",
            name => name,
        };
        let size = HumanCount(info.size);
        let offset = HumanCount(info.offset);

        writeln!(out, "{indent}{name}  {size} bytes at {offset}")?;
        write_boxes(out, &info.children, depth + 1)?;
    }
    Ok(())
}
