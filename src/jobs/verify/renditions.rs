//! Judges a file without ciphertext by the files that come with it.
//!
//! A rendition may end within the clear lead, or have only samples too short to encrypt. Beside
//! encrypted renditions it gets the warning that its track would get in one file with them.

use super::findings::{Findings, Place};
use super::rule::Rule;
use super::track::TrackCheck;
use crate::id::TrackId;
use crate::media::TrackKind;

#[derive(Default)]
pub(super) struct Renditions {
    /// Whether any file has ciphertext.
    pub has_ciphertext: bool,
    /// Those of files that are marked as encrypted, and have none.
    clear_tracks: Vec<ClearTrack>,
}

struct ClearTrack {
    file: Place,
    id: TrackId,
    kind: TrackKind,
}

impl Renditions {
    /// Notes a file that is marked as encrypted or is in a package, and breaks `nothing-protected`.
    pub fn add_clear(&mut self, file: Place, tracks: &[TrackCheck]) {
        for check in tracks.iter().filter(|check| check.samples > 0) {
            self.clear_tracks.push(ClearTrack {
                file,
                id: check.track.id,
                kind: check.track.kind,
            });
        }
    }

    pub fn report(self, findings: &mut Findings) {
        if !self.has_ciphertext {
            return;
        }

        for ClearTrack { file, id, kind } in self.clear_tracks {
            findings.withdraw(Rule::NothingProtected, file);

            // A track whose samples are too short has the warning already, with that reason.
            let track = file.in_track(id);
            if kind.is_media() && !findings.has(Rule::TrackClear, track) {
                findings.at(track).add(Rule::TrackClear, || {
                    format!("this {kind} track is clear, beside other files that are protected")
                });
            }
        }
    }
}
