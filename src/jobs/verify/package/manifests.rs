//! Finds the manifests of a package, and reads them with the playlists that they name.

use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;

use super::folder::{Folder, Found};
use crate::diagnostics::{Error, Result, limits};
use crate::id::KeyId;
use crate::jobs::verify::findings::{Findings, Place};
use crate::manifest::listing::{Content, ListedTrack, ListedVariant};
use crate::manifest::{Address, dash, hls};

/// All that the manifests of a package claim.
#[derive(Default)]
pub(super) struct Manifests {
    pub tracks: Vec<Entry>,
    pub periods: Vec<Period>,
    pub masters: Vec<Master>,
    segments: u64,
}

pub(super) struct Entry {
    pub track: ListedTrack,
    /// The MPD or the media playlist that lists it.
    pub manifest: Address,
    pub place: Place,
}

impl Entry {
    /// The file with the track's `moov`; `None` for a track that is not scanned.
    pub fn first_file(&self) -> Option<&Address> {
        let ListedTrack {
            init,
            segments,
            content,
            ..
        } = &self.track;
        let first = init
            .as_ref()
            .or(segments.first().map(|segment| &segment.part))?;

        (*content == Content::Media).then_some(&first.address)
    }
}

pub(super) struct Master {
    pub variants: Vec<(Place, ListedVariant)>,
    pub session_kids: Vec<KeyId>,
    pub place: Place,
}

pub(super) struct Period {
    pub duration: Option<f64>,
    /// The indexes of the tracks in each adaptation set.
    pub sets: Vec<Range<usize>>,
    /// Whether the MPD has no other.
    pub is_alone: bool,
    pub place: Place,
}

/// `path` is a folder or a manifest.
pub(super) fn read(path: &Path, findings: &mut Findings) -> Result<(Folder, Manifests)> {
    let name = path.display().to_string();
    let failed = |error| Error::io("open it", error).in_file(&name);
    let is_folder = path.metadata().map_err(failed)?.is_dir();

    let parent = path.parent().filter(|_| !is_folder);
    let folder = Folder::new(parent.unwrap_or(path)).map_err(failed)?;
    let names = match path.file_name().filter(|_| !is_folder) {
        Some(only) => vec![only.to_string_lossy().into_owned()],
        None => top_manifests(&folder, folder.names().map_err(failed)?)?,
    };

    let mut manifests = Manifests::default();
    for name in names {
        let address = Address::Inside(name);
        let place = findings.add_place(&folder.name(&address));

        if let Some(file) = folder.require(&address, &mut findings.at(place)) {
            let added = manifests.add(&address, &file, &folder, findings);
            added.map_err(|error| error.in_file(&file.name))?;
        } else {
            return Ok((folder, manifests));
        }
    }

    if manifests.tracks.is_empty() && manifests.masters.is_empty() {
        let error = Error::invalid("there is no manifest here that lists any media");
        return Err(error
            .advise("Name a package's folder, its .mpd or its .m3u8")
            .in_file(&name));
    }
    Ok((folder, manifests))
}

/// The MPDs and the master playlists; without a master, the media playlists.
fn top_manifests(folder: &Folder, names: Vec<String>) -> Result<Vec<String>> {
    let mut manifests = Vec::new();
    let mut masters = Vec::new();
    let mut playlists = Vec::new();

    for name in names {
        let lowercase = name.to_ascii_lowercase();
        if lowercase.ends_with(".mpd") {
            manifests.push(name);
        } else if lowercase.ends_with(".m3u8") {
            match folder.find(&Address::Inside(name.clone())) {
                Ok(file) if !hls::is_master(&file.read_text()?) => playlists.push(name),
                _ => masters.push(name),
            }
        }
    }

    manifests.extend(if masters.is_empty() {
        playlists
    } else {
        masters
    });
    Ok(manifests)
}

impl Manifests {
    /// Of live tracks, forgets the segments that the manifests at `path` no longer list, since those
    /// may be deleted.
    pub fn forget_expired(&mut self, path: &Path) -> Result<()> {
        if !self.tracks.iter().any(|entry| entry.track.is_live) {
            return Ok(());
        }

        let (_, now) = read(path, &mut Findings::default())?;
        let segments = now.tracks.iter().flat_map(|entry| &entry.track.segments);
        let listed: HashSet<&Address> = segments.map(|own| &own.part.address).collect();

        for Entry { track, .. } in self.tracks.iter_mut().filter(|own| own.track.is_live) {
            track
                .segments
                .retain(|own| listed.contains(&own.part.address));
            track.init.take_if(|_| track.segments.is_empty());
        }
        Ok(())
    }

    fn add(
        &mut self,
        address: &Address,
        file: &Found,
        folder: &Folder,
        findings: &mut Findings,
    ) -> Result<()> {
        let text = file.read_text()?;
        let place = findings.add_file(&file.name);

        if text.trim_start().starts_with('<') {
            self.add_mpd(&text, address, file, findings)
        } else if hls::is_master(&text) {
            self.add_master(&text, address, place, file, folder, findings)
        } else {
            self.add_playlist(&text, address, Content::Media, file, findings)
        }
    }

    fn add_mpd(
        &mut self,
        text: &str,
        address: &Address,
        file: &Found,
        findings: &mut Findings,
    ) -> Result<()> {
        let periods = dash::read(text, address)?;
        let is_alone = periods.len() == 1;

        for period in periods {
            let mut sets = Vec::new();
            for tracks in period.sets {
                sets.push(self.tracks.len()..self.tracks.len() + tracks.len());

                for track in tracks {
                    self.add_track(track, address, file, findings)?;
                }
            }

            self.periods.push(Period {
                duration: period.duration,
                sets,
                is_alone,
                place: findings.add_place(&file.name),
            });
        }
        Ok(())
    }

    fn add_master(
        &mut self,
        text: &str,
        address: &Address,
        place: Place,
        file: &Found,
        folder: &Folder,
        findings: &mut Findings,
    ) -> Result<()> {
        let master = hls::read_master(text, address)?;

        for (address, content) in master.playlists {
            let is_known = self.tracks.iter().any(|entry| entry.manifest == address);
            let Some(playlist) = folder
                .require(&address, &mut findings.at(place))
                .filter(|_| !is_known)
            else {
                continue;
            };

            findings.add_file(&playlist.name);
            let added = self.add_playlist(
                &playlist.read_text()?,
                &address,
                content,
                &playlist,
                findings,
            );
            added.map_err(|error| error.in_file(&playlist.name))?;
        }

        let placed = |variant| (findings.add_place(&file.name), variant);
        self.masters.push(Master {
            variants: master.variants.into_iter().map(placed).collect(),
            session_kids: master.session_kids,
            place,
        });
        Ok(())
    }

    fn add_playlist(
        &mut self,
        text: &str,
        address: &Address,
        content: Content,
        file: &Found,
        findings: &mut Findings,
    ) -> Result<()> {
        for mut track in hls::read_playlist(text, address, content)? {
            track.name = "the playlist".into();
            self.add_track(track, address, file, findings)?;
        }
        Ok(())
    }

    fn add_track(
        &mut self,
        track: ListedTrack,
        manifest: &Address,
        file: &Found,
        findings: &mut Findings,
    ) -> Result<()> {
        self.segments += track.segments.len() as u64;
        limits::LISTED_SEGMENTS.check(self.segments)?;

        self.tracks.push(Entry {
            track,
            manifest: manifest.clone(),
            place: findings.add_place(&file.name),
        });
        Ok(())
    }
}
