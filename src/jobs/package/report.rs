//! What `package` says about its work.

use serde::Serialize;

use crate::diagnostics::Warning;
use crate::jobs::report::TrackReport;
use crate::rtp::RtpStream;

/// What [`package`](crate::package) wrote.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PackageReport {
    /// The names of the manifests in the folder.
    pub manifests: Vec<&'static str>,
    /// Whether HLS is written that tells a player of no key URI and no DRM system for some track.
    pub hls_lacks_key_source: bool,
    /// Each audio, video and subtitle track.
    pub renditions: Vec<RenditionReport>,
    /// For RTP, what arrived for each track, and what was lost.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rtp: Vec<RtpStream>,
    /// What deserves a look, though the job succeeded.
    pub warnings: Vec<String>,
    /// The same warnings, with their codes.
    pub warning_details: Vec<Warning>,
}

/// One track of a package.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RenditionReport {
    /// The name of its folder, and its ID in the manifests.
    pub name: String,
    /// The input that it came from.
    pub input: String,
    /// Its language tag, if its language is known.
    pub language: Option<String>,
    /// What players call it.
    pub label: Option<String>,
    /// The role that its input or an option gives it.
    pub role: Option<&'static str>,
    /// Whether it is played when nobody chooses.
    pub default: bool,
    /// How many segments it has.
    pub segments: u64,
    /// Its peak bit rate, in bits a second.
    pub bandwidth: u64,
    /// Its track in that input.
    pub track: TrackReport,
}
