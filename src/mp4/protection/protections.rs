//! Each sample's protection: that of its `seig` group, or else of its sample entry.

use super::aux_info::OVERRIDES_TENC;
use super::flaw::{DescribedFlaw, Flaw};
use super::sinf::{SeigGroups, is_seig};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result};
use crate::mp4::boxes::groups::{FRAGMENT_LOCAL, SampleToGroup};
use crate::mp4::boxes::tree::Node;
use crate::mp4::movie::Trak;
use crate::mp4::tables::rle::Rle;
use crate::mp4::tables::table::SampleTable;
use crate::protect::{Protection, Scheme};

/// The group number of a sample that is in no group. Others count from 1.
const NO_GROUP: u32 = 0;

/// `None`, or `is_protected` false, for clear samples.
pub(crate) type Protections = Rle<Option<Protection>>;

pub(super) fn read(
    trak: &Trak,
    table: &SampleTable,
    container: &Node,
    senc: Option<&Node>,
) -> Result<Protections, DescribedFlaw> {
    let mut protections = Protections::default();
    if !trak.is_encrypted() || table.len() == 0 {
        return Ok(protections);
    }

    let groups = Groups::read(trak, table, container)?;
    for run in table.runs.iter().filter(|run| run.count > 0) {
        let count = run.count as usize;
        let default = match &trak.entries[run.entry as usize].sinf {
            Some(Ok(sinf)) => piff_override(senc, sinf.default.mode.scheme).unwrap_or(sinf.default),
            Some(Err(why)) => return Err((Flaw::Sinf, why.clone())),
            None => {
                protections.push(count, None);
                continue;
            }
        };

        if !groups.are_used() {
            protections.push(count, Some(default));
            continue;
        }

        let first = run.first as usize;
        for index in first..first + count {
            protections.push(1, Some(groups.protection_of(index, default)?));
        }
    }
    Ok(protections)
}

/// The protection that a PIFF `senc` states in place of that of `tenc`.
fn piff_override(senc: Option<&Node>, scheme: Scheme) -> Option<Protection> {
    let read = senc?.read(|fields| {
        let (_, flags) = fields.full()?;
        if flags & OVERRIDES_TENC == 0 {
            return Ok(None);
        }

        Protection::parse(fields, scheme).map(Some)
    });
    read.ok()?
}

/// The `seig` groups that the samples of one table can be in.
struct Groups<'a> {
    table: &'a SampleTable,
    in_moov: &'a SeigGroups,
    in_fragment: SeigGroups,
    sbgp: Option<SampleToGroup>,
}

impl<'a> Groups<'a> {
    fn read(
        trak: &'a Trak,
        table: &'a SampleTable,
        container: &Node,
    ) -> Result<Self, DescribedFlaw> {
        let in_moov = trak
            .seig
            .as_ref()
            .map_err(|why| (Flaw::Groups, why.clone()))?;

        let mut in_fragment = SeigGroups::default();
        if table.is_fragment() {
            in_fragment = SeigGroups::parse(container).map_err(unreadable)?;
        }

        let sbgp = container.all(b"sbgp").find(|node| is_seig(node));
        let sbgp = sbgp
            .map(SampleToGroup::parse)
            .transpose()
            .map_err(unreadable)?;

        Ok(Self {
            table,
            in_moov,
            in_fragment,
            sbgp,
        })
    }

    fn are_used(&self) -> bool {
        self.sbgp.is_some() || self.default_group() != NO_GROUP
    }

    /// The group of samples that no `sbgp` covers.
    fn default_group(&self) -> u32 {
        match self.in_fragment.default_index {
            NO_GROUP => self.in_moov.default_index,
            local => local | FRAGMENT_LOCAL,
        }
    }

    /// The protection of the sample at `index`, whose sample entry gives `default`.
    fn protection_of(
        &self,
        index: usize,
        default: Protection,
    ) -> Result<Protection, DescribedFlaw> {
        let listed = self.sbgp.as_ref().and_then(|sbgp| sbgp.indexes.get(index));
        let group = listed.copied().unwrap_or(self.default_group());
        if group == NO_GROUP {
            return Ok(default);
        }

        let Some(mut protection) = self.description(group) else {
            let number = grouped(self.table.number(index));
            let why = format!("sample {number} is in seig group {group}, which no sgpd describes");
            return Err((Flaw::Groups, why));
        };

        protection.mode.scheme = default.mode.scheme;
        Ok(protection)
    }

    fn description(&self, group: u32) -> Option<Protection> {
        if self.table.is_fragment() && group > FRAGMENT_LOCAL {
            self.in_fragment.description(group - FRAGMENT_LOCAL)
        } else {
            self.in_moov.description(group)
        }
    }
}

fn unreadable(error: Error) -> DescribedFlaw {
    let why = format!("the seig group cannot be read: {}", error.message());

    (Flaw::Groups, why)
}
