//! What an SPS or an AV1 sequence header says about its pictures.

use crate::media::{Colour, Description, Ratio, Size};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SequenceInfo {
    pub profile: u8,
    /// The bytes about it that a record copies from an SPS: 2 in H.264, and all in HEVC.
    pub profile_bytes: [u8; 11],
    pub level: u8,
    /// After cropping. For AV1 it is the largest.
    pub size: Size,
    pub colour: Colour,
    /// From an SEI message.
    pub preferred_transfer: Option<u8>,
    pub pixel_aspect: Option<Ratio>,
    /// How many pictures can come before one in decoding order and after it in presentation order.
    pub reorder_depth: u32,
}

impl SequenceInfo {
    /// Adds what the container has left unsaid.
    pub fn complete(&self, description: &mut Description) {
        description.colour = description.colour.or(self.colour);
        description.preferred_transfer = self.preferred_transfer;

        if description.pixel_aspect.is_none() {
            description.pixel_aspect = self.pixel_aspect.filter(|&aspect| aspect != Ratio::ONE);
        }
    }
}
