//! The `package` job: encrypted CMAF tracks, with manifests for DASH and HLS.

mod inputs;
mod job;
mod manifests;
mod options;
mod publish;
mod report;
mod segmenter;
mod tally;

pub use self::job::package;
pub use self::options::PackageOptions;
pub use self::report::{PackageReport, RenditionReport};
