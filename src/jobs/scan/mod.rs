//! Goes through every sample of a file, clear or encrypted, for the jobs that only look: `verify`,
//! `inspect` and `vectors`. Without a key it reads only frame headers and indexes.

mod mp4;
mod packets;
mod samples;
mod visitor;
mod webm;

pub(crate) use self::mp4::{Scanner, scan_mp4};
pub(crate) use self::packets::scan_packets;
pub(crate) use self::visitor::{BlockView, SampleView, Visitor};
pub(crate) use self::webm::WebmScanner;
