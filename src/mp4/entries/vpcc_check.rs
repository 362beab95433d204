//! What can be wrong with the `vpcC` of a sample entry, and putting it right.

use super::entry::Entry;
use super::vpcc::{VpConfig, VpConfigForm};
use crate::codec::Subsampling;
use crate::codec::vp9::level;
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

/// The length of a version 1 box's payload without initialization data.
const PLAIN_LEN: usize = 12;
/// "Unspecified" in ISO/IEC 23001-8.
const UNSPECIFIED: u8 = 2;
const MATRIX_RGB: u8 = 0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum VpccFlaw {
    Form,
    Level,
    /// It contradicts itself or `colr`.
    Contradiction,
}

/// A `colr` box of type `nclx` (14496-12, 12.1.5).
#[derive(Clone, Copy)]
pub(crate) struct Nclx {
    /// Primaries, transfer and matrix.
    codes: [u16; 3],
    /// Some muxers leave the byte out.
    pub full_range: Option<bool>,
}

impl Nclx {
    fn is(node: &Node) -> bool {
        node.is(b"colr") && node.fields.starts_with(b"nclx")
    }

    pub fn find(entry: &Node) -> Option<Self> {
        let read = entry
            .children
            .iter()
            .find(|child| Self::is(child))?
            .read(|fields| {
                let codes = [fields.skip(4)?.u16()?, fields.u16()?, fields.u16()?];
                Ok(Self {
                    codes,
                    full_range: fields.u8().ok().map(|byte| byte & 0x80 != 0),
                })
            });
        read.ok()
    }

    /// `config` with this box's word wherever the two contradict each other, since players prefer it.
    pub fn overriding(self, mut config: VpConfig) -> VpConfig {
        let fields = [
            &mut config.colour_primaries,
            &mut config.transfer_characteristics,
            &mut config.matrix_coefficients,
        ];
        for (field, code) in fields.into_iter().zip(self.codes) {
            if *field != UNSPECIFIED && code != u16::from(UNSPECIFIED) {
                *field = u8::try_from(code).unwrap_or(UNSPECIFIED);
            }
        }

        config.full_range = self.full_range.unwrap_or(config.full_range);
        config
    }
}

impl Entry {
    /// What is wrong with its `vpcC`, whatever its samples hold.
    pub fn vpcc_flaws(&self) -> Vec<(VpccFlaw, String)> {
        if self.vp().is_none() {
            return Vec::new();
        }

        let mut flaws = Vec::new();
        flaws.extend(
            self.vpcc_form_flaw()
                .map(|what| (VpccFlaw::Form, what.into())),
        );
        let Some(config) = self.vp_config() else {
            return flaws;
        };

        if !level::is_defined(config.level) {
            flaws.push((
                VpccFlaw::Level,
                format!("vpcC states no valid level, but {}", config.level),
            ));
        }
        if config.matrix_coefficients == MATRIX_RGB
            && config.subsampling() != Some(Subsampling::Yuv444)
        {
            flaws.push((
                VpccFlaw::Contradiction,
                "vpcC says RGB, which must be 4:4:4, with subsampled chroma".into(),
            ));
        }
        if Nclx::find(&self.node).is_some_and(|colr| colr.overriding(config) != config) {
            flaws.push((
                VpccFlaw::Contradiction,
                "vpcC and colr give different colours or ranges".into(),
            ));
        }
        flaws
    }

    fn vpcc_form_flaw(&self) -> Option<&'static str> {
        let Some((vpcc, config)) = self.node.find("vpcC").zip(self.vp_config()) else {
            return Some("vpcC is missing or too short");
        };

        if config.form != VpConfigForm::Version1 {
            Some("vpcC is not version 1, and Chromium reads every vpcC as version 1")
        } else if vpcc.fields[0] != 1 {
            Some("vpcC has the fields of version 1 under another version number")
        } else if vpcc.fields[PLAIN_LEN - 2..] != [0, 0] {
            Some("vpcC has initialization data, which VP8 and VP9 must not have")
        } else if self.node.all(b"vpcC").count() > 1 {
            Some("there is more than one vpcC box")
        } else {
            None
        }
    }

    /// Leaves it with one version 1 `vpcC` that says `config`, and a `colr` that does not contradict that.
    pub fn set_vp_config(&mut self, config: VpConfig) {
        if self.vp_config() != Some(config) || self.vpcc_form_flaw().is_some() {
            let at = self
                .node
                .children
                .iter()
                .position(|child| child.is(b"vpcC"))
                .unwrap_or(0);
            self.node.children.retain(|child| !child.is(b"vpcC"));
            self.node.children.insert(at, config.encode());
        }

        if Nclx::find(&self.node).is_some_and(|colr| colr.overriding(config) != config) {
            let codes = [
                config.colour_primaries,
                config.transfer_characteristics,
                config.matrix_coefficients,
            ];
            let fields = Fields::new()
                .bytes(b"nclx")
                .each(codes.map(u16::from), Fields::u16)
                .u8(u8::from(config.full_range) << 7);

            if let Some(colr) = self.node.children.iter_mut().find(|child| Nclx::is(child)) {
                colr.fields = fields.0;
            }
        }
    }
}
