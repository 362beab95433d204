//! An RTP stream as text.

use std::io::{self, Write};

use cenc_pack::reports::RtpStream;

use crate::summary::{self, counted};

pub fn write(out: &mut dyn Write, stream: &RtpStream) -> io::Result<()> {
    let RtpStream {
        ssrc, payload_type, ..
    } = stream;
    let content = stream.format.as_deref();
    let content = content.unwrap_or("not VP9 (another codec, or SRTP)");

    writeln!(
        out,
        "stream SSRC {ssrc:#010x} ({ssrc}): payload type {payload_type}, {content}"
    )?;
    if let (Some(source), Some(destination)) = (stream.source, stream.destination) {
        writeln!(out, "  from {source} to {destination}")?;
    }

    writeln!(out, "  {}", summary::rtp(stream))?;
    let is_read = stream.is_vp9 || stream.used_packets > 0;
    if let Some(text) = summary::rtp_packets(stream).filter(|_| is_read) {
        writeln!(out, "  {text}")?;
    }

    if stream.is_vp9 {
        write_coding(out, stream)?;
        write_layers(out, stream)?;
    }
    Ok(())
}

fn write_coding(out: &mut dyn Write, stream: &RtpStream) -> io::Result<()> {
    write!(out, "  ")?;
    if let Some(profile) = stream.profile {
        write!(out, "profile {profile}, ")?;
    }

    let mode = if stream.flexible_mode {
        "flexible"
    } else {
        "non-flexible"
    };
    writeln!(
        out,
        "{:.3} s, {}, {mode} mode, {}, {}",
        stream.duration,
        counted(stream.key_frames, "key frame"),
        counted(stream.spatial_layers.len() as u64, "spatial layer"),
        counted(stream.temporal_layers.into(), "temporal layer"),
    )
}

fn write_layers(out: &mut dyn Write, stream: &RtpStream) -> io::Result<()> {
    for (index, layer) in stream.spatial_layers.iter().enumerate() {
        write!(out, "  layer {index}: {}", counted(layer.frames, "frame"))?;
        for (width, height) in &layer.sizes {
            write!(out, ", {width}x{height}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}
