//! WebM and Matroska (RFC 9559).

mod audio;
mod block;
mod cue;
mod demux;
mod ebml;
mod ids;
mod losses;
mod order;
mod probe;
mod scale;
mod stored;
mod timing;
mod tracks;
mod video;

pub(crate) use self::demux::WebmDemuxer;
