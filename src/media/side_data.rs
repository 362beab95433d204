//! What comes with a sample, beside its bytes. WebM has a place for it, and MP4 has none.

#[derive(Clone, Default, PartialEq)]
pub(crate) struct SideData {
    pub additions: Vec<Addition>,
    /// How many nanoseconds of the sound's end are not to be played, or if it is negative, of its
    /// start.
    pub discard_padding: i64,
    /// Whether its time is not stated, but follows from the lengths of the samples before it.
    pub has_derived_time: bool,
}

impl SideData {
    /// `None` if it says nothing.
    pub fn boxed(self) -> Option<Box<Self>> {
        (self != Self::default()).then(|| self.into())
    }
}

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
