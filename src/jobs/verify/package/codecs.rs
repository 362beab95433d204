//! Holds the codecs strings in a manifest against the media's configurations.

use super::measured::MeasuredTrack;
use crate::codec::track_codecs;
use crate::diagnostics::text::printable;
use crate::jobs::verify::findings::Reporter;
use crate::jobs::verify::rule::{Rule, Severity};

/// How far two strings are apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Difference {
    /// At most in case, or in optional fields that one leaves out.
    None,
    /// In a level or the like, which packagers work out differently.
    Detail,
    /// In what decides whether a player can decode it.
    Decoder,
}

/// `name` is what a message calls the track.
pub(super) fn check(
    name: &str,
    stated: &[String],
    measured: &MeasuredTrack,
    report: &mut Reporter<'_>,
) {
    for track in measured
        .head
        .tracks
        .iter()
        .filter(|track| track.kind.is_media())
    {
        let actual = track_codecs(track);

        let severity = match stated.iter().map(|own| difference(own, &actual)).min() {
            Some(Difference::None) => continue,
            Some(Difference::Decoder) => Severity::Error,
            Some(Difference::Detail) | None => Severity::Warning,
        };
        report.add_as(severity, Rule::ManifestCodecs, || {
            format!(
                "{name} is {actual}, but its codecs are given as \"{}\"",
                printable(&stated.join(","))
            )
        });
    }
}

fn difference(stated: &str, actual: &str) -> Difference {
    // The older name of VP9 in WebM has no fields.
    if stated == "vp9" && actual.starts_with("vp09") {
        return Difference::None;
    }

    let [stated, actual] = [stated, actual].map(str::to_ascii_lowercase);
    let [stated, actual] = [&stated, &actual].map(|text| text.split('.').collect::<Vec<_>>());

    // The places of the profile and the bit depth, and how many fields there must be.
    let (decisive, required): (&[usize], usize) = match actual[0] {
        "vp08" | "vp09" | "av01" => (&[0, 1, 3], 4),
        // Its one field has the profile first, and then the level.
        "avc1" | "avc3" => (&[0], 2),
        _ => (&[0, 1], 2),
    };
    let differs = |place: usize| place < actual.len() && stated.get(place) != actual.get(place);
    let other_avc_profile = actual[0].starts_with("avc")
        && actual.len() > 1
        && stated.get(1).and_then(|own| own.get(..2)) != actual[1].get(..2);

    // These differ only in where the parameter sets may be.
    let names = [stated[0], actual[0]];
    let is_twin = [["avc1", "avc3"], ["hvc1", "hev1"], ["dvh1", "dvhe"]]
        .iter()
        .any(|twins| names.iter().all(|name| twins.contains(name)));
    let decides = |&place: &usize| differs(place) && !(place == 0 && is_twin);

    if decisive.iter().any(decides) || other_avc_profile {
        Difference::Decoder
    } else if (0..stated.len().max(required)).any(differs) {
        Difference::Detail
    } else {
        Difference::None
    }
}
