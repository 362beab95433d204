//! The `package` job: encrypted CMAF tracks, with manifests for DASH and HLS.

mod doubts;
mod hls_doubts;
mod inputs;
mod job;
mod live;
mod manifests;
mod names;
mod options;
mod present;
mod publish;
mod report;
mod segmenter;
mod subtitles;
mod tally;
mod track_options;
mod track_writer;

pub use self::job::package;
pub use self::live::{LiveOptions, package_live};
pub use self::options::PackageOptions;
pub use self::report::{PackageReport, RenditionReport};
pub use self::track_options::TrackOptions;
