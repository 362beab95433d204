//! Writes new WebM: a head with its Cues, and a Cluster for each fragment.

mod clusters;
mod cues;
mod entries;
mod head;
mod muxer;

pub(crate) use self::clusters::WebmRun;
pub(crate) use self::cues::CueList;
pub(crate) use self::muxer::WebmMuxer;
