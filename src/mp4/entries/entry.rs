//! Sample entries, clear and protected.

use super::vpcc::VpConfig;
use crate::codec::Vp;
use crate::codec::vc1::Vc1Config;
use crate::diagnostics::Result;
use crate::media::TrackKind;
use crate::mp4::boxes::fourcc::FourCc;
use crate::mp4::boxes::tree::Node;
use crate::mp4::protection::sinf::Sinf;

const VISUAL_FIELDS_LEN: usize = 78;
const SIZE_AT: usize = 24;

/// One sample entry.
#[derive(Clone)]
pub(crate) struct Entry {
    /// The box, with its children opened.
    pub node: Node,
    /// The coding name; of a protected entry, the original one.
    pub format: FourCc,
    /// Width and height, for video.
    pub size: (u32, u32),
    pub channels: u32,
    pub sample_rate: u32,
    pub data_reference: u16,
    /// For a protected entry, its protection or what is wrong with that.
    pub sinf: Option<Result<Sinf, String>>,
}

impl Entry {
    pub fn parse(node: &Node, kind: TrackKind, stsd_version: u8) -> Result<Self> {
        let leaf = &node.closed();
        let (mut size, mut channels, mut sample_rate) = ((0, 0), 0, 0);
        let (data_reference, fields_len) = leaf.read(|fields| {
            let data_reference = fields.skip(6)?.u16()?;
            if kind == TrackKind::Video {
                size = (
                    fields.skip(SIZE_AT - 8)?.u16()?.into(),
                    fields.u16()?.into(),
                );
                fields.skip(VISUAL_FIELDS_LEN - SIZE_AT - 4)?;
            } else if kind == TrackKind::Audio {
                let version = fields.u16()?;
                channels = fields.skip(6)?.u16()?.into();
                sample_rate = fields.skip(6)?.u32()? >> 16;
                // QuickTime's longer forms. ISO's own version 1 stands in a version 1 stsd and adds nothing.
                if (stsd_version, version) == (0, 1) {
                    fields.skip(16)?;
                } else if (stsd_version, version) == (0, 2) {
                    sample_rate = f64::from_bits(fields.skip(4)?.uint(8)?) as u32;
                    channels = fields.u32()?;
                    fields.skip(20)?;
                }
            } else {
                return Ok((data_reference, leaf.fields.len()));
            }
            Ok((data_reference, leaf.fields.len() - fields.rest().len()))
        })?;
        let mut node = leaf.opened(fields_len);
        let is_marked = leaf
            .kind()
            .is_any(&[b"encv", b"enca", b"enct", b"encs", b"encm", b"encu"]);
        if is_marked && node.find("sinf").is_none() {
            // Text and metadata entries have fields whose length only their codec knows.
            if let Some(at) = leaf
                .fields
                .windows(8)
                .rposition(|header| header.ends_with(b"sinf"))
            {
                node = leaf.opened(at);
            }
        }
        let sinf = (is_marked || node.find("sinf").is_some()).then(|| Sinf::parse(&node));
        let format = Sinf::original_format(&node).unwrap_or(leaf.kind());
        let channels = super::codecs::configured_channels(&node).unwrap_or(channels);
        Ok(Self {
            node,
            format,
            size,
            channels,
            sample_rate,
            data_reference,
            sinf,
        })
    }

    /// The codec, if its samples are encrypted frame by frame.
    pub fn vp(&self) -> Option<Vp> {
        match &self.format.0 {
            b"vp08" => Some(Vp::Vp8),
            b"vp09" => Some(Vp::Vp9),
            _ => None,
        }
    }

    pub fn vp_config(&self) -> Option<VpConfig> {
        self.vp()
            .and(self.node.find("vpcC"))
            .and_then(VpConfig::parse)
    }

    pub fn vc1_config(&self) -> Option<Vc1Config> {
        self.node
            .find("dvc1")
            .filter(|_| self.format == b"vc-1")
            .and_then(|dvc1| Vc1Config::parse(&dvc1.fields))
    }

    /// Its protection, if it has one that can be read.
    pub fn protection(&self) -> Option<&Sinf> {
        self.sinf.as_ref()?.as_ref().ok()
    }

    /// What is wrong with the boxes that mark it as protected.
    pub fn sinf_flaw(&self) -> Option<String> {
        let kind = self.node.kind();

        match self.sinf.as_ref()? {
            Err(why) => Some(why.clone()),
            Ok(_) if kind == self.format || !kind.0.starts_with(b"enc") => Some(format!(
                "the sample entry '{kind}' has a sinf, so it must be encv or enca with the codec in frma"
            )),
            Ok(sinf) if !sinf.has_usual_version() => Some(format!(
                "schm has version {:#x}, not 0x10000",
                sinf.scheme_version
            )),
            Ok(_) => None,
        }
    }

    /// The box as `encv` or `enca` (14496-12, 8.12).
    pub fn protected(&self, kind: TrackKind, sinf: &Sinf) -> Node {
        let mut node = self.node.clone();
        node.header.kind = FourCc(if kind == TrackKind::Video {
            *b"encv"
        } else {
            *b"enca"
        });
        node.push(sinf.encode(self.format));
        node
    }

    /// The box as it was before it was protected.
    pub fn unprotected(&self) -> Node {
        let mut node = self.node.clone();
        node.header.kind = self.format;
        node.children.retain(|child| !child.is(b"sinf"));
        node
    }

    /// Sets the width and height of a video entry.
    pub fn set_size(&mut self, (width, height): (u32, u32)) {
        self.size = (width.min(0xffff), height.min(0xffff));
        self.node
            .overwrite(SIZE_AT, &(self.size.0 << 16 | self.size.1).to_be_bytes());
    }

    /// The horizontal and vertical spacing from `pasp`.
    pub fn pixel_aspect(&self) -> Option<(u32, u32)> {
        let spacing = self
            .node
            .find("pasp")?
            .read(|fields| Ok((fields.u32()?, fields.u32()?)))
            .ok();
        spacing.filter(|&(across, down)| across > 0 && down > 0)
    }
}
