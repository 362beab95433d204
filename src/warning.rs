//! The kinds of warning that a job can give.

/// What a warning is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Warn {
    Brands,
    CodecConfig,
    CutWithoutKeyFrame,
    EntryOutgrown,
    FaultyBoxes,
    FaultyRecords,
    FixedIv,
    ForeignPssh,
    HiddenFrames,
    IndexDropped,
    KeyUri,
    MalformedFrames,
    MostlyClear,
    NoEffect,
    NoFirstKeyFrame,
    NoHls,
    NoRotation,
    NotAligned,
    NotCarried,
    NotDescribed,
    OtherStreams,
    PacketsLost,
    PeriodsSkipped,
    Salvaged,
    TimesGoBack,
    UnlistedMedia,
    WrongHandler,
    Grows,
}
