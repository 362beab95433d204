//! Puts the tracks of an MP4 on the timeline that packets have. Browsers follow one edit and
//! ignore an empty one, so a delay moves into the decoding times.

use std::time::Duration;

use super::batch::Batch;
use super::boxes::edits::EditForm;
use super::movie::Movie;
use super::reader::Reader;
use super::tables::table::{SampleTable, TimeSource};
use crate::diagnostics::{Log, Warn};
use crate::io::Source;
use crate::media::{PresentationTime, Ticks, Track, TrackIndex};

/// Priming and frame reordering hide less than this at the start of a track.
const MAX_PRIMING: Duration = Duration::from_millis(200);
/// A start further before 0 than this is damage, not priming.
const MAX_NEGATIVE_START: Ticks = 1 << 40;

/// A track as the demuxer delivers it.
pub(super) struct Placed {
    pub track: Track,
    /// What is added to each of its decoding times. The sum wraps, since those may be negative.
    pub offset: Ticks,
}

/// `before_zero` is how far its first decoding time is below 0.
pub(super) fn place(movie: &Movie, index: TrackIndex, before_zero: Ticks, log: &Log<'_>) -> Placed {
    let edits = movie.traks[index].edits;
    let mut track = movie.tracks[index].clone();
    track.shift = -((edits.media_time + before_zero) as PresentationTime);

    // An edit that was written before the fragments cannot have known where they end.
    track.end = track.end.filter(|_| movie.knows_its_length);

    let id = track.id;
    let hidden = track.timescale.duration(edits.media_time);
    let hint = "Apply the edits in an editor or an encoder first";
    if edits.form == EditForm::Complex {
        let message = format!(
            "track {id}: its edit list says more than one edit can, and browsers follow only one. \
             All its samples are kept, in their order and at their own speed"
        );
        log.advise(Warn::Edits, message, hint);
    } else if edits.delay > 0 && hidden > MAX_PRIMING {
        let message = format!(
            "track {id}: its edit list both delays it and hides its first {:.3} s. One edit cannot \
             do both, so those samples are presented during the delay",
            hidden.as_secs_f64()
        );
        log.advise(Warn::Edits, message, hint);
    }

    Placed {
        track,
        offset: edits.delay + before_zero,
    }
}

/// For each track, how far below 0 its first decoding time is. Smooth Streaming has no edit lists,
/// so its priming samples have negative times.
///
/// `first` is the batch that `reader` has just read. What cannot be read here is reported when the
/// demuxer comes to it.
pub(super) fn negative_starts(
    first: &Batch,
    reader: &Reader,
    source: &mut Source<'_>,
) -> Vec<Ticks> {
    let mut starts = vec![0; first.movie.tracks.len()];
    if first.is_progressive() {
        return starts;
    }

    let mut reader = reader.clone();
    for _ in 0..starts.len() {
        let Ok(Some(batch)) = reader.next(source) else {
            break;
        };

        for table in batch
            .tables
            .iter()
            .filter(|table| table.samples_before == 0)
        {
            starts[table.track] = before_zero(table);
        }

        // Smooth Streaming gives each track fragments of its own.
        let is_smooth = |table: &SampleTable| table.time_source == TimeSource::Tfxd;
        if !batch.tables.iter().any(is_smooth) {
            break;
        }
    }
    starts
}

fn before_zero(table: &SampleTable) -> Ticks {
    match table.decode_time.wrapping_neg() {
        ticks @ ..MAX_NEGATIVE_START => ticks,
        _ => 0,
    }
}
