//! The DRM systems that a key file asks for.

use std::collections::HashMap;
use std::sync::Arc;

use super::drm::{self, BoxFields, distinct};
use super::entry::KeyEntry;
use super::pssh::{Pssh, SystemId};
use super::signalling::{ManifestData, SystemSignal};
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::protect::Scheme;

/// A key, and the scheme that it is used with.
#[derive(Clone, Copy)]
pub(crate) struct KeyUse<'a> {
    pub key: &'a KeyEntry,
    pub scheme: Scheme,
}

/// One `[[pssh]]` table or CPIX `DRMSystem`.
#[derive(Clone)]
pub(super) struct Request {
    pub system: SystemId,
    /// The one key that it is for, if not all.
    pub kid: Option<KeyId>,
    pub data: Arc<ManifestData>,
    content: Content,
}

#[derive(Clone)]
enum Content {
    Generated(BoxFields),
    /// Empty for a system that only a manifest names.
    Given(Vec<Pssh>),
}

impl Request {
    fn new(system: SystemId, content: Content) -> Self {
        Self {
            system,
            kid: None,
            data: Arc::default(),
            content,
        }
    }

    /// A box to be made, if the system is one that cenc-pack makes boxes for.
    pub fn generated(system: SystemId, fields: BoxFields) -> Self {
        match drm::name_of(system) {
            Some(_) => Self::new(system, Content::Generated(fields)),
            None => Self::new(system, Content::Given(Vec::new())),
        }
    }

    pub fn given(pssh: Pssh) -> Self {
        Self::new(pssh.system, Content::Given(vec![pssh]))
    }

    /// A vendor's payload, to be wrapped in a box.
    pub fn data(system: SystemId, data: &[u8]) -> Result<Self> {
        if starts_like_pssh_box(data) {
            let message = "`data` holds a whole pssh box, not the payload that goes inside one";
            return Err(Error::keys(message).advise("Write it as box = \"...\""));
        }

        Ok(Self::given(Pssh {
            system,
            kids: None,
            data: data.to_vec(),
        }))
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
        let system = system.unwrap_or(boxes[0].system);
        if boxes.iter().all(|pssh| pssh.system != system) {
            let message = "the pssh box is for another system than the one named beside it";
            return Err(Error::keys(message).advise("Correct or remove the name"));
        }

        Ok(Self::new(system, Content::Given(boxes)))
    }

    pub fn only_for(self, kid: Option<KeyId>) -> Self {
        Self { kid, ..self }
    }

    pub fn with_data(self, data: ManifestData) -> Self {
        Self {
            data: Arc::new(data),
            ..self
        }
    }

    /// Whether it gives neither a box nor anything for a manifest.
    pub fn is_empty(&self) -> bool {
        let has_no_box = matches!(&self.content, Content::Given(boxes) if boxes.is_empty());

        has_no_box && *self.data == ManifestData::default()
    }

    /// Whether it holds something that its boxes do not.
    pub fn needs_manifest(&self) -> bool {
        let in_box = match &self.content {
            Content::Generated(fields) => fields.license_url.clone(),
            Content::Given(_) => None,
        };
        let data = &self.data;

        data.is_for_hls()
            || data.license_url != in_box
            || data.robustness.is_some()
            || !data.elements.is_empty()
    }

    /// The bytes of the key file's boxes, which reach the output as they are.
    pub fn given_payloads(&self) -> impl Iterator<Item = &[u8]> {
        let boxes = match &self.content {
            Content::Generated(_) => &[][..],
            Content::Given(boxes) => boxes,
        };

        boxes.iter().flat_map(Pssh::payloads)
    }

    /// The same for the fields of a box that is generated.
    pub fn given_fields(&self) -> impl Iterator<Item = &[u8]> {
        let fields = match &self.content {
            Content::Generated(fields) => Some(fields),
            Content::Given(_) => None,
        };

        fields.into_iter().flat_map(BoxFields::values)
    }

    /// One for each of its boxes, or one without a box.
    pub fn signals(&self, keys: &[KeyUse<'_>]) -> Result<Vec<SystemSignal>> {
        let signal = |system: SystemId, pssh: Option<Pssh>| SystemSignal {
            system,
            pssh,
            data: match system == self.system {
                true => self.data.clone(),
                false => Arc::default(),
            },
        };

        let boxes = self.to_boxes(keys)?;
        if boxes.is_empty() {
            return Ok(vec![signal(self.system, None)]);
        }
        Ok(boxes
            .into_iter()
            .map(|pssh| signal(pssh.system, Some(pssh)))
            .collect())
    }

    /// A generated box lists those of `keys` that it is for. Widevine's and PlayReady's state one
    /// scheme, so there is a box for each.
    fn to_boxes(&self, keys: &[KeyUse<'_>]) -> Result<Vec<Pssh>> {
        let fields = match &self.content {
            Content::Generated(fields) => fields,
            Content::Given(boxes) => return Ok(boxes.clone()),
        };
        let covered = keys
            .iter()
            .filter(|own| self.kid.is_none_or(|kid| kid == own.key.kid));
        let group_of = |own: &KeyUse<'_>| (self.system != drm::COMMON).then_some(own.scheme);

        let mut boxes = Vec::new();
        for first in distinct(covered.clone(), |own| group_of(own)) {
            let group = covered
                .clone()
                .filter(|own| group_of(own) == group_of(first));
            let group: Vec<&KeyEntry> = group.map(|own| own.key).collect();
            boxes.push(drm::generate(self.system, &group, first.scheme, fields)?);
        }
        Ok(boxes)
    }
}

fn starts_like_pssh_box(bytes: &[u8]) -> bool {
    let after_size = bytes.get(size_of::<u32>()..);

    after_size.is_some_and(|rest| rest.starts_with(b"pssh"))
}

/// The requests of a key file, in its order.
#[derive(Clone, Default)]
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
    pub fn for_keys(&self, keys: &[KeyUse<'_>]) -> Vec<&Request> {
        let kids = keys.iter().map(|own| Some(own.key.kid)).chain([None]);
        let mut indexes: Vec<&usize> = kids
            .filter_map(|kid| self.by_kid.get(&kid))
            .flatten()
            .collect();
        indexes.sort_unstable();

        indexes.into_iter().map(|&index| &self.all[index]).collect()
    }
}
