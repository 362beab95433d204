//! Edit lists (14496-12, 8.6.6), as far as they move a track in time.

use super::fields::{Cursor, Fields};
use super::tree::Node;
use crate::diagnostics::Result;
use crate::media::{PresentationTime, Ticks, Timescale};

/// A `media_rate` of 1.0, in 16.16 fixed point.
const NORMAL_RATE: u32 = 1 << 16;
/// Times are held to this, so that their sums cannot overflow.
const MAX_TICKS: Ticks = 1 << 61;

/// Where a track's media lies on the movie's timeline, in ticks of the track.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Edits {
    /// How long the empty edits at the start last.
    pub delay: Ticks,
    /// The composition time that is presented first.
    pub media_time: Ticks,
    /// How long the media is presented; `None` for as long as there is any.
    pub length: Option<Ticks>,
    pub form: EditForm,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum EditForm {
    /// No edit, or one with media. Browsers follow no other list.
    #[default]
    Plain,
    /// A delay and one stretch of the media.
    Delayed,
    /// Cuts, repeats, pauses or another speed. Only the start of the first edit is followed.
    Complex,
}

/// One entry of `elst`, in ticks of the track.
struct Edit {
    duration: Ticks,
    /// `None` in an empty edit.
    media_time: Option<Ticks>,
    rate: u32,
}

impl Edits {
    /// A list that cannot be read moves nothing.
    pub(crate) fn parse(trak: &Node, movie_timescale: u32, timescale: Timescale) -> Self {
        let Some(elst) = trak.find("edts/elst") else {
            return Self::default();
        };
        let in_track_ticks = |ticks: u64| {
            let exact = u128::from(ticks) * u128::from(timescale.0);
            (exact / u128::from(movie_timescale.max(1))).min(MAX_TICKS.into()) as Ticks
        };

        match elst.read(|fields| read_edits(fields, in_track_ticks)) {
            Ok(edits) => Self::of(&edits, in_track_ticks(1) + 1),
            Err(_) => Self {
                form: EditForm::Complex,
                ..Self::default()
            },
        }
    }

    /// Durations are known only to within `precision`.
    fn of(edits: &[Edit], precision: Ticks) -> Self {
        let has_media = |edit: &Edit| edit.media_time.is_some();
        let (Some(first), Some(last)) = (
            edits.iter().position(has_media),
            edits.iter().rposition(has_media),
        ) else {
            let form = if edits.is_empty() {
                EditForm::Plain
            } else {
                EditForm::Complex
            };
            return Self {
                form,
                ..Self::default()
            };
        };

        let shown = &edits[first..=last];
        let follows_on = |pair: &[Edit]| match (pair[0].media_time, pair[1].media_time) {
            (Some(start), Some(next)) => next.abs_diff(start + pair[0].duration) <= precision,
            _ => false,
        };
        let is_one_stretch =
            shown.windows(2).all(follows_on) && shown.iter().all(|edit| edit.rate == NORMAL_RATE);

        // A duration of 0 covers however many fragments follow (8.6.6.1).
        let has_end = is_one_stretch && edits[last].duration > 0;
        Self {
            delay: total_duration(&edits[..first]),
            media_time: edits[first].media_time.unwrap_or(0),
            length: has_end.then(|| total_duration(shown)),
            form: match edits.len() {
                _ if !is_one_stretch => EditForm::Complex,
                1 => EditForm::Plain,
                _ => EditForm::Delayed,
            },
        }
    }

    /// What to add to a composition time to get the presentation time.
    pub fn shift(&self) -> PresentationTime {
        self.delay as PresentationTime - self.media_time as PresentationTime
    }

    /// The presentation time at which the track ends.
    pub fn end(&self) -> Option<Ticks> {
        Some(self.delay + self.length?)
    }
}

fn read_edits(fields: &mut Cursor<'_>, in_track_ticks: impl Fn(u64) -> Ticks) -> Result<Vec<Edit>> {
    let (version, _) = fields.full()?;
    let mut edits = Vec::new();

    for _ in 0..fields.count(12)? {
        let duration = in_track_ticks(fields.versioned(version)?);
        let media_time = match version {
            0 => i64::from(fields.u32()? as i32),
            _ => fields.u64()? as i64,
        };

        edits.push(Edit {
            duration,
            media_time: Ticks::try_from(media_time)
                .ok()
                .map(|time| time.min(MAX_TICKS)),
            rate: fields.u32()?,
        });
    }
    Ok(edits)
}

fn total_duration(edits: &[Edit]) -> Ticks {
    edits
        .iter()
        .fold(0, |total, edit| (total + edit.duration).min(MAX_TICKS))
}

/// An `edts` with one edit. `duration` is in ticks of the movie, and 0 for all the media.
pub(crate) fn encode(media_time: Ticks, duration: u64) -> Node {
    let version = u8::from(media_time > i32::MAX as Ticks).max(Fields::version_for(duration));
    let elst = Fields::full(version, 0)
        .u32(1)
        .versioned(version, duration)
        .versioned(version, media_time)
        .u32(NORMAL_RATE);

    Node::container(b"edts", [elst.into_box(b"elst")])
}

/// Ends the edits of `elst` after this many ticks of the movie.
pub(crate) fn end_after(elst: &mut Node, mut ticks: u64) -> Result<()> {
    elst.fields = elst.read(|fields| {
        let (version, flags) = fields.full()?;
        let mut rows = Fields::new();
        let mut kept = 0;

        for _ in 0..fields.count(12)? {
            let duration = fields.versioned(version)?.min(ticks);
            rows = rows
                .versioned(version, duration)
                .bytes(fields.bytes(if version == 0 { 8 } else { 12 })?);
            kept += 1;

            ticks -= duration;
            if ticks == 0 {
                break;
            }
        }
        Ok(Fields::full(version, flags)
            .u32(kept)
            .bytes(&rows.0)
            .0
            .into())
    })?;
    Ok(())
}
