//! Which sample groups each sample of a `stbl` or `traf` is in (14496-12, 8.9.2.3 and 8.9.4).

use std::sync::Arc;

use super::boxes::groups::{FRAGMENT_LOCAL, GroupDescriptions, SampleToGroup};
use super::boxes::tree::Node;
use super::losses::warn_not_carried;
use super::tables::rle::Rle;
use crate::diagnostics::{Log, Result};
use crate::id::FourCc;
use crate::media::{Group, GroupDescription, Grouping};

/// Real tracks have one or two kinds of group.
const MAX_GROUPINGS: usize = 16;

/// The group that a track's samples are in unless a `sbgp` says otherwise.
#[derive(Clone, Copy)]
pub(super) struct DefaultGroup {
    kind: FourCc,
    index: u32,
}

impl DefaultGroup {
    pub fn all_in(stbl: &Node) -> Vec<Self> {
        let all = stbl
            .all(b"sgpd")
            .filter_map(|sgpd| GroupDescriptions::parse(sgpd).ok());

        all.filter(|found| found.default_index > 0)
            .map(|found| Self {
                kind: found.kind,
                index: found.default_index,
            })
            .take(MAX_GROUPINGS)
            .collect()
    }
}

/// One grouping of the samples of one table.
pub(super) struct Membership {
    grouping: Grouping,
    indexes: Rle<u32>,
    /// For samples that `indexes` does not reach.
    default_index: u32,
    /// Whether the track has a default, so that being in no group must be said.
    states_none: bool,
    /// The descriptions in a `traf`; `None` for a `stbl`.
    local: Option<Vec<Arc<[u8]>>>,
}

impl Membership {
    pub fn all_in(
        container: &Node,
        is_fragment: bool,
        defaults: &[DefaultGroup],
        log: &Log<'_>,
    ) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for sbgp in container.all(b"sbgp") {
            let SampleToGroup { grouping, indexes } = SampleToGroup::parse(sbgp)?;
            all.push(Self::new(grouping, indexes, is_fragment, defaults));
        }

        // A fragment without a sbgp may be joined with one that has one.
        for default in defaults {
            Self::ensure(&mut all, default.kind, is_fragment, defaults);
        }
        if all.len() > MAX_GROUPINGS {
            warn_not_carried("sbgp", log);
            all.truncate(MAX_GROUPINGS);
        }

        for sgpd in container
            .all(b"sgpd")
            .filter(|_| is_fragment)
            .take(MAX_GROUPINGS)
        {
            Self::add_local(&mut all, sgpd, defaults, log);
        }
        Ok(all)
    }

    fn new(
        grouping: Grouping,
        indexes: Rle<u32>,
        is_fragment: bool,
        defaults: &[DefaultGroup],
    ) -> Self {
        let default = defaults
            .iter()
            .find(|default| default.kind == grouping.kind);

        Self {
            grouping,
            indexes,
            default_index: default.map_or(0, |default| default.index),
            states_none: default.is_some(),
            local: is_fragment.then(Vec::new),
        }
    }

    /// Adds a grouping of this kind, unless there is one.
    fn ensure(all: &mut Vec<Self>, kind: FourCc, is_fragment: bool, defaults: &[DefaultGroup]) {
        if all.iter().all(|own| own.grouping.kind != kind) {
            let grouping = Grouping {
                kind,
                parameter: None,
            };
            all.push(Self::new(grouping, Rle::default(), is_fragment, defaults));
        }
    }

    fn add_local(all: &mut Vec<Self>, sgpd: &Node, defaults: &[DefaultGroup], log: &Log<'_>) {
        let Ok(GroupDescriptions {
            kind,
            default_index,
            entries: Some(entries),
        }) = GroupDescriptions::parse(sgpd)
        else {
            return warn_not_carried("sgpd", log);
        };

        Self::ensure(all, kind, true, defaults);
        for own in all.iter_mut().filter(|own| own.grouping.kind == kind) {
            own.local = Some(entries.clone());
            if default_index > 0 {
                own.default_index = FRAGMENT_LOCAL + default_index % FRAGMENT_LOCAL;
            }
        }
    }

    pub fn group_of(&self, sample: usize) -> Option<Group> {
        let index = self
            .indexes
            .get(sample)
            .copied()
            .unwrap_or(self.default_index);

        let description = match &self.local {
            Some(local) if index > FRAGMENT_LOCAL => {
                GroupDescription::Local(local.get((index - FRAGMENT_LOCAL - 1) as usize)?.clone())
            }
            _ if index == 0 && !self.states_none => return None,
            _ => GroupDescription::OfTrack(index),
        };
        Some(Group {
            grouping: self.grouping,
            description,
        })
    }
}
