//! The VP9 payload descriptor (RFC 9628, 4.2).

use super::bytes::{take_u8, take_u16};
use crate::codec::FrameKind;
use crate::codec::vp9::FrameStart;
use crate::media::Size;

// The first byte: I, P, L, F, B, E and V.
const HAS_PICTURE_ID: u8 = 0x80;
const IS_INTER_PREDICTED: u8 = 0x40;
const HAS_LAYER_INDICES: u8 = 0x20;
const IS_FLEXIBLE: u8 = 0x10;
const STARTS_FRAME: u8 = 0x08;
const ENDS_FRAME: u8 = 0x04;
const HAS_SCALABILITY_STRUCTURE: u8 = 0x02;

/// M: the picture ID has 15 bits, not 7.
const IS_LONG_PICTURE_ID: u8 = 0x80;
const SHORT_PICTURE_ID_MASK: u16 = 0x7f;
const LONG_PICTURE_ID_MASK: u16 = 0x7fff;

// The layer indices: U and D.
const IS_SWITCHING_POINT: u8 = 0x10;
const USES_LAYER_BELOW: u8 = 0x01;

/// N: another `P_DIFF` follows.
const HAS_MORE_REFERENCES: u8 = 0x01;
const MAX_REFERENCES: usize = 3;

// The first byte of the scalability structure: Y and G.
const HAS_SIZES: u8 = 0x10;
const HAS_PICTURE_GROUP: u8 = 0x08;

/// `TID` or `SID`.
pub(in crate::rtp) type LayerId = u8;
/// How many layers there can be of either kind.
pub(in crate::rtp) const LAYERS: usize = 8;

#[derive(Default)]
pub(in crate::rtp) struct Descriptor {
    /// Its length in the packet.
    pub len: usize,
    pub is_inter_predicted: bool,
    pub is_flexible: bool,
    pub starts_frame: bool,
    pub ends_frame: bool,
    pub picture_id: Option<PictureId>,
    pub layer: Option<Layer>,
    /// Each `P_DIFF`.
    pub references: Vec<u8>,
    pub structure: Option<Structure>,
}

#[derive(Clone, Copy)]
pub(in crate::rtp) struct PictureId {
    value: u16,
    /// The bits that were sent.
    mask: u16,
}

#[derive(Clone, Copy, Default)]
pub(in crate::rtp) struct Layer {
    pub temporal: LayerId,
    pub spatial: LayerId,
    pub is_switching_point: bool,
    pub uses_layer_below: bool,
    /// `TL0PICIDX`, which flexible mode lacks.
    pub tl0_index: Option<u8>,
}

/// The scalability structure.
#[derive(Default)]
pub(in crate::rtp) struct Structure {
    /// Of each spatial layer, if it states them.
    pub sizes: Vec<Size>,
    /// The pattern that the pictures from this one on repeat, if there is one.
    pub group: Vec<GroupEntry>,
}

#[derive(Clone)]
pub(in crate::rtp) struct GroupEntry {
    pub temporal: LayerId,
    /// Each `P_DIFF`.
    pub references: Vec<u8>,
}

impl Descriptor {
    /// `None` if it is cut short or malformed.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let mut rest = payload;
        let flags = take_u8(&mut rest)?;
        let is_set = |flag: u8| flags & flag != 0;

        let mut descriptor = Self {
            is_inter_predicted: is_set(IS_INTER_PREDICTED),
            // Without a picture ID, receivers must ignore the F bit.
            is_flexible: is_set(IS_FLEXIBLE) && is_set(HAS_PICTURE_ID),
            starts_frame: is_set(STARTS_FRAME),
            ends_frame: is_set(ENDS_FRAME),
            ..Self::default()
        };

        if is_set(HAS_PICTURE_ID) {
            descriptor.picture_id = Some(PictureId::take(&mut rest)?);
        }
        if is_set(HAS_LAYER_INDICES) {
            descriptor.layer = Some(Layer::take(&mut rest, descriptor.is_flexible)?);
        }
        if descriptor.is_flexible && descriptor.is_inter_predicted {
            descriptor.references = take_references(&mut rest)?;
        }
        if is_set(HAS_SCALABILITY_STRUCTURE) {
            descriptor.structure = Some(Structure::take(&mut rest)?);
        }

        descriptor.len = payload.len() - rest.len();
        Some(descriptor)
    }

    /// Without layer indices, the lowest layer of both kinds.
    pub fn layer_or_base(&self) -> Layer {
        self.layer.unwrap_or_default()
    }

    /// Whether `payload` has the B bit, even if the rest of it is no descriptor.
    pub fn claims_frame_start(payload: &[u8]) -> bool {
        payload
            .first()
            .is_some_and(|flags| flags & STARTS_FRAME != 0)
    }

    /// The frame that starts in `payload`, if one does.
    pub fn frame_start(payload: &[u8]) -> Option<FrameStart> {
        if !Self::claims_frame_start(payload) {
            return None;
        }

        FrameStart::parse(&payload[Self::parse(payload)?.len..])
    }

    pub fn starts_key_frame(payload: &[u8]) -> bool {
        Self::frame_start(payload).is_some_and(|start| start.kind == FrameKind::Key)
    }
}

impl PictureId {
    fn take(rest: &mut &[u8]) -> Option<Self> {
        let first = take_u8(rest)?;
        if first & IS_LONG_PICTURE_ID == 0 {
            return Some(Self {
                value: first.into(),
                mask: SHORT_PICTURE_ID_MASK,
            });
        }

        let value = u16::from_be_bytes([first, take_u8(rest)?]) & LONG_PICTURE_ID_MASK;
        Some(Self {
            value,
            mask: LONG_PICTURE_ID_MASK,
        })
    }

    /// How many pictures on from `before` this is. Where the width changes, only the 7 common bits
    /// count. `None` if the IDs may have gone all the way round in the `lost` packets between them.
    pub fn since(self, before: Self, lost: u64) -> Option<u32> {
        let mask = self.mask & before.mask;
        let distance = self.value.wrapping_sub(before.value) & mask;

        (lost < u64::from(mask)).then_some(distance.into())
    }
}

impl Layer {
    fn take(rest: &mut &[u8], is_flexible: bool) -> Option<Self> {
        // TID (3 bits), U, SID (3 bits), D.
        let indices = take_u8(rest)?;
        let tl0_index = if is_flexible {
            None
        } else {
            Some(take_u8(rest)?)
        };

        Some(Self {
            temporal: indices >> 5,
            spatial: (indices >> 1) & 0b111,
            is_switching_point: indices & IS_SWITCHING_POINT != 0,
            uses_layer_below: indices & USES_LAYER_BELOW != 0,
            tl0_index,
        })
    }
}

fn take_references(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let mut references = Vec::new();

    for _ in 0..MAX_REFERENCES {
        let byte = take_u8(rest)?;
        references.push(byte >> 1);
        if byte & HAS_MORE_REFERENCES == 0 {
            return Some(references);
        }
    }
    None
}

impl Structure {
    fn take(rest: &mut &[u8]) -> Option<Self> {
        let first = take_u8(rest)?;
        let mut structure = Self::default();

        if first & HAS_SIZES != 0 {
            let spatial_layers = (first >> 5) + 1;
            for _ in 0..spatial_layers {
                let width = take_u16(rest)?;
                let height = take_u16(rest)?;
                structure.sizes.push(Size::new(width.into(), height.into()));
            }
        }

        if first & HAS_PICTURE_GROUP != 0 {
            for _ in 0..take_u8(rest)? {
                // TID (3 bits), U, R (2 bits), and two reserved bits.
                let entry = take_u8(rest)?;
                let references = usize::from((entry >> 2) & 0b11);

                structure.group.push(GroupEntry {
                    temporal: entry >> 5,
                    references: rest.split_off(..references)?.to_vec(),
                });
            }
        }
        Some(structure)
    }
}
