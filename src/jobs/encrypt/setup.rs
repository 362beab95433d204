//! Decides whether and how a track is encrypted.

use super::options::EncryptOptions;
use crate::diagnostics::{Code, Error, Result};
use crate::keys::{KeySet, KeyTime, Schedule, SizeClass, Subject};
use crate::media::Track;
use crate::protect::{Mode, Protection, Scheme, has_maps};

/// How one track is encrypted.
pub(crate) struct Setup {
    pub schedule: Schedule,
    pub class: SizeClass,
    pub mode: Mode,
    /// For a lone segment, what its init segment promises.
    pub promised: Option<Protection>,
    /// How many sample entries are protected. A clear lead's copies follow them.
    pub protected_entries: usize,
}

impl Setup {
    /// `None` for a track that stays clear.
    pub fn choose(
        track: &Track,
        subject: Subject<'_>,
        keys: &KeySet,
        options: &EncryptOptions,
        live_time: Option<KeyTime>,
    ) -> Result<Option<Self>> {
        if !options.encrypts(track) {
            return Ok(None);
        }

        let has_maps = has_maps(track)?;
        let schedule = match live_time {
            Some(time) => keys.live_schedule(subject, options.rotate, time)?,
            None => keys.schedule(subject, options.rotate)?,
        };
        let scheme = choose_scheme(options.scheme, &schedule)?;

        Ok(Some(Self {
            class: keys.size_class(subject, &schedule.kids()),
            schedule,
            mode: Mode::new(scheme, scheme.pattern(has_maps)),
            promised: None,
            protected_entries: track.descriptions.len(),
        }))
    }
}

/// Fails if encrypting would write a key into the output.
pub(crate) fn check_secrecy(keys: &KeySet, options: &EncryptOptions) -> Result<()> {
    keys.check_for_encrypting()?;

    if options
        .iv
        .is_some_and(|iv| keys.appears_in(&iv.to_string()))
    {
        let error = Error::new(Code::KeyInOutput, "the fixed IV is the same as a key");
        return Err(error.advise("The IV is written to the output unencrypted, so choose another"));
    }
    Ok(())
}

fn choose_scheme(asked: Option<Scheme>, schedule: &Schedule) -> Result<Scheme> {
    let scheme = asked.or(schedule.first().scheme).unwrap_or_default();

    for key in schedule.all() {
        if let Some(stated) = key.scheme
            && stated != scheme
        {
            let message = format!(
                "the CPIX document says that KID {} is for {stated}, not {scheme}",
                key.kid
            );
            let hint = format!("Ask for no scheme, or get keys for {scheme}");
            return Err(Error::new(Code::SchemeMismatch, message).advise(hint));
        }
    }
    Ok(scheme)
}
