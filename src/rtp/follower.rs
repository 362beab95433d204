//! Follows the stream that one track records, and goes on with the next when its sender restarts.

use std::net::SocketAddr;
use std::time::Duration;

use super::choice::starts_after;
use super::receive::{Receiver, Sample, Session, StreamKey};
use super::stream::RtpStream;
use super::wire::{Arrival, Format, Formats, Ssrc};
use crate::media::TrackKind;

/// A stream that is quiet for so long, while a newer one sends, has been replaced.
const REPLACED_AFTER: Duration = Duration::from_secs(1);

/// Which streams a track may record.
pub(super) enum Wanted {
    /// Those that a first pass has chosen.
    Chosen(Vec<StreamKey>),
    /// Those that come to an address of an SDP.
    At(SocketAddr, Option<Ssrc>),
    Any(Option<Ssrc>),
}

pub(super) struct Follower {
    pub kind: TrackKind,
    pub wanted: Wanted,
    pub current: Option<StreamKey>,
    /// The sum of those that it has left.
    earlier: Option<RtpStream>,
    pub has_layer_indices: bool,
}

impl Follower {
    pub fn new(kind: TrackKind, wanted: Wanted) -> Self {
        Self {
            kind,
            wanted,
            current: None,
            earlier: None,
            has_layer_indices: false,
        }
    }

    /// Whether it may come to record `receiver`, if that turns out to be of its kind.
    pub fn awaits(&self, receiver: &Receiver, session: &Session) -> bool {
        let key = receiver.key;
        let is_wanted = match self.wanted {
            Wanted::Chosen(ref keys) => keys.contains(&key),
            Wanted::At(address, _) if address != key.flow.destination => false,
            Wanted::At(_, ssrc) | Wanted::Any(ssrc) => ssrc.is_none_or(|ssrc| ssrc == key.ssrc),
        };
        let is_free = receiver.keeps_samples() && !receiver.is_recorded;
        if !is_wanted || !is_free || receiver.kind().is_some_and(|kind| kind != self.kind) {
            return false;
        }

        match self.recorded(session) {
            Some(current) => {
                current.key.flow.destination == key.flow.destination
                    && starts_after(&receiver.span, &current.span)
            }
            // A sender may change its payload type, but must start with one that the SDP lists.
            None if matches!(self.wanted, Wanted::At(..)) => {
                let stated = session.stated_format(key, receiver.payload_type());
                stated.is_some()
            }
            None => true,
        }
    }

    pub fn recorded<'a>(&self, session: &'a Session) -> Option<&'a Receiver> {
        session.receivers.get(&self.current?)
    }

    /// The stream that it is likeliest to go on with. It may still lack its first key frame.
    pub fn expected<'a>(&self, session: &'a Session, formats: &Formats) -> Option<&'a Receiver> {
        let is_listed = |own: &&Receiver| {
            let format = formats.get(&own.payload_type());
            matches!(format, Some(Format::Vp9 | Format::Opus | Format::Red))
        };

        let receivers = session.receivers.values().filter(is_listed);
        receivers
            .filter(|own| self.awaits(own, session))
            .max_by_key(|own| own.span.start)
    }

    /// Hands the samples that are ready to `take`. `now` is `None` once the input has ended.
    pub fn drain(
        &mut self,
        session: &mut Session,
        now: Option<Arrival>,
        mut take: impl FnMut(Sample),
    ) {
        loop {
            let successor = self.successor(session, now);

            if let Some(receiver) = self.current.and_then(|key| session.receivers.get_mut(&key)) {
                if successor.is_some() {
                    receiver.finish();
                }
                while let Some(sample) = receiver.pop() {
                    take(sample);
                }
                self.has_layer_indices |= receiver.has_layer_indices();
            }

            match successor {
                Some(key) => self.switch_to(key, session),
                None => return,
            }
        }
    }

    fn successor(&self, session: &Session, now: Option<Arrival>) -> Option<StreamKey> {
        let last_packet = self.recorded(session).map(|current| current.span.end);
        if now
            .zip(last_packet)
            .is_some_and(|(now, last)| now < last + REPLACED_AFTER)
        {
            return None;
        }

        let candidates = session.receivers.values().filter(|own| {
            own.kind().is_some() && Some(own.span.end) > last_packet && self.awaits(own, session)
        });
        candidates
            .min_by_key(|own| own.span.start)
            .map(|own| own.key)
    }

    fn switch_to(&mut self, key: StreamKey, session: &mut Session) {
        self.earlier = self.stream(session);

        // If its sender returns, that is a restart too.
        if let Some(left) = self.current.replace(key) {
            session.receivers.remove(&left);
        }
        if let Some(receiver) = session.receivers.get_mut(&key) {
            receiver.is_recorded = true;
        }
    }

    /// All that it has recorded, as one stream.
    pub fn stream(&self, session: &Session) -> Option<RtpStream> {
        let latest = self.recorded(session)?.stream();
        let Some(mut all) = self.earlier.clone() else {
            return Some(latest);
        };

        all.append(&latest);
        Some(all)
    }
}
