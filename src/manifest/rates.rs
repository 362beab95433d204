//! Bit rates as RFC 8216, 4.1 defines them.

pub(crate) type BitsASecond = u64;

/// A segment, as far as it bears on a bit rate.
#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub seconds: f64,
    pub bytes: u64,
}

/// The whole seconds that no segment outlasts when it is rounded (4.3.3.1).
pub(crate) fn target_duration(longest_seconds: f64) -> f64 {
    longest_seconds.round().max(1.0)
}

pub(crate) fn average(segments: &[Load]) -> BitsASecond {
    let seconds = segments.iter().map(|segment| segment.seconds).sum();

    rate(segments.iter().map(|segment| segment.bytes).sum(), seconds)
}

/// The highest rate of any run of segments that lasts 0.5 to 1.5 target durations. It is the
/// average if there is no such run.
pub(crate) fn peak(segments: &[Load], target_duration: f64) -> BitsASecond {
    let mut peak = None;

    for first in 0..segments.len() {
        let mut seconds = 0.0;
        let mut bytes = 0;

        for segment in &segments[first..] {
            seconds += segment.seconds;
            bytes += segment.bytes;
            if seconds > 1.5 * target_duration {
                break;
            }
            if seconds >= 0.5 * target_duration {
                peak = peak.max(Some(rate(bytes, seconds)));
            }
        }
    }
    peak.unwrap_or_else(|| average(segments))
}

/// Whether a player that gets `rate`, and starts at any segment after `buffer_seconds`, never runs
/// dry (ISO/IEC 23009-1, 5.3.5.2).
pub(crate) fn sustains(rate: f64, buffer_seconds: f64, segments: &[Load]) -> bool {
    let bytes_a_second = rate / 8.0;
    let mut backlog = 0.0;

    segments.iter().all(|segment| {
        backlog = f64::max(
            0.0,
            backlog + segment.bytes as f64 - bytes_a_second * segment.seconds,
        );
        backlog <= bytes_a_second * buffer_seconds
    })
}

/// The MPD has 32 bits for it.
fn rate(bytes: u64, seconds: f64) -> BitsASecond {
    (8.0 * bytes as f64 / seconds)
        .ceil()
        .min(u32::MAX.into())
        .max(1.0) as BitsASecond
}
