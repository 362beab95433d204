//! Settles the IVs of a track among the options, its keys and its init segment.

use super::options::EncryptOptions;
use super::setup::Setup;
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::keys::KeyEntry;
use crate::protect::{Iv, IvKind, Protection, Scheme};

pub(crate) struct IvChoice {
    asked: Option<Iv>,
    asked_len: Option<u8>,
    /// The constant IV of keys that bring none.
    constant: Iv,
}

impl IvChoice {
    pub fn new(options: &EncryptOptions, setup: &Setup) -> Result<Self> {
        let constant = match setup.promised.and_then(|promised| promised.iv.constant()) {
            Some(promised) => promised,
            None => Iv::random(16)?,
        };

        Ok(Self {
            asked: options.iv,
            asked_len: options.iv_size,
            constant,
        })
    }

    /// The IV to start from under `key`, unless that is left to chance.
    pub fn fixed(&self, key: &KeyEntry, scheme: Scheme) -> Option<Iv> {
        let of_key = match scheme {
            Scheme::Cbcs => key.constant_iv,
            _ => key.iv,
        };

        Some(self.asked.or(of_key)?.widened_for(scheme))
    }

    pub fn warn_if_fixed(&self, setup: &Setup, log: &Log<'_>) {
        let scheme = setup.mode.scheme;
        let is_fixed = |key: &KeyEntry| self.fixed(key, scheme).is_some();

        if scheme.is_counter_mode() && setup.schedule.all().any(is_fixed) {
            let message = "the IV is fixed: any other run with this key and IV repeats the \
                keystream, which exposes both";
            log.advise(Warn::FixedIv, message, "Use it for tests only");
        }
    }

    /// What `tenc`, or a `seig` group, says for `key`.
    pub fn protection(&self, key: &KeyEntry, setup: &Setup) -> Result<Protection> {
        let asked_len = match setup.promised {
            Some(promised) if promised.kid == key.kid => return Ok(promised),
            Some(Protection {
                iv: IvKind::PerSample(len),
                ..
            }) => Some(len),
            _ => self.asked_len,
        };

        let fixed = self.fixed(key, setup.mode.scheme);
        let iv_len = Iv::choose_len(setup.mode.scheme, asked_len, fixed)?;
        let iv = fixed.unwrap_or(self.constant).cut_to(iv_len);

        let protection = Protection::new(setup.mode, key.kid, iv);
        match protection.check() {
            Ok(()) => Ok(protection),
            Err(flaw) => {
                Err(Error::usage(flaw)
                    .advise("Give 32 hex digits, or leave the IV and its size out"))
            }
        }
    }
}
