//! The `vpcC` of a sample entry, and the `colr` beside it: what can be wrong with them, and putting
//! it right.

use super::colr::Nclx;
use crate::codec::vp9::level;
use crate::codec::{Subsampling, VpConfig, VpConfigForm};
use crate::media::{Colour, Description};
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

/// Where a version 1 payload has `codecInitializationDataSize`, which ends it.
const INITIALIZATION_SIZE_AT: usize = 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum VpccFlaw {
    Form,
    Level,
    /// It contradicts itself or `colr`.
    Contradiction,
}

impl Nclx {
    /// `colour` with this box's word wherever the two contradict each other, since players prefer
    /// it.
    fn overriding(self, mut colour: Colour) -> Colour {
        let fields = [
            &mut colour.primaries,
            &mut colour.transfer,
            &mut colour.matrix,
        ];
        for (field, code) in fields.into_iter().zip(self.codes) {
            if *field != Colour::UNSPECIFIED && code != u16::from(Colour::UNSPECIFIED) {
                *field = u8::try_from(code).unwrap_or(Colour::UNSPECIFIED);
            }
        }

        colour.full_range = self.full_range.unwrap_or(colour.full_range);
        colour
    }

    fn contradicts(entry: &Node, colour: Colour) -> bool {
        Self::find(entry).is_some_and(|colr| colr.overriding(colour) != colour)
    }
}

/// What the two boxes of `entry` say together.
pub(super) fn colour(entry: &Node, config: Option<VpConfig>) -> Colour {
    let stated = config.map(|config| config.colour()).unwrap_or_default();
    let Some(colr) = Nclx::find(entry) else {
        return stated;
    };

    // Where they differ on the range, it is left for the bitstream to say that it is full.
    let mut colour = colr.overriding(stated);
    colour.full_range &= stated.full_range || config.is_none();
    colour
}

/// What is wrong with the `vpcC` of a VP8 or VP9 entry, whatever its samples hold.
pub(crate) fn flaws(entry: &Node, description: &Description) -> Vec<(VpccFlaw, String)> {
    let mut flaws = Vec::new();
    if !VpConfig::applies_to(description.codec) {
        return flaws;
    }

    if let Some(what) = form_flaw(entry, description) {
        flaws.push((VpccFlaw::Form, what.into()));
    }
    let Some(config) = VpConfig::of(description) else {
        return flaws;
    };

    if !level::is_defined(config.level) {
        flaws.push((
            VpccFlaw::Level,
            format!("vpcC states no valid level, but {}", config.level),
        ));
    }
    if config.matrix_coefficients == Colour::MATRIX_RGB
        && config.subsampling() != Some(Subsampling::Yuv444)
    {
        let what = "vpcC says RGB, which must be 4:4:4, with subsampled chroma";
        flaws.push((VpccFlaw::Contradiction, what.into()));
    }
    if Nclx::contradicts(entry, config.colour()) {
        let what = "vpcC and colr give different colours or ranges";
        flaws.push((VpccFlaw::Contradiction, what.into()));
    }
    flaws
}

fn form_flaw(entry: &Node, description: &Description) -> Option<&'static str> {
    let Some(config) = VpConfig::of(description) else {
        return Some("vpcC is missing or too short");
    };

    if config.form != VpConfigForm::Version1 {
        Some("vpcC is not version 1, and Chromium reads every vpcC as version 1")
    } else if description.config[0] != 1 {
        Some("vpcC has the fields of version 1 under another version number")
    } else if description.config[INITIALIZATION_SIZE_AT..] != [0, 0] {
        Some("vpcC has initialization data, which VP8 and VP9 must not have")
    } else if entry.all(b"vpcC").count() > 1 {
        Some("there is more than one vpcC box")
    } else {
        None
    }
}

/// Takes `entry` from the description `old` to `new`: one version 1 `vpcC`, and a `colr` that does
/// not contradict it.
pub(crate) fn restate(entry: &mut Node, old: &Description, new: &Description) {
    let Some(config) = VpConfig::of(new) else {
        return;
    };

    if VpConfig::of(old) != Some(config) || form_flaw(entry, old).is_some() {
        let at = entry
            .children
            .iter()
            .position(|child| child.is(b"vpcC"))
            .unwrap_or(0);
        entry.children.retain(|child| !child.is(b"vpcC"));
        entry
            .children
            .insert(at, Fields::new().bytes(&config.encode()).into_box(b"vpcC"));
    }

    let colour = config.colour();
    if Nclx::contradicts(entry, colour)
        && let Some(colr) = entry.children.iter_mut().find(|child| Nclx::is(child))
    {
        colr.fields = Nclx::encode(colour).fields;
    }
}
