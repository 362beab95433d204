//! What `package` says about its work.

use serde::Serialize;

use crate::diagnostics::Warning;
use crate::jobs::report::TrackReport;

/// What [`package`](crate::package) wrote.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PackageReport {
    /// The names of the manifests in the folder.
    pub manifests: Vec<&'static str>,
    /// Each CMAF track.
    pub renditions: Vec<RenditionReport>,
    /// What deserves a look, though the job succeeded.
    pub warnings: Vec<String>,
    /// The same warnings, with their codes.
    pub warning_details: Vec<Warning>,
}

/// One CMAF track of a package.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RenditionReport {
    /// The name of its folder, and its ID in the manifests.
    pub name: String,
    /// The input that it came from.
    pub input: String,
    /// How many segments it has.
    pub segments: u64,
    /// Its peak bit rate, in bits a second.
    pub bandwidth: u64,
    /// Its track in that input.
    pub track: TrackReport,
}
