//! The steps of checking a package.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::across::{self, Checked, Playlists};
use super::extents::Extent;
use super::manifests::{self, Entry, Manifests};
use super::measured::MeasuredTrack;
use super::scan::{self, TrackFiles};
use super::segments::{self, Segment};
use super::{bit_rates, codecs, keys, times};
use crate::diagnostics::{Monitor, Result, limits};
use crate::jobs::verify::findings::Reporter;
use crate::jobs::verify::rule::Rule;
use crate::jobs::verify::shared::Shared;
use crate::keys::keyring::Keyring;
use crate::manifest::listing::Claims;

pub(in crate::jobs::verify) fn check<'a>(
    path: &Path,
    shared: &mut Shared<'a>,
    mut keyring: Option<&mut Keyring<'a>>,
    monitor: &dyn Monitor,
) -> Result<()> {
    let (folder, mut manifests) = manifests::read(path, &mut shared.findings)?;

    let mut measured = HashMap::new();
    for files in files_by_track(&manifests) {
        if let Some(track) = scan::scan(&files, &folder, shared, keyring.as_deref_mut(), monitor)? {
            measured.insert(files.addresses[0].clone(), track);
        }
    }

    manifests.forget_expired(path)?;

    let findings = &mut shared.findings;
    let mut checked = Vec::new();
    let mut fragments = 0;
    for entry in &manifests.tracks {
        let report = &mut findings.at(entry.place);
        let own = entry.first_file().and_then(|address| measured.get(address));
        let segments = segments::find(&entry.track, own, &folder, report);

        // A manifest may list the same fragments over and over.
        fragments += segments
            .iter()
            .map(|segment| segment.fragments.len() as u64)
            .sum::<u64>();
        limits::LISTED_FRAGMENTS
            .check(fragments)
            .map_err(|error| error.in_file(&folder.name(&entry.manifest)))?;
        checked.push(check_track(entry, &segments, own, report));
    }

    across::check_listings(&checked, &folder, findings);
    for period in &manifests.periods {
        across::check_period(period, &checked, findings);
    }

    let playlists = Playlists::new(&checked, &folder);
    for master in &manifests.masters {
        playlists.check_master(master, findings);
    }
    Ok(())
}

/// DASH and HLS may list the same files. Scanned twice, they would seem to share their counters.
fn files_by_track(manifests: &Manifests) -> Vec<TrackFiles> {
    let mut all: Vec<TrackFiles> = Vec::new();
    let mut indexes = HashMap::new();
    let mut seen = HashSet::new();

    for entry in &manifests.tracks {
        let Some(first) = entry.first_file() else {
            continue;
        };
        let index = *indexes.entry(first).or_insert(all.len());
        if index == all.len() {
            all.push(TrackFiles {
                addresses: Vec::new(),
                has_init: entry.track.init.is_some(),
            });
        }

        let segments = entry
            .track
            .segments
            .iter()
            .map(|segment| &segment.part.address);
        for address in std::iter::once(first).chain(segments) {
            if seen.insert((index, address)) {
                all[index].addresses.push(address.clone());
            }
        }
    }
    all
}

fn check_track<'m>(
    entry: &'m Entry,
    segments: &[Segment<'_>],
    measured: Option<&'m MeasuredTrack>,
    report: &mut Reporter<'_>,
) -> Checked<'m> {
    let track = &entry.track;
    if segments.is_empty() && !track.is_live {
        report.add(Rule::FileMissing, || {
            format!("{} lists no segments", track.name)
        });
    }
    times::check_listing(track, segments, report);

    let checked = Checked {
        entry,
        measured,
        loads: bit_rates::loads(segments, track.has_nominal_times),
        extent: measured.and_then(|measured| Extent::of(segments, measured)),
    };
    let Some(measured) = measured else {
        return checked;
    };
    times::check_media(track, segments, measured, report);

    match &track.claims {
        Claims::Hls { .. } => keys::check_playlist(segments, measured, report),
        Claims::Dash {
            codecs,
            protection,
            bandwidth,
            buffer_seconds,
            ..
        } => {
            keys::check_mpd(&track.name, protection.as_ref(), measured, report);
            codecs::check(&track.name, codecs, measured, report);

            if let Some(loads) = &checked.loads {
                bit_rates::check_mpd(
                    track,
                    bandwidth.unwrap_or(0),
                    *buffer_seconds,
                    loads,
                    report,
                );
            }
        }
    }
    checked
}
