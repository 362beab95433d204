//! What can be wrong with a table's encryption data.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    /// The sample entry does not say how samples are protected.
    Sinf,
    /// The `seig` groups cannot be read.
    Groups,
    /// Samples need records, but have none.
    Missing,
    Senc,
    SaizSaio,
    /// `senc` has other records than those that `saio` points at.
    Disagreement,
}

/// A flaw, and the words for it.
pub(crate) type DescribedFlaw = (Flaw, String);
