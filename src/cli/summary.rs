//! The summary that `encrypt`, `decrypt` and `package` print, and numbers as people read them.

use std::path::Path;

use cenc_pack::KeyId;
use cenc_pack::reports::{FileLayout, Outcome, Report, RtpStream, TrackReport};
use indicatif::{DecimalBytes, HumanCount};

use crate::paths;

/// "1 sample", "1,200 samples".
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };

    format!("{} {noun}{plural}", HumanCount(count))
}

pub fn layout(layout: FileLayout, fragments: u64) -> String {
    if layout == FileLayout::Webm {
        return format!("WebM, {}", counted(fragments, "cluster"));
    }
    let fragments = counted(fragments, "fragment");

    match layout {
        FileLayout::Progressive => "progressive MP4".into(),
        FileLayout::Mixed => format!("MP4 with samples in moov and {fragments}"),
        FileLayout::InitSegment => "init segment".into(),
        FileLayout::MediaSegment => format!("media segment, {fragments}"),
        _ => format!("fragmented MP4, {fragments}"),
    }
}

pub fn kids(kids: &[KeyId]) -> String {
    const MAX_SHOWN: usize = 4;

    let shown: Vec<_> = kids.iter().take(MAX_SHOWN).map(KeyId::to_string).collect();
    let list = shown.join(", ");

    match kids.len() {
        0 => "no KID in use".into(),
        1 => format!("KID {list}"),
        2..=MAX_SHOWN => format!("KIDs {list}"),
        count => format!("KIDs {list} and {} more", count - MAX_SHOWN),
    }
}

pub fn track(track: &TrackReport) -> String {
    let format = format!("{} {}", track.kind, track.codecs);
    let samples = counted(track.samples, "sample");

    let Some(scheme) = track.scheme else {
        return match track.outcome {
            Outcome::Dropped => format!("{format}, dropped"),
            _ => format!("{format}, {samples}, left clear"),
        };
    };

    let mut line = format!("{format}, {scheme}, {}, {samples}", kids(&track.kids));
    if track.outcome == Outcome::Decrypted {
        return line + ", decrypted";
    }

    if track.protected_samples < track.samples {
        let clear = HumanCount(track.samples - track.protected_samples);
        line += &format!(" ({clear} in the clear lead)");
    }
    if let Some(share) = percentage(track.protected_bytes, track.bytes) {
        line += &format!(", {share} of bytes protected");
    }
    if track.alpha_bytes > 0 {
        line += &format!(
            ", and {} of alpha left clear",
            DecimalBytes(track.alpha_bytes)
        );
    }
    line
}

/// Rounded down to a tenth, so that 100 % means all. `None` if `whole` is 0.
fn percentage(part: u64, whole: u64) -> Option<String> {
    let tenths = (u128::from(part) * 1000).checked_div(whole.into())?;

    Some(format!("{}.{}%", tenths / 10, tenths % 10))
}

pub fn rtp(stream: &RtpStream) -> String {
    let packets = counted(stream.packets, "packet");
    let lost = HumanCount(stream.lost_packets);
    let mut text = format!("{packets}, {lost} lost");

    if stream.is_vp9 {
        let discarded = HumanCount(stream.discarded_packets);
        let pictures = counted(stream.pictures, "picture");
        let dropped = HumanCount(stream.dropped_pictures);
        text += &format!(", {discarded} duplicate or late; {pictures} usable, {dropped} dropped");
    }
    if stream.restarts > 0 {
        text += &format!("; {}", counted(stream.restarts, "restart"));
    }
    if stream.silence > 0.0 {
        text += &format!("; {:.3} s of silence added", stream.silence);
    }
    text
}

/// What became of the packets, unless all were used.
pub fn rtp_packets(stream: &RtpStream) -> Option<String> {
    let kept = [
        ("used", stream.used_packets),
        ("repaired", stream.repaired_packets),
        ("duplicate", stream.duplicate_packets),
        ("late", stream.late_packets),
    ];
    let parts: Vec<String> = kept
        .into_iter()
        .chain(stream.dropped_packets.by_reason())
        .filter(|&(_, count)| count > 0)
        .map(|(fate, count)| format!("{} {fate}", HumanCount(count)))
        .collect();

    (stream.used_packets < stream.packets).then(|| format!("packets: {}", parts.join(", ")))
}

pub fn lines(output: &Path, report: &Report) -> Vec<String> {
    let name = if paths::is_standard(output) {
        "standard output".into()
    } else {
        paths::printable(output)
    };
    let layout = layout(report.layout, report.fragments);
    let size = DecimalBytes(report.output_bytes);

    let mut lines = vec![format!("{name}: {layout}, {size}")];
    for track_report in &report.tracks {
        lines.push(format!(
            "  track {}: {}",
            track_report.id,
            track(track_report)
        ));
    }
    lines.extend(rtp_lines(report.rtp.iter().chain(&report.rtp_audio)));
    lines
}

pub fn rtp_lines<'a>(streams: impl IntoIterator<Item = &'a RtpStream>) -> Vec<String> {
    let mut lines = Vec::new();

    for stream in streams {
        let title = match stream.is_vp9 {
            true => "RTP".into(),
            false => format!("RTP audio {:#010x}", stream.ssrc),
        };
        lines.push(format!("  {title}: {}", rtp(stream)));
        lines.extend(rtp_packets(stream).map(|text| format!("    {text}")));
    }
    lines
}
