//! The DRM systems that are known by name, and their `pssh` boxes.

use std::collections::HashSet;
use std::hash::Hash;

use super::entry::KeyEntry;
use super::pssh::{Pssh, SystemId};
pub(crate) use super::pssh_info::PsshInfo;
use super::{playready, widevine};
use crate::diagnostics::{Error, Result};
use crate::id::uuid;
use crate::protect::{Scheme, decode_array};

/// W3C's common system, which Clear Key uses.
pub(crate) const COMMON: SystemId = 0x1077efec_c0b2_4d02_ace3_3c1e52e2fb4b_u128.to_be_bytes();
pub(crate) const WIDEVINE: SystemId = 0xedef8ba9_79d6_4ace_a3c8_27dcd51d21ed_u128.to_be_bytes();
pub(crate) const PLAYREADY: SystemId = 0x9a04f079_9840_4286_ab92_e65be0885f95_u128.to_be_bytes();

pub(crate) const FAIRPLAY: SystemId = 0x94ce86fb_07ff_4f43_adb8_93d2fa968ca2_u128.to_be_bytes();

/// Those whose boxes are made and read here.
const KNOWN_SYSTEMS: [(&str, SystemId); 3] = [
    ("common", COMMON),
    ("widevine", WIDEVINE),
    ("playready", PLAYREADY),
];

const OTHER_NAMES: [(&str, SystemId); 6] = [
    ("clearkey", COMMON),
    ("fairplay", FAIRPLAY),
    // The names of the key systems in Encrypted Media Extensions.
    ("org.w3.clearkey", COMMON),
    ("com.widevine.alpha", WIDEVINE),
    ("com.microsoft.playready", PLAYREADY),
    ("com.apple.fps", FAIRPLAY),
];

/// What a key file adds to a generated box.
#[derive(Clone, Default)]
pub(super) struct BoxFields {
    /// PlayReady's.
    pub license_url: Option<String>,
    /// These two are Widevine's.
    pub provider: Option<String>,
    pub content_id: Option<Vec<u8>>,
}

impl BoxFields {
    pub fn values(&self) -> impl Iterator<Item = &[u8]> {
        let texts = self.license_url.iter().chain(&self.provider);

        texts
            .map(String::as_bytes)
            .chain(self.content_id.as_deref())
    }
}

/// The system with this name or UUID.
pub(crate) fn system_named(name: &str) -> Result<SystemId> {
    let plain_name = name.replace([' ', '-', '_'], "");
    for (known_name, system) in KNOWN_SYSTEMS.into_iter().chain(OTHER_NAMES) {
        if known_name.eq_ignore_ascii_case(plain_name.trim()) {
            return Ok(system);
        }
    }

    decode_array(name).map_err(|_| {
        Error::keys(
            "the system must be \"common\" (which is Clear Key), \"widevine\", \"playready\", \
             \"fairplay\" or a system UUID",
        )
    })
}

/// `None` for a system that is not known.
pub(super) fn name_of(system: SystemId) -> Option<&'static str> {
    let (name, _) = KNOWN_SYSTEMS
        .into_iter()
        .find(|&(_, known)| known == system)?;

    Some(name)
}

/// The box of a known system for `keys`.
pub(super) fn generate(
    system: SystemId,
    keys: &[&KeyEntry],
    scheme: Scheme,
    fields: &BoxFields,
) -> Result<Pssh> {
    let kids: Vec<_> = keys.iter().map(|key| key.kid).collect();
    let mut pssh = Pssh {
        system,
        kids: None,
        data: Vec::new(),
    };

    match system {
        WIDEVINE => {
            pssh.data = {
                let provider = fields.provider.as_deref();
                widevine::encode(&kids, scheme, provider, fields.content_id.as_deref())
            }
        }
        PLAYREADY => pssh.data = playready::encode(keys, scheme, fields.license_url.as_deref())?,
        _ => pssh.kids = Some(kids),
    }
    Ok(pssh)
}

impl PsshInfo {
    pub(crate) fn decode(pssh: &Pssh) -> Self {
        let mut info = Self {
            system_id: uuid(&pssh.system),
            system: name_of(pssh.system),
            kids: pssh.kids.clone().unwrap_or_default(),
            data_size: pssh.data.len(),
            ..Self::default()
        };

        info.damaged = match pssh.system {
            WIDEVINE => widevine::decode(&pssh.data, &mut info).is_none(),
            PLAYREADY => playready::decode(&pssh.data, &mut info).is_none(),
            _ => false,
        };

        info.kids = distinct(info.kids, |&kid| kid);
        info
    }
}

/// The first item of each identity, in order.
pub(super) fn distinct<T, I: Eq + Hash>(
    items: impl IntoIterator<Item = T>,
    identity: impl Fn(&T) -> I,
) -> Vec<T> {
    let mut seen = HashSet::new();
    let mut firsts = Vec::new();

    for item in items {
        if seen.insert(identity(&item)) {
            firsts.push(item);
        }
    }
    firsts
}
