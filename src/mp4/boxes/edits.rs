//! Edit lists (14496-12, 8.6.6), as far as they move a track in time.

use super::fields::Fields;
use super::tree::Node;
use crate::diagnostics::Result;

/// Where a track's media lies on the movie's timeline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Edits {
    /// Ticks of the track to add to a composition time to get the presentation time.
    pub shift: i64,
    /// Whether the edits may end the track before its samples do.
    pub has_end: bool,
}

impl Edits {
    /// Follows the empty edits at the start and the first one with media. A list that cannot be
    /// read moves nothing.
    pub(crate) fn parse(trak: &Node, movie_timescale: u32, timescale: u32) -> Self {
        let Some(elst) = trak.find("edts/elst") else {
            return Self::default();
        };

        let edits = elst.read(|fields| {
            let (version, _) = fields.full()?;
            let mut delay = 0;

            for _ in 0..fields.count(12)? {
                let duration = fields.versioned(version)?;
                let media_time = fields.versioned(version)?;
                let media_time = if version == 0 {
                    i64::from(media_time as i32)
                } else {
                    media_time as i64
                };
                fields.skip(4)?;

                if media_time >= 0 {
                    let delay = delay * i128::from(timescale) / i128::from(movie_timescale.max(1));
                    let shift = i64::try_from(delay - i128::from(media_time)).unwrap_or(i64::MAX);
                    return Ok(Self {
                        shift,
                        has_end: duration > 0,
                    });
                }
                delay += i128::from(duration);
            }
            Ok(Self::default())
        });
        edits.unwrap_or_default()
    }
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
        Ok(Fields::full(version, flags).u32(kept).bytes(&rows.0).0)
    })?;
    Ok(())
}
