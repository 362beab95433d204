//! DRM systems, and the `pssh` boxes that a key file asks for.

use std::collections::HashSet;

use serde::Serialize;

use super::pssh::Pssh;
use super::{KeyEntry, KeySet, playready, widevine};
use crate::diagnostics::{Error, Result};
use crate::id::{KeyId, uuid};
use crate::protect::{Scheme, decode_array};

/// W3C's common system, which Clear Key uses.
pub(crate) const COMMON: [u8; 16] = 0x1077efec_c0b2_4d02_ace3_3c1e52e2fb4b_u128.to_be_bytes();
pub(crate) const WIDEVINE: [u8; 16] = 0xedef8ba9_79d6_4ace_a3c8_27dcd51d21ed_u128.to_be_bytes();
pub(crate) const PLAYREADY: [u8; 16] = 0x9a04f079_9840_4286_ab92_e65be0885f95_u128.to_be_bytes();
const NAMES: [(&str, [u8; 16]); 3] = [
    ("common", COMMON),
    ("widevine", WIDEVINE),
    ("playready", PLAYREADY),
];

pub(super) fn system_named(name: &str) -> Result<[u8; 16]> {
    let known = NAMES
        .iter()
        .find(|known| known.0.eq_ignore_ascii_case(name.trim()))
        .map(|known| known.1);
    known.or(decode_array(name).ok()).ok_or_else(|| {
        Error::keys("the system must be \"common\", \"widevine\", \"playready\" or a system UUID")
    })
}

/// One `[[pssh]]` table or CPIX `DRMSystem`.
pub(super) struct Request {
    /// The one key that it is for, if not all.
    pub kid: Option<KeyId>,
    content: Content,
}

enum Content {
    Generated {
        system: [u8; 16],
        license_url: Option<String>,
    },
    Given(Vec<Pssh>),
}

impl Request {
    pub fn generated(system: [u8; 16], license_url: Option<String>) -> Result<Self> {
        if !NAMES.iter().any(|known| known.1 == system) {
            return Err(
                Error::keys("only common, widevine and playready boxes can be generated")
                    .advise("Add the vendor's `data` or `box`"),
            );
        }
        if license_url.is_some() && system != PLAYREADY {
            return Err(
                Error::keys("only a playready box carries `license_url`").advise("Remove it here")
            );
        }
        Ok(Self {
            kid: None,
            content: Content::Generated {
                system,
                license_url,
            },
        })
    }

    /// A vendor's payload, to be wrapped in a box.
    pub fn data(system: [u8; 16], data: &[u8]) -> Result<Self> {
        if data.get(4..8) == Some(b"pssh") {
            return Err(Error::keys(
                "`data` holds a whole pssh box, not the payload that goes inside one",
            )
            .advise("Write it as box = \"...\""));
        }
        Ok(Self {
            kid: None,
            content: Content::Given(vec![Pssh {
                system,
                kids: None,
                data: data.to_vec(),
            }]),
        })
    }

    /// A vendor's whole boxes.
    pub fn boxes(system: Option<[u8; 16]>, bytes: &[u8]) -> Result<Self> {
        if bytes.get(4..8) != Some(b"pssh") {
            return Err(Error::keys(
                "this is not a whole pssh box; it looks like the payload that goes inside one",
            )
            .advise("In a TOML key file, write it as data = \"...\" beside its `system`"));
        }
        let boxes = Pssh::parse_boxes(bytes).ok_or_else(|| {
            Error::keys("the pssh box is cut short or damaged")
                .advise("Copy it from the vendor again")
        })?;
        if system.is_some_and(|system| boxes.iter().all(|pssh| pssh.system != system)) {
            return Err(Error::keys(
                "the pssh box is for another system than the one named beside it",
            )
            .advise("Correct or remove the name"));
        }
        Ok(Self {
            kid: None,
            content: Content::Given(boxes),
        })
    }

    pub fn only_for(self, kid: Option<KeyId>) -> Self {
        Self { kid, ..self }
    }

    pub fn license_url(&self) -> Option<&str> {
        match &self.content {
            Content::Generated { license_url, .. } => license_url.as_deref(),
            Content::Given(_) => None,
        }
    }

    /// The bytes of the key file that reach the output as they are.
    pub fn given_data(&self) -> Vec<&[u8]> {
        match &self.content {
            Content::Generated { .. } => Vec::new(),
            Content::Given(boxes) => boxes
                .iter()
                .flat_map(|pssh| [&pssh.system[..], &pssh.data])
                .collect(),
        }
    }
}

impl KeySet {
    /// The boxes that lead a player to `keys`: those asked for, or else one of the common system.
    pub(crate) fn pssh(&self, keys: &[&KeyEntry], scheme: Scheme) -> Result<Vec<Pssh>> {
        let mut seen = HashSet::new();
        let keys: Vec<_> = keys
            .iter()
            .copied()
            .filter(|key| seen.insert(key.kid))
            .collect();
        let kids = keys.iter().map(|key| Some(key.kid)).chain([None]);
        let mut indexes: Vec<_> = kids
            .filter_map(|kid| self.requests_by_kid.get(&kid))
            .flatten()
            .copied()
            .collect();
        indexes.sort_unstable();
        let mut boxes = Vec::new();
        for request in indexes.into_iter().map(|index| &self.requests[index]) {
            match &request.content {
                Content::Given(given) => boxes.extend(given.iter().cloned()),
                Content::Generated {
                    system,
                    license_url,
                } => {
                    let own = request.kid.and_then(|kid| self.by_kid(kid));
                    boxes.push(generate(
                        *system,
                        if own.is_some() { own.as_slice() } else { &keys },
                        scheme,
                        license_url.as_deref(),
                    )?);
                }
            }
        }
        if boxes.is_empty() {
            boxes.push(generate(COMMON, &keys, scheme, None)?);
        }
        let mut seen = HashSet::new();
        boxes.retain(|pssh| seen.insert(pssh.clone()));
        Ok(boxes)
    }
}

fn generate(
    system: [u8; 16],
    keys: &[&KeyEntry],
    scheme: Scheme,
    license_url: Option<&str>,
) -> Result<Pssh> {
    let kids: Vec<_> = keys.iter().map(|key| key.kid).collect();
    Ok(match system {
        WIDEVINE => Pssh {
            system,
            kids: None,
            data: widevine::encode(&kids, scheme),
        },
        PLAYREADY => Pssh {
            system,
            kids: None,
            data: playready::encode(keys, scheme, license_url)?,
        },
        _ => Pssh {
            system,
            kids: Some(kids),
            data: Vec::new(),
        },
    })
}

/// A `pssh` box, decoded as far as its system is known.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PsshInfo {
    /// The system's UUID.
    pub system_id: String,
    /// `common`, `widevine` or `playready`.
    pub system: Option<&'static str>,
    /// The KIDs that the box or its payload lists.
    pub kids: Vec<KeyId>,
    /// The length of the payload.
    pub data_size: usize,
    /// Widevine's protection scheme, or PlayReady's algorithm.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheme: Option<String>,
    /// Widevine's provider.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<String>,
    /// Widevine's content ID, in hex.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content_id: Option<String>,
    /// The version of the PlayReady header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header_version: Option<String>,
    /// PlayReady's key checksums, in base64.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub checksums: Vec<String>,
    /// PlayReady's licence URL.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub license_url: Option<String>,
    /// Whether the payload of a known system could not be read to its end.
    pub damaged: bool,
}

impl PsshInfo {
    pub(crate) fn decode(pssh: &Pssh) -> Self {
        let mut info = Self {
            system_id: uuid(&pssh.system),
            system: NAMES
                .iter()
                .find(|known| known.1 == pssh.system)
                .map(|known| known.0),
            kids: pssh.kids.clone().unwrap_or_default(),
            data_size: pssh.data.len(),
            ..Self::default()
        };
        info.damaged = match pssh.system {
            WIDEVINE => widevine::decode(&pssh.data, &mut info).is_none(),
            PLAYREADY => playready::decode(&pssh.data, &mut info).is_none(),
            _ => false,
        };
        let mut seen = HashSet::new();
        info.kids.retain(|&kid| seen.insert(kid));
        info
    }
}
