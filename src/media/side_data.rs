//! What comes with a sample, beside its bytes. WebM has a place for it, and MP4 has none.

/// Further data for the decoder.
#[derive(Clone, PartialEq)]
pub(crate) struct Addition {
    pub id: u64,
    pub bytes: Vec<u8>,
}

impl Addition {
    /// The ID of a picture's alpha channel.
    pub const ALPHA: u64 = 1;

    /// How many bytes of `additions` are alpha, if they belong to a picture.
    pub fn alpha_len(additions: &[Self]) -> u64 {
        let alpha = additions
            .iter()
            .filter(|addition| addition.id == Self::ALPHA);

        alpha.map(|addition| addition.bytes.len() as u64).sum()
    }
}
