//! A pass over a capture that only counts.

use std::collections::BTreeMap;
use std::time::Duration;

use super::capture::Capture;
use super::choice::Found;
use super::receive::{Patience, Session, Settings};
use super::stream::RtpStream;
use super::wire::LayerId;
use crate::diagnostics::{Code, Result};
use crate::io::Source;

/// Nobody waits for a capture, so it can wait long for a packet.
pub(super) const CAPTURE_WAIT: Duration = Duration::from_secs(10);

pub(super) fn capture_session(max_layer: Option<LayerId>) -> Session {
    let settings = Settings {
        patience: Patience {
            wait: CAPTURE_WAIT,
            starts_at_key_frame: false,
        },
        max_layer,
        is_endless: false,
    };

    Session::new(settings, BTreeMap::new())
}

/// All the streams in a capture.
pub(crate) fn list_streams(source: &mut Source<'_>) -> Result<Vec<RtpStream>> {
    let found = survey(source, None, false)?;

    Ok(found.into_iter().map(|found| found.stream).collect())
}

/// With `salvages`, the capture may end inside a packet.
pub(super) fn survey(
    source: &mut Source<'_>,
    max_layer: Option<LayerId>,
    salvages: bool,
) -> Result<Vec<Found>> {
    let mut capture = Capture::open(source)?;
    let mut session = capture_session(max_layer);

    loop {
        let datagram = match capture.next(source) {
            Err(error) if salvages && error.is(Code::Truncated) => None,
            datagram => datagram?,
        };
        let Some(datagram) = datagram else {
            break;
        };

        session.push(&datagram);
        for receiver in session.receivers.values_mut() {
            receiver.pass_over();
        }
        session.advance(datagram.arrival, 0);
    }

    session.finish();
    capture.check_links(!session.receivers.is_empty())?;
    Ok(session.receivers.values().map(Found::of).collect())
}
