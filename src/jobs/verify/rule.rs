//! The rules: each with its stable name, its severity and the clause it rests on.

use std::fmt;

use serde::Serialize;

use crate::codec::Syntax;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// A fault in the protection.
    Error,
    /// A fault that came with the source, or something that one player dislikes.
    Warning,
}

impl Severity {
    pub(crate) fn error_unless(is_mild: bool) -> Self {
        if is_mild { Self::Warning } else { Self::Error }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Error => "error",
            Self::Warning => "warning",
        })
    }
}

/// What is fixed about a rule.
pub(crate) struct RuleFacts {
    pub name: &'static str,
    /// In any but a mild case.
    pub severity: Severity,
    pub clause: &'static str,
}

macro_rules! rules {
    ($($rule:ident $name:literal $severity:ident $clause:expr,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Rule {
            $($rule,)+
        }

        impl Rule {
            #[cfg(test)]
            const ALL: &[Self] = &[$(Self::$rule,)+];

            pub fn facts(self) -> RuleFacts {
                match self {
                    $(Self::$rule => RuleFacts {
                        name: $name,
                        severity: Severity::$severity,
                        clause: $clause,
                    },)+
                }
            }
        }
    };
}

const SAMPLE_ENCRYPTION: &str = "VP Codec ISOBMFF Binding v1.0, Sample Encryption";
/// For what no standard forbids, though it defeats the protection.
const OWN_RULE: &str = "No clause: a rule of cenc-pack";
const NAL_ENCRYPTION: &str = "ISO/IEC 23001-7, 9.5.2 and 10; ISO/IEC 23000-19, 8.2.3";
const AV1_ENCRYPTION: &str = "AV1 Codec ISO Media File Format Binding, 4";
const CONFIGURATION: &str = "VP Codec ISOBMFF Binding v1.0, VP Codec Configuration Box";

rules! {
    NothingProtected "nothing-protected" Error OWN_RULE,
    ProtectionBoxes "protection-boxes" Error "ISO/IEC 14496-12, 8.12; ISO/IEC 23001-7, 8.2",
    SchemeParameters "scheme-parameters" Error "ISO/IEC 23001-7, 10",
    SeigGroup "seig-group" Error "ISO/IEC 23001-7, 6",
    PsshMalformed "pssh-malformed" Error "ISO/IEC 23001-7, 8.1",
    AuxInfoMissing "aux-info-missing" Error "ISO/IEC 23001-7, 7.1",
    SencMalformed "senc-malformed" Error "ISO/IEC 23001-7, 7.2",
    SaizSaioMalformed "saiz-saio-malformed" Error "ISO/IEC 14496-12, 8.7.8 and 8.7.9",
    AuxInfoMismatch "aux-info-mismatch" Error "ISO/IEC 23001-7, 7.1 and 7.2",
    ContentEncodings "content-encodings" Error "WebM Encryption, Encryption Elements",
    SignalMalformed "signal-malformed" Error "WebM Encryption, Signal Byte Format",
    BlockLaced "block-laced" Error "WebM Encryption, Encrypted Block Format",
    MapCoverage "map-coverage" Error "ISO/IEC 23001-7, 9.5.1",
    WholeSampleEncrypted "whole-sample-encrypted" Error SAMPLE_ENCRYPTION,
    HeaderEncrypted "header-encrypted" Error SAMPLE_ENCRYPTION,
    IndexEncrypted "index-encrypted" Error SAMPLE_ENCRYPTION,
    RunUnaligned "run-unaligned" Error SAMPLE_ENCRYPTION,
    RunNotAtFrameEnd "run-not-at-frame-end" Error SAMPLE_ENCRYPTION,
    RunNotAtHeaderEnd "run-not-at-header-end" Error SAMPLE_ENCRYPTION,
    PayloadClear "payload-clear" Error OWN_RULE,
    FrameUnreadable "frame-unreadable" Error "VP9 Bitstream Specification, 6.2 and Annex B",
    CounterReuse "counter-reuse" Error "ISO/IEC 23001-7, 9.2; NIST SP 800-38A, Appendix B",
    BoxMisplaced "box-misplaced" Error "ISO/IEC 14496-12, 6.2.3",
    SidxStale "sidx-stale" Error "ISO/IEC 14496-12, 8.16.3",
    TfraStale "tfra-stale" Error "ISO/IEC 14496-12, 8.8.10",
    SeekHeadStale "seekhead-stale" Error "RFC 9559, 5.1.1",
    CuesStale "cues-stale" Error "RFC 9559, 5.1.5",
    ClusterStale "cluster-stale" Error "RFC 9559, 5.1.3",
    CrcStale "crc-stale" Error "RFC 8794, 11.3.1",
    DecryptedFrameMalformed "decrypted-frame-malformed" Error
        "VP9 Bitstream Specification, 6.4 and 9.2",
    SourceMismatch "source-mismatch" Error OWN_RULE,
    SourceTiming "source-timing" Error OWN_RULE,
    FileMissing "file-missing" Error OWN_RULE,
    FileOutside "file-outside" Error OWN_RULE,
    SegmentUnreadable "segment-unreadable" Error "ISO/IEC 23009-1, 6.3; RFC 8216, 3.3",
    TimelineHole "timeline-hole" Error "ISO/IEC 23009-1, 5.3.9.6; RFC 8216, 3",
    ManifestTimes "manifest-times" Error "ISO/IEC 23009-1, 7.2.1; RFC 8216, 4.3.2.1 and 4.3.3.1",
    ManifestKeys "manifest-keys" Error "ISO/IEC 23001-7, 11.2; RFC 8216, 4.3.2.4",
    ManifestCodecs "manifest-codecs" Error "RFC 6381, 3",
    ManifestBitRate "manifest-bit-rate" Error "ISO/IEC 23009-1, 5.3.5.2; RFC 8216, 4.3.4.2",
    SidxTimes "sidx-times" Warning "ISO/IEC 14496-12, 8.16.3",
    MapNotJudged "map-not-judged" Warning OWN_RULE,
    PsshOtherKey "pssh-other-key" Warning OWN_RULE,
    PsshRepeated "pssh-repeated" Warning OWN_RULE,
    TrackClear "track-clear" Warning OWN_RULE,
    UnlistedMedia "unlisted-media" Warning OWN_RULE,
    ClearAfterProtected "clear-after-protected" Warning OWN_RULE,
    FragmentAddressing "fragment-addressing" Warning "Behaviour of Chromium",
    PlayerSupport "player-support" Warning "Behaviour of Chromium, Firefox and Media3",
    SourceFrameMalformed "source-frame-malformed" Warning
        "VP9 Bitstream Specification, 6.2, 6.4 and 9.2",
    VpccForm "vpcc-form" Warning CONFIGURATION,
    VpccMismatch "vpcc-mismatch" Warning CONFIGURATION,
    VpccLevel "vpcc-level" Warning CONFIGURATION,
    EntrySize "entry-size" Warning "VP Codec ISOBMFF Binding v1.0, VP Codec Sample Entry Box",
    HiddenFrame "hidden-frame" Warning "VP Codec ISOBMFF Binding v1.0, Video Samples",
    SyncFlag "sync-flag" Warning "ISO/IEC 14496-12, 8.6.2",
    Vc1ReservedBits "vc1-reserved-bits" Warning "SMPTE RP 2025, 8",
    Vc1ProfileLevel "vc1-profile-level" Warning "SMPTE RP 2025, 7 and 8",
    Vc1HeaderOrder "vc1-header-order" Warning "SMPTE RP 2025, 5 and 8.4",
    Vc1SyncFlag "vc1-sync-flag" Warning "SMPTE RP 2025, 5.1",
}

impl Rule {
    /// The clause that it rests on for samples of this syntax.
    pub fn clause(self, syntax: Syntax) -> &'static str {
        let clause = self.facts().clause;
        let is_about_maps = clause == SAMPLE_ENCRYPTION;
        let is_about_bitstream = clause.starts_with("VP9 Bitstream");

        match syntax {
            Syntax::Slices if is_about_maps => NAL_ENCRYPTION,
            Syntax::Slices if is_about_bitstream => "ITU-T H.264 and H.265, 7.3 and 7.4",
            Syntax::Tiles if is_about_maps => AV1_ENCRYPTION,
            Syntax::Tiles if is_about_bitstream => "AV1 Bitstream Specification, 5",
            _ => clause,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Rule, RuleFacts};

    #[test]
    fn every_rule_is_in_the_docs_with_its_severity() {
        let docs = include_str!("../../../docs/verify.md");

        for rule in Rule::ALL {
            let RuleFacts { name, severity, .. } = rule.facts();
            assert!(
                docs.contains(&format!("| `{name}` | {severity}")),
                "{name} is not documented"
            );
        }
    }
}
