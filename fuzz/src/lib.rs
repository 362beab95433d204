//! What each fuzz target does. Where several share a function, their seeds decide what is explored.

mod codecs;
mod judge;
mod keys;
mod media;
mod packages;
mod pushed;
mod wrap;

pub use self::codecs::{av1, avc, hevc, vc1, vp8, vp9};
pub use self::keys::{any_keys as cpix, any_keys as key_file, any_keys as pasted_keys, pssh};
pub use self::media::{all_jobs as ivf, all_jobs as mp4, all_jobs as webm};
pub use self::media::{encrypted, init, rtp, sdp};
pub use self::packages::{manifest, package, subtitles};
pub use self::pushed::push;
