//! Whether the `pssh` boxes of a file can lead a player to its keys. Encrypting and `verify` ask.

use std::collections::HashSet;

use super::drm;
use super::pssh::{Pssh, SystemId};
use super::pssh_info::PsshInfo;
use crate::id::{KeyId, uuid};

/// The keys that a box asks for, as far as its system is known.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PsshKeys {
    system: SystemId,
    kids: Vec<KeyId>,
}

impl PsshKeys {
    pub fn of(pssh: &Pssh) -> Self {
        Self {
            system: pssh.system,
            kids: PsshInfo::decode(pssh).kids,
        }
    }

    /// Says so if it names keys, and none of them is in `used`.
    pub fn misfit(&self, used: &HashSet<KeyId>) -> Option<String> {
        let fits = self.kids.is_empty() || self.kids.iter().any(|kid| used.contains(kid));

        (!fits).then(|| {
            format!(
                "the {} pssh box names none of the keys that the media is encrypted with, so a \
                 player would ask for a licence that does not open it",
                self.system_name()
            )
        })
    }

    /// Says so if two of `boxes` are of one system and for one key. A box for each key is usual.
    pub fn repetition(boxes: &[Self], used: &HashSet<KeyId>) -> Option<String> {
        let only_key = used.iter().filter(|_| used.len() == 1);

        let mut seen = HashSet::new();
        let repeated = boxes.iter().find(|own| {
            let implied = only_key.clone().filter(|_| own.kids.is_empty());
            own.kids
                .iter()
                .chain(implied)
                .any(|kid| !seen.insert((own.system, *kid)))
        })?;

        Some(format!(
            "there are two {} pssh boxes for one key, and a player uses only one of them",
            repeated.system_name()
        ))
    }

    fn system_name(&self) -> String {
        drm::name_of(self.system).map_or_else(|| uuid(&self.system), String::from)
    }
}
