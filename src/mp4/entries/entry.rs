//! Sample entries, clear and protected.

use super::{configs, formats};
use crate::diagnostics::Result;
use crate::id::FourCc;
use crate::media::{Codec, Description, Size, TrackKind};
use crate::mp4::boxes::fields::Cursor;
use crate::mp4::boxes::tree::Node;
use crate::mp4::protection::sinf::Sinf;

/// The types of a protected entry (14496-12, 8.12).
const PROTECTED_TYPES: &[&[u8; 4]] = &[b"encv", b"enca", b"enct", b"encs", b"encm", b"encu"];

/// One sample entry.
#[derive(Clone)]
pub(crate) struct Entry {
    /// The box, with its children opened.
    pub node: Node,
    /// Of a protected entry, that of the original.
    pub description: Description,
    pub data_reference: u16,
    /// Whether it is sound in one of QuickTime's longer forms, which browsers do not read.
    pub is_quicktime: bool,
    /// For a protected entry, its protection or what is wrong with that.
    pub sinf: Option<Result<Sinf, String>>,
}

impl Entry {
    /// Each entry of the `stsd` of a track of this kind.
    pub fn parse_all(stsd: &Node, kind: TrackKind) -> Result<Vec<Self>> {
        let (stsd_version, _) = stsd.read(Cursor::full)?;

        let mut entries = Vec::new();
        for node in &stsd.children {
            let mut entry = Self::parse(node, kind, stsd_version)?;
            entry.description.origin = entries.len();
            entries.push(entry);
        }
        Ok(entries)
    }

    fn parse(node: &Node, kind: TrackKind, stsd_version: u8) -> Result<Self> {
        let leaf = node.closed();
        let mut description = Description::new(Codec::Other, &leaf.kind().0);

        let mut is_quicktime = false;
        let (data_reference, children_len) = leaf.read(|fields| {
            let data_reference = fields.skip(6)?.u16()?;
            match kind {
                TrackKind::Video => read_visual_fields(fields, &mut description)?,
                TrackKind::Audio => {
                    is_quicktime = read_audio_fields(fields, stsd_version, &mut description)?
                }
                // This entry has boxes and no fields of its own.
                TrackKind::Text if leaf.is(b"wvtt") => {}
                _ => return Ok((data_reference, 0)),
            }
            Ok((data_reference, fields.rest().len()))
        })?;

        let is_marked = leaf.kind().is_any(PROTECTED_TYPES);
        let mut node = leaf.opened(leaf.fields.len() - children_len);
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

        description.name = Sinf::original_format(&node).unwrap_or(leaf.kind());
        description.codec = formats::codec_of(description.name);
        configs::read(&node, &mut description);
        Ok(Self {
            node,
            description,
            data_reference,
            is_quicktime,
            sinf,
        })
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
            Ok(_) if kind == self.description.name || !kind.0.starts_with(b"enc") => Some(format!(
                "the sample entry '{kind}' has a sinf, so it must be encv or enca with the codec \
                 in frma"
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
        node.push(sinf.encode(self.description.name));
        node
    }

    /// The box as it was before it was protected.
    pub fn unprotected(&self) -> Node {
        let mut node = self.node.clone();
        node.header.kind = self.description.name;
        node.children.retain(|child| !child.is(b"sinf"));
        node
    }
}

/// Gives `stsd` these entries.
pub(crate) fn set_entries(stsd: &mut Node, entries: Vec<Node>) {
    const ENTRY_COUNT_AT: usize = 4;

    stsd.overwrite(ENTRY_COUNT_AT, &(entries.len() as u32).to_be_bytes());
    stsd.children = entries;
}

/// `VisualSampleEntry` (12.1.3).
fn read_visual_fields(fields: &mut Cursor<'_>, description: &mut Description) -> Result<()> {
    fields.skip(16)?;
    description.size = Size::new(fields.u16()?.into(), fields.u16()?.into());

    // Resolutions, frame count, compressor name and depth.
    fields.skip(50)?;
    Ok(())
}

/// `AudioSampleEntry` (12.2.3). Returns whether it has a longer form of QuickTime's.
fn read_audio_fields(
    fields: &mut Cursor<'_>,
    stsd_version: u8,
    description: &mut Description,
) -> Result<bool> {
    let version = fields.u16()?;
    description.channels = fields.skip(6)?.u16()?.into();
    description.sample_rate = fields.skip(6)?.u32()? >> 16;

    // QuickTime's longer forms. ISO's own version 1 stands in a version 1 stsd and adds nothing.
    match (stsd_version, version) {
        (0, 1) => {
            fields.skip(16)?;
        }
        (0, 2) => {
            description.sample_rate = f64::from_bits(fields.skip(4)?.uint(8)?) as u32;
            description.channels = fields.u32()?;
            fields.skip(20)?;
        }
        _ => return Ok(false),
    }
    Ok(true)
}
