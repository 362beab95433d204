//! All that the manifests of a live stream list. It is saved beside them, so that another run can
//! go on from it.
//!
//! All tracks and periods share one timeline, called stream time, which their samples are on too.

mod stream;
mod track;

pub(crate) use self::stream::{Anchor, LivePeriod, LiveStream, Timing, date_now};
pub(crate) use self::track::{Chunk, LiveSegment, LiveTrack, Part, PeriodId, Run};
