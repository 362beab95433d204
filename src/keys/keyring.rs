//! A cipher for each KID, made when it is first needed.

use std::collections::HashMap;

use super::set::KeySet;
use crate::diagnostics::Error;
use crate::id::KeyId;
use crate::protect::SampleCipher;

pub(crate) struct Keyring<'a> {
    keys: &'a KeySet,
    ciphers: HashMap<KeyId, Option<SampleCipher>>,
    /// The KIDs asked for that have no key, in order.
    missing: Vec<KeyId>,
}

impl<'a> Keyring<'a> {
    pub fn new(keys: &'a KeySet) -> Self {
        Self {
            keys,
            ciphers: HashMap::new(),
            missing: Vec::new(),
        }
    }

    /// `None` if there is no key for `kid`, which is then remembered as [missing](Self::missing).
    pub fn get(&mut self, kid: KeyId) -> Option<&SampleCipher> {
        let cipher = self.ciphers.entry(kid).or_insert_with(|| {
            let Some(entry) = self.keys.by_kid(kid) else {
                self.missing.push(kid);
                return None;
            };
            Some(SampleCipher::new(&entry.key))
        });
        cipher.as_ref()
    }

    /// The first KID that has the same key as `kid`.
    pub fn first_alias(&self, kid: KeyId) -> KeyId {
        self.keys.first_alias(kid)
    }

    /// The error that lists every KID asked for in vain, if there is one.
    pub fn missing(&self) -> Option<Error> {
        (!self.missing.is_empty()).then(|| self.keys.missing(&self.missing))
    }
}
