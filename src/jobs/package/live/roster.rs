//! Which tracks the inputs of a live job have, and what they are called. Names count through all
//! inputs as in any package, unless an earlier input is late. Once given, they stay.

use serde::{Deserialize, Serialize};

use crate::diagnostics::{Log, Result};
use crate::id::TrackId;
use crate::jobs::encrypt::{EncryptOptions, no_track_to_encrypt, warn_of_absent_kinds};
use crate::jobs::package::names;
use crate::media::{KindCounts, TrackKind, TrackPlace, Tracks};

/// What the header of an input has shown.
#[derive(Clone, Default)]
pub(super) struct Announcement {
    pub counts: KindCounts,
    /// Of all its tracks, dropped or not.
    pub track_ids: Vec<TrackId>,
    pub kinds: Vec<TrackKind>,
    /// Whether any of them is to be encrypted.
    pub encrypts: bool,
}

/// A name that has been given.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Seat {
    input: usize,
    /// What the track would be called if its input were the only one.
    name_in_input: String,
    pub id: String,
}

pub(super) struct Roster {
    /// For each input; `None` until it has come.
    inputs: Vec<Option<Announcement>>,
    pub seats: Vec<Seat>,
}

impl Roster {
    pub fn new(inputs: usize, seats: Vec<Seat>) -> Self {
        Self {
            inputs: vec![None; inputs],
            seats,
        }
    }

    /// With the last input, fails if an option names no track, or nothing is to be encrypted.
    pub fn announce(
        &mut self,
        input: usize,
        announcement: Announcement,
        options: &EncryptOptions,
        log: &Log<'_>,
    ) -> Result<()> {
        self.inputs[input] = Some(announcement);
        if !self.is_complete() {
            return Ok(());
        }

        let all = || self.inputs.iter().flatten();
        let ids: Vec<TrackId> = all().flat_map(|own| &own.track_ids).copied().collect();
        Tracks::check_present(&options.leave_clear, "leave clear", &ids)?;
        Tracks::check_present(&options.drop, "drop", &ids)?;

        let kinds: Vec<TrackKind> = all().flat_map(|own| &own.kinds).copied().collect();
        warn_of_absent_kinds(&kinds, options, log);

        match all().any(|own| own.encrypts) {
            true => Ok(()),
            false => Err(no_track_to_encrypt()),
        }
    }

    /// For an input that has ended, perhaps without a header.
    pub fn give_up_on(&mut self, input: usize) {
        self.inputs[input].get_or_insert_default();
    }

    pub fn is_complete(&self) -> bool {
        self.knows_inputs_before(self.inputs.len())
    }

    pub fn knows_inputs_before(&self, input: usize) -> bool {
        self.inputs[..input].iter().all(Option::is_some)
    }

    pub fn name(&mut self, input: usize, place: TrackPlace) -> String {
        let name_in_input = names::name(place);
        let is_own = |seat: &&Seat| seat.input == input && seat.name_in_input == name_in_input;
        if let Some(seat) = self.seats.iter().find(is_own) {
            return seat.id.clone();
        }

        let earlier = self.inputs[..input].iter().flatten();
        let before = earlier.fold(KindCounts::default(), |sum, own| sum.plus(own.counts));
        let mut place = names::after(before, place);
        while self.seats.iter().any(|seat| seat.id == names::name(place)) {
            place.number += 1;
        }

        self.seats.push(Seat {
            input,
            name_in_input,
            id: names::name(place),
        });
        names::name(place)
    }
}
