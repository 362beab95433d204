//! The `pssh` boxes that a key file asks for.

use std::collections::HashMap;

use super::drm::{self, PLAYREADY};
use super::entry::KeyEntry;
use super::pssh::{Pssh, SystemId};
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::protect::Scheme;

/// One `[[pssh]]` table or CPIX `DRMSystem`.
pub(super) struct Request {
    /// The one key that it is for, if not all.
    pub kid: Option<KeyId>,
    content: Content,
}

enum Content {
    Generated {
        system: SystemId,
        license_url: Option<String>,
    },
    Given(Vec<Pssh>),
}

impl Request {
    fn new(content: Content) -> Self {
        Self { kid: None, content }
    }

    /// A box to be made for a known system.
    pub fn generated(system: SystemId, license_url: Option<String>) -> Result<Self> {
        if drm::name_of(system).is_none() {
            let message = "only common, widevine and playready boxes can be generated";
            return Err(Error::keys(message).advise("Add the vendor's `data` or `box`"));
        }
        if license_url.is_some() && system != PLAYREADY {
            let message = "only a playready box carries `license_url`";
            return Err(Error::keys(message).advise("Remove it here"));
        }

        Ok(Self::new(Content::Generated {
            system,
            license_url,
        }))
    }

    /// A vendor's payload, to be wrapped in a box.
    pub fn data(system: SystemId, data: &[u8]) -> Result<Self> {
        if starts_like_pssh_box(data) {
            let message = "`data` holds a whole pssh box, not the payload that goes inside one";
            return Err(Error::keys(message).advise("Write it as box = \"...\""));
        }

        let pssh = Pssh {
            system,
            kids: None,
            data: data.to_vec(),
        };
        Ok(Self::new(Content::Given(vec![pssh])))
    }

    /// A vendor's whole boxes.
    pub fn boxes(system: Option<SystemId>, bytes: &[u8]) -> Result<Self> {
        if !starts_like_pssh_box(bytes) {
            let message =
                "this is not a whole pssh box; it looks like the payload that goes inside one";
            let hint = "In a TOML key file, write it as data = \"...\" beside its `system`";
            return Err(Error::keys(message).advise(hint));
        }

        let Some(boxes) = Pssh::parse_boxes(bytes) else {
            let message = "the pssh box is cut short or damaged";
            return Err(Error::keys(message).advise("Copy it from the vendor again"));
        };
        if system.is_some_and(|system| boxes.iter().all(|pssh| pssh.system != system)) {
            let message = "the pssh box is for another system than the one named beside it";
            return Err(Error::keys(message).advise("Correct or remove the name"));
        }

        Ok(Self::new(Content::Given(boxes)))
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

    /// The boxes that it stands for. One that is generated lists `keys`.
    pub fn to_boxes(&self, keys: &[&KeyEntry], scheme: Scheme) -> Result<Vec<Pssh>> {
        match &self.content {
            Content::Generated { system, .. } => {
                let pssh = drm::generate(*system, keys, scheme, self.license_url())?;
                Ok(vec![pssh])
            }
            Content::Given(boxes) => Ok(boxes.clone()),
        }
    }
}

fn starts_like_pssh_box(bytes: &[u8]) -> bool {
    let after_size = bytes.get(size_of::<u32>()..);

    after_size.is_some_and(|rest| rest.starts_with(b"pssh"))
}

/// The requests of a key file, in its order.
#[derive(Default)]
pub(super) struct Requests {
    all: Vec<Request>,
    /// For each KID, the indexes of those that are only for it; under `None`, those for every key.
    by_kid: HashMap<Option<KeyId>, Vec<usize>>,
}

impl Requests {
    pub fn push(&mut self, request: Request) {
        self.by_kid
            .entry(request.kid)
            .or_default()
            .push(self.all.len());
        self.all.push(request);
    }

    pub fn iter(&self) -> impl Iterator<Item = &Request> {
        self.all.iter()
    }

    /// Those that are for one of `keys`, or for every key.
    pub fn for_keys(&self, keys: &[&KeyEntry]) -> Vec<&Request> {
        let kids = keys.iter().map(|key| Some(key.kid)).chain([None]);
        let mut indexes: Vec<&usize> = kids
            .filter_map(|kid| self.by_kid.get(&kid))
            .flatten()
            .collect();
        indexes.sort_unstable();

        indexes.into_iter().map(|&index| &self.all[index]).collect()
    }
}
