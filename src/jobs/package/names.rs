//! The names of a package's tracks, such as `audio-2`. They count through all inputs, which are
//! read at the same time, so each input tells the next how far the count has come.

use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};

use super::track_options::TrackOptions;
use crate::diagnostics::text::listed;
use crate::diagnostics::{Code, Error, Result};
use crate::io::Source;
use crate::media::{Identity, KindCounts, TrackKind, TrackPlace};

pub(super) fn name(place: TrackPlace) -> String {
    format!("{}-{}", place.kind, place.number)
}

/// The place among all inputs of a track at `place` in its own, which follows those of `before`.
pub(super) fn after(before: KindCounts, place: TrackPlace) -> TrackPlace {
    TrackPlace {
        kind: place.kind,
        number: before.of(place.kind) + place.number,
    }
}

/// One input's link in the chain.
pub(super) struct Link {
    /// `None` for the first input.
    from_previous: Option<Receiver<KindCounts>>,
    /// `None` for the last.
    to_next: Option<Sender<KindCounts>>,
}

pub(super) fn chain(inputs: usize) -> Vec<Link> {
    let mut links = Vec::new();
    let mut from_previous = None;

    for number in 1..=inputs {
        let (sender, receiver) = channel();
        links.push(Link {
            from_previous: from_previous.replace(receiver),
            to_next: (number < inputs).then_some(sender),
        });
    }
    links
}

/// The options for the tracks of one input, by their places in it.
pub(super) struct InputOptions<'a> {
    all: &'a [TrackOptions],
    before: KindCounts,
    to_next: Option<&'a Sender<KindCounts>>,
}

impl<'a> InputOptions<'a> {
    /// Waits until the inputs before have been opened, if any option needs that.
    pub fn wait(link: &'a Link, all: &'a [TrackOptions], source: &mut Source<'_>) -> Result<Self> {
        let before = match link.from_previous.as_ref().filter(|_| !all.is_empty()) {
            Some(receiver) => receive(receiver, source)?,
            None => KindCounts::default(),
        };

        Ok(Self {
            all,
            before,
            to_next: link.to_next.as_ref(),
        })
    }

    /// Lets the next input go on. The last one fails if an option names no track.
    pub fn pass_on(&self, own: KindCounts) -> Result<()> {
        let counts = self.before.plus(own);

        match self.to_next {
            Some(sender) => {
                // The next input may have no need of them.
                let _ = sender.send(counts);
                Ok(())
            }
            None => self
                .all
                .iter()
                .try_for_each(|options| check_present(options.place()?, counts)),
        }
    }

    fn in_this_input(&self) -> impl Iterator<Item = (TrackPlace, &'a TrackOptions)> {
        self.all.iter().filter_map(|options| {
            let TrackPlace { kind, number } = options.place().ok()?;
            let number = number.checked_sub(self.before.of(kind))?;

            Some((TrackPlace { kind, number }, options))
        })
    }

    pub fn dropped(&self) -> Vec<TrackPlace> {
        let dropped = self.in_this_input().filter(|(_, options)| options.drop);

        dropped.map(|(place, _)| place).collect()
    }

    /// `identity` with the options for the track at `place`.
    pub fn applied(&self, place: TrackPlace, identity: &Identity) -> Result<Identity> {
        let mut identity = identity.clone();

        for (_, options) in self.in_this_input().filter(|&(own, _)| own == place) {
            options.apply(&mut identity)?;
        }
        Ok(identity)
    }
}

/// A stream is read on meanwhile, since its writer may be the one that an earlier input waits for.
fn receive(receiver: &Receiver<KindCounts>, source: &mut Source<'_>) -> Result<KindCounts> {
    const STEP: u64 = 4096;

    let mut wanted = 0;
    while source.is_stream() && source.holds(wanted)? {
        match receiver.try_recv() {
            Ok(counts) => return Ok(counts),
            Err(TryRecvError::Empty) => wanted += STEP,
            Err(TryRecvError::Disconnected) => break,
        }
    }

    receiver
        .recv()
        .map_err(|_| Error::new(Code::Cancelled, "an earlier input has failed"))
}

fn check_present(place: TrackPlace, counts: KindCounts) -> Result<()> {
    if place.number <= counts.of(place.kind) {
        return Ok(());
    }

    let mut names = Vec::new();
    for kind in [TrackKind::Video, TrackKind::Audio, TrackKind::Text] {
        names.extend((1..=counts.of(kind)).map(|number| name(TrackPlace { kind, number })));
    }

    let error = Error::new(
        Code::NoSuchTrack,
        format!("no input has the track {}", name(place)),
    );
    Err(error.advise(format!("The tracks are: {}", listed(names))))
}
