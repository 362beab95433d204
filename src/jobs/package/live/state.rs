//! The file from which a later run goes on with a live package.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::roster::Seat;
use crate::diagnostics::{Code, Error, Result};
use crate::manifest::live::LiveStream;

const VERSION: u32 = 1;

/// How many init segments all tracks have had. Each gets its own range of a fixed IV.
pub(super) type EncodingCount = u32;

#[derive(Serialize, Deserialize)]
pub(super) struct Saved<Stream = LiveStream> {
    pub format: String,
    pub has_chunks: bool,
    pub seats: Vec<Seat>,
    pub encodings: EncodingCount,
    pub stream: Stream,
}

/// The checksum keeps out what was not written here, so that the rest can be trusted.
#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    version: u32,
    crc32: u32,
    #[serde(borrow)]
    state: &'a RawValue,
}

pub(super) fn encode(saved: &Saved<&LiveStream>) -> serde_json::Result<Vec<u8>> {
    let state = serde_json::value::to_raw_value(saved)?;

    serde_json::to_vec(&Envelope {
        version: VERSION,
        crc32: crc32fast::hash(state.get().as_bytes()),
        state: &state,
    })
}

pub(super) fn decode(bytes: &[u8]) -> Result<Saved> {
    let damaged = || cannot_resume("it is damaged");

    let envelope: Envelope<'_> = serde_json::from_slice(bytes).map_err(|_| damaged())?;
    if envelope.version != VERSION {
        return Err(cannot_resume("it is of a later release"));
    }
    if envelope.crc32 != crc32fast::hash(envelope.state.get().as_bytes()) {
        return Err(damaged());
    }

    let saved: Saved = serde_json::from_str(envelope.state.get()).map_err(|_| damaged())?;

    // They name folders in which files are deleted.
    let is_plain = |id: &String| {
        id.bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    let tracks = saved.stream.tracks.iter().map(|track| &track.id);
    match tracks
        .chain(saved.seats.iter().map(|seat| &seat.id))
        .all(is_plain)
    {
        true => Ok(saved),
        false => Err(damaged()),
    }
}

pub(super) fn cannot_resume(why: &str) -> Error {
    Error::new(
        Code::CannotResume,
        format!("the live package cannot be resumed: {why}"),
    )
    .advise("Start a new one, here or in another folder")
}
