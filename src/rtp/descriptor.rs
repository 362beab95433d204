//! The VP9 payload descriptor (RFC 9628, 4.2).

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

/// N: another `P_DIFF` follows.
const HAS_MORE_REFERENCES: u8 = 0x01;
const MAX_REFERENCES: usize = 3;

// The first byte of the scalability structure: Y and G.
const HAS_SIZES: u8 = 0x10;
const HAS_PICTURE_GROUP: u8 = 0x08;

// The start of a VP9 frame's uncompressed header.
const FRAME_MARKER: u8 = 0b10;
const FRAME_SYNC_CODE: u64 = 0x49_83_42;

#[derive(Default)]
pub(super) struct Descriptor {
    /// Its length in the packet.
    pub len: usize,
    pub is_flexible: bool,
    pub starts_frame: bool,
    pub ends_frame: bool,
    pub picture_id: Option<PictureId>,
    pub layer: Option<Layer>,
    /// Each `P_DIFF`.
    pub references: Vec<u8>,
    /// The width and height of each spatial layer, from the scalability structure.
    pub sizes: Vec<(u32, u32)>,
}

#[derive(Clone, Copy)]
pub(super) struct PictureId {
    value: u16,
    /// The bits that were sent.
    mask: u16,
}

#[derive(Clone, Copy)]
pub(super) struct Layer {
    /// `TID`.
    pub temporal: u8,
    /// `SID`.
    pub spatial: u8,
    /// `TL0PICIDX`, which flexible mode lacks.
    pub tl0_index: Option<u8>,
}

impl Descriptor {
    /// `None` if it is cut short or malformed.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let mut rest = payload;
        let flags = take_u8(&mut rest)?;
        let is_set = |flag: u8| flags & flag != 0;

        let mut descriptor = Self {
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
        if descriptor.is_flexible && is_set(IS_INTER_PREDICTED) {
            descriptor.references = take_references(&mut rest)?;
        }
        if is_set(HAS_SCALABILITY_STRUCTURE) {
            descriptor.sizes = take_scalability_structure(&mut rest)?;
        }

        descriptor.len = payload.len() - rest.len();
        Some(descriptor)
    }

    /// Whether `payload` has the B bit, even if the rest of it is no descriptor.
    pub fn claims_frame_start(payload: &[u8]) -> bool {
        payload
            .first()
            .is_some_and(|flags| flags & STARTS_FRAME != 0)
    }

    /// Whether VP9's frame marker follows this descriptor in `payload`.
    pub fn precedes_frame_marker(&self, payload: &[u8]) -> bool {
        payload
            .get(self.len)
            .is_some_and(|byte| byte >> 6 == FRAME_MARKER)
    }

    /// Whether a key frame begins after this descriptor in `payload`.
    pub fn starts_key_frame(&self, payload: &[u8]) -> bool {
        if !self.starts_frame || !self.precedes_frame_marker(payload) {
            return false;
        }
        let Some(&start) = payload[self.len..].first_chunk() else {
            return false;
        };

        // After the marker come two bits of profile, and in profile 3 a reserved bit.
        let after_marker = u64::from_be_bytes(start) << 2;
        let profile_bits = if after_marker >> 62 == 3 { 3 } else { 2 };
        let after_profile = after_marker << profile_bits;

        // show_existing_frame and frame_type are 0. Two more flags come before the sync code.
        let is_key_frame = after_profile >> 62 == 0;
        let sync_code = (after_profile << 4) >> 40;
        is_key_frame && sync_code == FRAME_SYNC_CODE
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
    /// count.
    pub fn since(self, before: Self) -> u16 {
        self.value.wrapping_sub(before.value) & self.mask & before.mask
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

/// Returns the sizes of the spatial layers, if the structure states them.
fn take_scalability_structure(rest: &mut &[u8]) -> Option<Vec<(u32, u32)>> {
    let first = take_u8(rest)?;

    let mut sizes = Vec::new();
    if first & HAS_SIZES != 0 {
        let spatial_layers = (first >> 5) + 1;
        for _ in 0..spatial_layers {
            let width = take_u16(rest)?;
            let height = take_u16(rest)?;
            sizes.push((width.into(), height.into()));
        }
    }

    // The picture group only declares in advance what the frames show anyway.
    if first & HAS_PICTURE_GROUP != 0 {
        let pictures = take_u8(rest)?;
        for _ in 0..pictures {
            let references = (take_u8(rest)? >> 2) & 0b11;
            rest.split_off(..usize::from(references))?;
        }
    }
    Some(sizes)
}

fn take_u8(rest: &mut &[u8]) -> Option<u8> {
    rest.split_off_first().copied()
}

fn take_u16(rest: &mut &[u8]) -> Option<u16> {
    Some(u16::from_be_bytes([take_u8(rest)?, take_u8(rest)?]))
}
