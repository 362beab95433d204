//! What codec configuration boxes say: the `codecs` parameter of RFC 6381, and the channel count.

use super::entry::Entry;
use crate::diagnostics::Result;
use crate::mp4::boxes::fields::Cursor;
use crate::mp4::boxes::tree::Node;

impl Entry {
    /// The codecs string in full. Without a configuration box that we can read, it is the coding name.
    pub fn codecs(&self) -> String {
        let details = match &self.format.0 {
            b"vp08" | b"vp09" => self.vp_config().map(|config| config.codecs_suffix()),
            b"mp4a" => self.read_config("esds", mpeg4_audio),
            b"avc1" | b"avc3" => {
                self.read_config("avcC", |fields| Ok(hex::encode(fields.skip(1)?.bytes(3)?)))
            }
            b"hvc1" | b"hev1" => self.read_config("hvcC", hevc),
            b"av01" => self.read_config("av1C", av1),
            b"Opus" => return "opus".into(),
            b"fLaC" => return "flac".into(),
            _ => None,
        };
        let name = self.format.to_string();
        details.map_or_else(
            || name.trim_end().into(),
            |details| format!("{name}.{details}"),
        )
    }

    /// The codecs string without the optional fields of the VP codec binding.
    pub fn short_codecs(&self) -> String {
        let full = self.codecs();
        if self.vp().is_some() {
            full.split('.').take(4).collect::<Vec<_>>().join(".")
        } else {
            full
        }
    }

    fn read_config(
        &self,
        kind: &str,
        read: impl FnOnce(&mut Cursor<'_>) -> Result<String>,
    ) -> Option<String> {
        self.node.find(kind)?.read(read).ok()
    }
}

/// Skips the tag and length of a descriptor (ISO/IEC 14496-1, 8.3.3).
fn enter_descriptor(fields: &mut Cursor<'_>) -> Result<()> {
    fields.u8()?;
    while fields.u8()? & 0x80 != 0 {}
    Ok(())
}

/// The object type in `esds`, and for MPEG-4 audio the first 16 bits of its `AudioSpecificConfig`.
fn read_esds(fields: &mut Cursor<'_>) -> Result<(u8, Option<u16>)> {
    enter_descriptor(fields.skip(4)?)?;
    let flags = fields.skip(2)?.u8()?;
    fields.skip(if flags & 0x80 != 0 { 2 } else { 0 })?;
    if flags & 0x40 != 0 {
        let url_len = fields.u8()?;
        fields.skip(url_len.into())?;
    }
    enter_descriptor(fields.skip(if flags & 0x20 != 0 { 2 } else { 0 })?)?;
    let object_type = fields.u8()?;
    if object_type != 0x40 {
        return Ok((object_type, None));
    }
    enter_descriptor(fields.skip(12)?)?;
    Ok((object_type, Some(fields.u16()?)))
}

fn mpeg4_audio(fields: &mut Cursor<'_>) -> Result<String> {
    Ok(match read_esds(fields)? {
        (object_type, None) => format!("{object_type:02x}"),
        (_, Some(config)) => format!(
            "40.{}",
            if config >> 11 == 31 {
                32 + (config >> 5 & 63)
            } else {
                config >> 11
            }
        ),
    })
}

/// The channels by an audio entry's configuration box. For AAC and AC-3, muxers put 2 in the entry itself.
pub(crate) fn configured_channels(entry: &Node) -> Option<u32> {
    // acmod, then lfeon.
    let dolby =
        |bits: u8| [2, 1, 2, 3, 3, 4, 4, 5][usize::from(bits >> 1 & 7)] + u32::from(bits & 1);
    if let Some(dac3) = entry.find("dac3") {
        return Some(dolby(dac3.fields.get(1)? >> 2));
    }
    if let Some(dec3) = entry.find("dec3") {
        return Some(dolby(*dec3.fields.get(3)?));
    }
    let config = entry.find("esds")?.read(read_esds).ok()?.1?;
    // After an escaped type or rate the field lies elsewhere, and parametric stereo makes two channels of one.
    let is_plain = !matches!(config >> 11, 29 | 31) && config >> 7 & 15 != 15;
    [1, 2, 3, 4, 5, 6, 8]
        .get(usize::from(config >> 3 & 15).checked_sub(1)?)
        .copied()
        .filter(|_| is_plain)
}

/// ISO/IEC 14496-15, E.3.
fn hevc(fields: &mut Cursor<'_>) -> Result<String> {
    let profile = fields.skip(1)?.u8()?;
    let compatibility = fields.u32()?.reverse_bits();
    let constraints = fields.bytes(6)?;
    let used = constraints
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1);
    let constraints: String = constraints[..used]
        .iter()
        .map(|byte| format!(".{byte:X}"))
        .collect();
    let space = ["", "A", "B", "C"][usize::from(profile >> 6)];
    let tier = if profile & 0x20 == 0 { 'L' } else { 'H' };
    Ok(format!(
        "{space}{}.{compatibility:X}.{tier}{}{constraints}",
        profile & 31,
        fields.u8()?
    ))
}

fn av1(fields: &mut Cursor<'_>) -> Result<String> {
    let [_, level, flags] = fields.array()?;
    let depth = [8, 8, 10, 12][usize::from(flags >> 5 & 3)];
    Ok(format!(
        "{}.{:02}{}.{depth:02}",
        level >> 5,
        level & 31,
        if flags & 0x80 == 0 { 'M' } else { 'H' }
    ))
}
