//! Bit rates as RFC 8216, 4.1 defines them.

use std::collections::VecDeque;
use std::ops::Range;

use crate::media::BitsASecond;

/// The MPD has 32 bits for it.
pub(crate) const MAX_RATE: BitsASecond = u32::MAX as BitsASecond;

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

    let bytes = segments
        .iter()
        .map(|segment| segment.bytes)
        .fold(0, u64::saturating_add);

    rate(bytes, seconds)
}

/// The highest rate of any run of segments that lasts 0.5 to 1.5 target durations. It is the
/// average if there is no such run.
pub(crate) fn peak(segments: &[Load], target_duration: f64) -> BitsASecond {
    // The sums before each segment, and after the last.
    let mut sums = vec![Load {
        seconds: 0.0,
        bytes: 0,
    }];
    for (index, segment) in segments.iter().enumerate() {
        sums.push(Load {
            seconds: sums[index].seconds + segment.seconds,
            bytes: sums[index].bytes.saturating_add(segment.bytes),
        });
    }

    // The run that most exceeds one rate gives a higher one to try (Dinkelbach's method).
    let mut peak = 0;
    while let Some(run) = heaviest_run(&sums, target_duration, peak as f64 / 8.0) {
        match average(&segments[run]) {
            rate if rate > peak => peak = rate,
            _ => return peak,
        }
    }
    average(segments)
}

/// The run of allowed length whose bytes most exceed `bytes_a_second`.
fn heaviest_run(sums: &[Load], target_duration: f64, bytes_a_second: f64) -> Option<Range<usize>> {
    /// Sums of durations are not exact.
    const SLACK: f64 = 1e-6;

    let excess = |index: usize| sums[index].bytes as f64 - bytes_a_second * sums[index].seconds;
    let mut heaviest: Option<(f64, Range<usize>)> = None;

    // The starts that may be the best for this end or a later one, by rising excess.
    let mut starts = VecDeque::new();
    let mut next_start = 0;
    for end in 1..sums.len() {
        let seconds_from = |start: usize| sums[end].seconds - sums[start].seconds;

        while next_start < end && seconds_from(next_start) + SLACK >= 0.5 * target_duration {
            while starts
                .back()
                .is_some_and(|&start| excess(start) >= excess(next_start))
            {
                starts.pop_back();
            }
            starts.push_back(next_start);
            next_start += 1;
        }
        while starts
            .front()
            .is_some_and(|&start| seconds_from(start) > 1.5 * target_duration + SLACK)
        {
            starts.pop_front();
        }

        if let Some(&start) = starts.front()
            && heaviest
                .as_ref()
                .is_none_or(|(most, _)| excess(end) - excess(start) > *most)
        {
            heaviest = Some((excess(end) - excess(start), start..end));
        }
    }
    heaviest.map(|(_, run)| run)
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

fn rate(bytes: u64, seconds: f64) -> BitsASecond {
    (8.0 * bytes as f64 / seconds)
        .ceil()
        .min(MAX_RATE as f64)
        .max(1.0) as BitsASecond
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_peak_is_that_of_trying_every_run(
            quarters in prop::collection::vec((1..=16u64, 1..100_000u64), 1..40),
        ) {
            let mut expected = None;
            for run in (1..=quarters.len()).flat_map(|len| quarters.windows(len)) {
                let length: u64 = run.iter().map(|own| own.0).sum();
                let bytes: u64 = run.iter().map(|own| own.1).sum();

                // A target of 4 s allows 8 to 24 quarters of a second.
                if (8..=24).contains(&length) {
                    expected = expected.max(Some((32 * bytes).div_ceil(length)));
                }
            }

            let load = |&(length, bytes)| Load { seconds: length as f64 / 4.0, bytes };
            let loads: Vec<Load> = quarters.iter().map(load).collect();
            prop_assert_eq!(peak(&loads, 4.0), expected.unwrap_or(average(&loads)));
        }
    }
}
