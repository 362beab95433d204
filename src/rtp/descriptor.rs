//! The VP9 payload descriptor (RFC 9628, 4.2).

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
    /// The size of each spatial layer, from the scalability structure.
    pub sizes: Vec<(u32, u32)>,
}

#[derive(Clone, Copy)]
pub(super) struct PictureId {
    value: u16,
    mask: u16,
}

#[derive(Clone, Copy)]
pub(super) struct Layer {
    pub temporal: u8,
    pub spatial: u8,
    pub tl0_index: Option<u8>,
}

impl PictureId {
    /// How many pictures on from `before` this is. Where the width changes, only the 7 common bits count.
    pub fn since(self, before: Self) -> u16 {
        self.value.wrapping_sub(before.value) & self.mask & before.mask
    }
}

impl Descriptor {
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let mut rest = payload.iter().copied();
        let mut byte = || rest.next();
        let first = byte()?;
        let [
            has_id,
            is_predicted,
            has_layer,
            flexible,
            starts_frame,
            ends_frame,
            has_structure,
        ] = [7, 6, 5, 4, 3, 2, 1].map(|bit| first >> bit & 1 == 1);
        // Without a picture ID, receivers must ignore the F bit.
        let mut this = Self {
            is_flexible: flexible && has_id,
            starts_frame,
            ends_frame,
            ..Self::default()
        };
        if has_id {
            this.picture_id = Some(match byte()? {
                short @ ..0x80 => PictureId {
                    value: short.into(),
                    mask: 0x7f,
                },
                high => PictureId {
                    value: u16::from_be_bytes([high & 0x7f, byte()?]),
                    mask: 0x7fff,
                },
            });
        }
        if has_layer {
            let indices = byte()?;
            this.layer = Some(Layer {
                temporal: indices >> 5,
                spatial: indices >> 1 & 7,
                tl0_index: if this.is_flexible {
                    None
                } else {
                    Some(byte()?)
                },
            });
        }
        let mut more = this.is_flexible && is_predicted;
        while more {
            let reference = byte().filter(|_| this.references.len() < 3)?;
            this.references.push(reference >> 1);
            more = reference & 1 == 1;
        }
        if has_structure {
            let structure = byte()?;
            for _ in 0..if structure & 0x10 != 0 {
                (structure >> 5) + 1
            } else {
                0
            } {
                let mut side = || Some(u32::from(u16::from_be_bytes([byte()?, byte()?])));
                this.sizes.push((side()?, side()?));
            }
            // The picture group only declares in advance what the frames show anyway.
            for _ in 0..if structure & 0x08 != 0 { byte()? } else { 0 } {
                (0..byte()? >> 2 & 3).try_for_each(|_| byte().map(drop))?;
            }
        }
        this.len = payload.len() - rest.len();
        Some(this)
    }

    /// Whether `payload`, which this starts, begins a key frame: marker, no show-existing, type 0, sync code.
    pub fn starts_key_frame(&self, payload: &[u8]) -> bool {
        let Some(&start) = payload[self.len..]
            .first_chunk::<8>()
            .filter(|_| self.starts_frame)
        else {
            return false;
        };
        let bits = u64::from_be_bytes(start);
        let after_profile = bits << if bits >> 60 == 0b1011 { 5 } else { 4 };
        bits >> 62 == 2 && after_profile >> 62 == 0 && after_profile << 4 >> 40 == 0x49_83_42
    }
}
