//! Deletes the files of a live track, well after they were last listed. It goes by what the folder
//! holds, so what a crash or a failed deletion has left is found again.

use std::{fs, io};

use super::store::Store;
use crate::diagnostics::{Log, Warn};
use crate::manifest::live::LiveTrack;
use crate::manifest::{LiveFile, SegmentNumber};

/// The numbers from which a track's files are kept.
#[derive(Clone, PartialEq)]
pub(super) struct Kept {
    pub id: String,
    segments: SegmentNumber,
    parts: SegmentNumber,
}

impl Kept {
    /// A file stays for as long again as it was listed (RFC 8216, 6.2.2).
    pub fn of(track: &LiveTrack) -> Self {
        let doubled = |numbers: Vec<SegmentNumber>| {
            let first = numbers.first().copied().unwrap_or(0);
            first.saturating_sub(numbers.len() as u64 + 1)
        };
        let whole = track.segments.iter().filter(|own| !own.is_growing);
        let with_parts = whole.clone().filter(|own| !own.parts.is_empty());

        let segments = doubled(whole.map(|own| own.number).collect());
        Self {
            id: track.id.clone(),
            segments,
            parts: doubled(with_parts.map(|own| own.number).collect()).max(segments),
        }
    }

    pub fn sweep(&self, store: &Store, log: &Log<'_>) {
        if let Err(error) = self.delete_others(store) {
            let message = format!("{}: old files cannot be deleted: {error}", self.id);
            log.advise(
                Warn::NotDeleted,
                message,
                "It is tried again with each segment",
            );
        }
    }

    fn delete_others(&self, store: &Store) -> io::Result<()> {
        let names = store.list(&self.id)?;
        let files = names
            .iter()
            .filter_map(|name| Some((name, store.names().live_file(name)?)));

        let first_needed_init = files.clone().filter_map(|(_, file)| match file {
            LiveFile::Init(first) if first <= self.segments => Some(first),
            _ => None,
        });
        let first_needed_init = first_needed_init.max().unwrap_or(0);

        let mut result = Ok(());
        for (name, file) in files {
            let is_kept = match file {
                LiveFile::Init(first) => first >= first_needed_init,
                LiveFile::Segment(number) => number >= self.segments,
                LiveFile::Part(number) => number >= self.parts,
            };
            if !is_kept {
                result = result.and(fs::remove_file(store.path(&self.id, name)));
            }
        }
        result
    }
}
