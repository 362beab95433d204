//! `esds`: the descriptors of an MPEG-4 stream (ISO/IEC 14496-1, 7.2.6).

use crate::diagnostics::Result;
use crate::mp4::boxes::fields::{Cursor, Fields};
use crate::mp4::boxes::tree::Node;

/// The `objectTypeIndication` of MPEG-4 audio.
pub(super) const MPEG4_AUDIO: u8 = 0x40;
/// `streamType` 5, and the reserved bit.
const AUDIO_STREAM: u8 = 0x15;
/// The `SLConfigDescriptor` that MP4 files use.
const SL_PREDEFINED_MP4: u8 = 2;

const ES_TAG: u8 = 3;
const DECODER_CONFIG_TAG: u8 = 4;
const DECODER_SPECIFIC_TAG: u8 = 5;
const SL_CONFIG_TAG: u8 = 6;

// Flags of an ES_Descriptor.
const STREAM_DEPENDENCE: u8 = 0x80;
const URL: u8 = 0x40;
const OCR_STREAM: u8 = 0x20;

pub(super) struct Esds<'a> {
    pub object_type: u8,
    /// `DecoderSpecificInfo`; empty if there is none.
    pub config: &'a [u8],
}

impl<'a> Esds<'a> {
    pub fn parse(fields: &mut Cursor<'a>) -> Result<Self> {
        fields.full()?;
        enter_descriptor(fields)?;

        let flags = fields.skip(2)?.u8()?;
        if flags & STREAM_DEPENDENCE != 0 {
            fields.skip(2)?;
        }
        if flags & URL != 0 {
            let url_len = fields.u8()?;
            fields.skip(url_len.into())?;
        }
        if flags & OCR_STREAM != 0 {
            fields.skip(2)?;
        }

        enter_descriptor(fields)?;
        let object_type = fields.u8()?;

        let config = match fields.skip(12).and_then(enter_descriptor) {
            Ok(len) => &fields.rest()[..len.min(fields.rest().len())],
            Err(_) => &[],
        };
        Ok(Self {
            object_type,
            config,
        })
    }

    /// An audio stream, with no word on bit rates.
    pub fn encode(&self) -> Node {
        let mut decoder = Fields::new()
            .u8(self.object_type)
            .u8(AUDIO_STREAM)
            .zeros(11);
        if !self.config.is_empty() {
            decoder = decoder.bytes(&descriptor(DECODER_SPECIFIC_TAG, self.config));
        }

        let stream = Fields::new()
            .zeros(3)
            .bytes(&descriptor(DECODER_CONFIG_TAG, &decoder.0))
            .bytes(&descriptor(SL_CONFIG_TAG, &[SL_PREDEFINED_MP4]));
        Fields::full(0, 0)
            .bytes(&descriptor(ES_TAG, &stream.0))
            .into_box(b"esds")
    }
}

/// Reads the tag and the length of a descriptor (8.3.3), and returns the length.
fn enter_descriptor(fields: &mut Cursor<'_>) -> Result<usize> {
    fields.u8()?;

    let mut len = 0;
    loop {
        let byte = fields.u8()?;
        len = len << 7 | usize::from(byte & 0x7f);
        if byte & 0x80 == 0 {
            return Ok(len);
        }
    }
}

fn descriptor(tag: u8, body: &[u8]) -> Vec<u8> {
    let mut bytes = vec![tag];

    // The length is in seven-bit groups, highest first.
    for shift in [21, 14, 7] {
        if body.len() >> shift > 0 {
            bytes.push((body.len() >> shift) as u8 | 0x80);
        }
    }
    bytes.push(body.len() as u8 & 0x7f);

    bytes.extend_from_slice(body);
    bytes
}
