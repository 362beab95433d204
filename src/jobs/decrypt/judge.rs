//! Follows the samples that come out of the cipher, to tell whether their keys are right.

use std::collections::BTreeMap;

use crate::codec::TrackParser;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::id::KeyId;
use crate::media::{Track, TrackIndex};
use crate::protect::evidence::Decrypted;
use crate::protect::{Evidence, Masked};

pub(super) struct KeyJudge {
    /// For each track.
    parsers: Vec<TrackParser>,
    evidence: BTreeMap<KeyId, Evidence>,
    /// Whether a key that looks wrong is only warned of.
    is_forced: bool,
}

impl KeyJudge {
    pub fn new(is_forced: bool) -> Self {
        Self {
            parsers: Vec::new(),
            evidence: BTreeMap::new(),
            is_forced,
        }
    }

    pub fn add_track(&mut self, track: &Track) {
        self.parsers.push(TrackParser::new(&track.descriptions));
    }

    /// The sizes in a clear lead matter to the headers after it, and its faults do not matter here.
    pub fn follow_clear(&mut self, track: TrackIndex, description: usize, mut bytes: &[u8]) {
        let _ = self.parsers[track].parse(description, &mut bytes);
    }

    /// Fails as soon as the key is evidently wrong.
    #[inline]
    pub fn weigh(
        &mut self,
        track: TrackIndex,
        description: usize,
        kid: KeyId,
        sample: &Decrypted<'_>,
    ) -> Result<()> {
        let parser = &mut self.parsers[track];
        let Some(check) = parser.payload_check(description) else {
            return Ok(());
        };

        let evidence = self.evidence.entry(kid).or_default();
        if let Ok(Some(layout)) = parser.parse(description, &mut &*sample.bytes) {
            evidence.weigh(sample, layout, check);
        } else if !parser.fails_on(description, &mut Masked::new(sample.bytes, sample.map)) {
            evidence.weigh_unreadable(sample.map);
        }

        if evidence.is_conclusive() && !self.is_forced {
            return Err(wrong_key(kid, evidence));
        }
        Ok(())
    }

    /// Gives the verdict on each key, after the last sample.
    pub fn finish(&self, log: &Log<'_>) -> Result<()> {
        for (&kid, evidence) in self.evidence.iter().filter(|(_, own)| own.failed > 0) {
            if evidence.blames_key() && !self.is_forced {
                return Err(wrong_key(kid, evidence));
            }

            let message = format!(
                "{} frames under KID {kid} are malformed after decrypting: the media is \
                 damaged, or the key is wrong",
                grouped(evidence.failed)
            );
            log.warn(Warn::MalformedFrames, message);
        }
        Ok(())
    }
}

fn wrong_key(kid: KeyId, evidence: &Evidence) -> Error {
    let message = format!(
        "the key for KID {kid} is evidently wrong: after decrypting, {} frames are malformed, as \
         many as noise would make. In the first, {}",
        grouped(evidence.failed),
        evidence.first_flaw.unwrap_or_default()
    );

    Error::new(Code::WrongKey, message)
        .advise("Check the key. If it is right and the media is damaged, force the decryption")
}
