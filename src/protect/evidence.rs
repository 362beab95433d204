//! The one home of weighing whether a key is wrong. CENC cannot authenticate a key, but pictures
//! that were decrypted with the wrong one break their syntax about as often as noise does.

use std::ops::Range;

use super::scheme::Mode;
use crate::codec::{Ciphertext, Layout, PayloadCheck, Trial};
use crate::plan::{Subsample, protected_ranges};

/// With this many failures to expect, a key can be called wrong before the end of the input.
const CONCLUSIVE_FAILURES: f64 = 16.0;
/// Of failures that are rare in noise too, fewer than this may well be damage.
const MIN_RARE_FAILURES: u64 = 3;

/// What the samples decrypted with one key have shown.
#[derive(Clone, Default)]
pub(crate) struct Evidence {
    /// Of the trials that rested on decrypted bytes, how many a wrong key would fail.
    expected: f64,
    /// How many did fail, and why the first did.
    pub failed: u64,
    pub first_flaw: Option<&'static str>,
    /// Whether a trial failed that noise fails often.
    has_telling_failure: bool,
    /// Failures on bytes that were never encrypted, so were malformed in the source.
    failed_in_clear: u64,
    /// Room for the protected ranges of one sample.
    runs: Vec<Range<usize>>,
}

/// A sample after decrypting.
pub(crate) struct Decrypted<'a> {
    pub bytes: &'a [u8],
    pub mode: Mode,
    pub map: &'a [Subsample],
}

/// What is wrong with a decrypted sample.
pub(crate) struct Malformed {
    pub what: &'static str,
    pub is_from_source: bool,
}

impl Evidence {
    /// Weighs a sample whose frame headers cannot be read, though its clear bytes show no damage.
    pub fn weigh_unreadable(&mut self, map: &[Subsample]) -> Option<Malformed> {
        let had_telling_failure = self.has_telling_failure;
        let fault = self.add(Trial::telling(
            true,
            Some("the frame headers cannot be read"),
        ));

        // Without clear bytes, nothing rules out that it was damaged before.
        if map.is_empty() {
            self.has_telling_failure = had_telling_failure;
        }
        fault
    }

    /// Weighs each frame of a sample, and returns the first fault.
    pub fn weigh(
        &mut self,
        sample: &Decrypted<'_>,
        layout: &Layout,
        check: PayloadCheck,
    ) -> Option<Malformed> {
        let mut runs = std::mem::take(&mut self.runs);
        runs.clear();
        runs.extend(protected_ranges(sample.map, sample.bytes.len()));
        let ciphertext = Runs {
            runs: &runs,
            mode: sample.mode,
        };

        let mut first_fault = None;
        check(sample.bytes, layout, &ciphertext, &mut |trial| {
            if let Some(fault) = self.add(trial) {
                first_fault.get_or_insert(fault);
            }
        });

        self.runs = runs;
        first_fault
    }

    #[inline]
    fn add(&mut self, trial: Trial) -> Option<Malformed> {
        if trial.was_encrypted {
            self.expected += trial.chance;
        }
        let what = trial.flaw?;

        if trial.was_encrypted {
            self.failed += 1;
            self.first_flaw.get_or_insert(what);
            self.has_telling_failure |= trial.chance >= Trial::TELLING_CHANCE;
        } else {
            self.failed_in_clear += 1;
        }
        Some(Malformed {
            what,
            is_from_source: !trial.was_encrypted,
        })
    }

    /// Whether the source explains the failures as well as the key does.
    pub fn blames_source(&self) -> bool {
        4 * self.failed_in_clear >= self.failed
    }

    /// Damage here and there fails far fewer trials than noise, and a faulty encoder far more.
    pub fn blames_key(&self) -> bool {
        let like_noise = self.expected / 2.0..=4.0 * self.expected + 2.0;

        let is_enough = self.has_telling_failure || self.failed >= MIN_RARE_FAILURES;

        is_enough && like_noise.contains(&(self.failed as f64)) && !self.blames_source()
    }

    /// Whether there is no need to see the rest.
    pub fn is_conclusive(&self) -> bool {
        self.expected >= CONCLUSIVE_FAILURES && self.blames_key()
    }
}

/// The protected ranges of a sample, in order.
struct Runs<'a> {
    runs: &'a [Range<usize>],
    mode: Mode,
}

impl Runs<'_> {
    /// Those that end after `position`.
    fn after(&self, position: usize) -> &[Range<usize>] {
        &self.runs[self.runs.partition_point(|run| run.end <= position)..]
    }

    fn encrypts(&self, position: usize) -> bool {
        let run = self.after(position).first();

        run.is_some_and(|run| self.mode.encrypts(run, position))
    }
}

impl Ciphertext for Runs<'_> {
    fn touches(&self, range: Range<usize>) -> bool {
        self.encrypts(range.start) || self.encrypts(range.end - 1)
    }

    fn len_in(&self, payload: Range<usize>) -> usize {
        let runs = self.after(payload.start).iter();
        let protected: usize = runs
            .take_while(|run| run.start < payload.end)
            .map(|run| run.end.min(payload.end) - run.start.max(payload.start))
            .sum();

        match (self.mode.pattern.crypt, self.mode.pattern.skip) {
            (_, 0) => protected,
            (crypt, skip) => {
                protected / (usize::from(crypt) + usize::from(skip)) * usize::from(crypt)
            }
        }
    }
}
