//! The summary that `encrypt`, `decrypt` and `package` print, and numbers as people read them.

use std::path::Path;

use cenc_pack::KeyId;
use cenc_pack::reports::{FileLayout, Outcome, Report, RtpStream, TrackReport};
use indicatif::{DecimalBytes, HumanCount};

use crate::files;

/// "1 sample", "1,200 samples".
pub fn counted(count: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        HumanCount(count),
        if count == 1 { "" } else { "s" }
    )
}

pub fn layout(layout: FileLayout, fragments: u64) -> String {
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
    const SHOWN: usize = 4;
    let list = kids
        .iter()
        .take(SHOWN)
        .map(KeyId::to_string)
        .collect::<Vec<_>>()
        .join(", ");
    match kids.len() {
        0 => "no KID in use".into(),
        1 => format!("KID {list}"),
        2..=SHOWN => format!("KIDs {list}"),
        count => format!("KIDs {list} and {} more", count - SHOWN),
    }
}

pub fn track(track: &TrackReport) -> String {
    let (head, samples) = (
        format!("{} {}", track.kind, track.codecs),
        counted(track.samples, "sample"),
    );
    let Some(scheme) = track.scheme else {
        return if track.outcome == Outcome::Dropped {
            format!("{head}, dropped")
        } else {
            format!("{head}, {samples}, left clear")
        };
    };
    let mut line = format!("{head}, {scheme}, {}, {samples}", kids(&track.kids));
    if track.outcome == Outcome::Decrypted {
        return line + ", decrypted";
    }
    if track.protected_samples < track.samples {
        line += &format!(
            " ({} in the clear lead)",
            HumanCount(track.samples - track.protected_samples)
        );
    }
    // Rounded down, so that 100 % means all.
    line.extend(
        (u128::from(track.protected_bytes) * 1000)
            .checked_div(track.bytes.into())
            .map(|share| format!(", {}.{}% of bytes protected", share / 10, share % 10)),
    );
    line
}

pub fn rtp(stream: &RtpStream) -> String {
    let Some([lost, discarded, dropped]) = stream.is_vp9.then(|| {
        [
            stream.lost_packets,
            stream.discarded_packets,
            stream.dropped_pictures,
        ]
        .map(HumanCount)
    }) else {
        return format!(
            "{}, {} lost",
            counted(stream.packets, "packet"),
            HumanCount(stream.lost_packets)
        );
    };
    format!(
        "{}, {lost} lost, {discarded} duplicate or late; {} usable, {dropped} dropped",
        counted(stream.packets, "packet"),
        counted(stream.pictures, "picture")
    )
}

pub fn lines(output: &Path, report: &Report) -> Vec<String> {
    let name = if files::is_standard(output) {
        "standard output".into()
    } else {
        files::shown(output)
    };
    let head = format!(
        "{name}: {}, {}",
        layout(report.layout, report.fragments),
        DecimalBytes(report.output_bytes)
    );
    let tracks = report
        .tracks
        .iter()
        .map(|report| format!("  track {}: {}", report.id, track(report)));
    [head]
        .into_iter()
        .chain(tracks)
        .chain(
            report
                .rtp
                .as_ref()
                .map(|stream| format!("  RTP: {}", rtp(stream))),
        )
        .collect()
}
