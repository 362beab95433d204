//! The steps of checking a package.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::bit_rates::{self, Rates};
use super::folder::Folder;
use super::manifests::{self, Entry, Manifests};
use super::measured::MeasuredTrack;
use super::scan::{self, TrackFiles};
use super::times::{self, Reach};
use super::{codecs, keys, segments};
use crate::diagnostics::{Monitor, Result};
use crate::jobs::verify::findings::{Findings, Reporter};
use crate::jobs::verify::rule::Rule;
use crate::jobs::verify::shared::Shared;
use crate::keys::keyring::Keyring;
use crate::manifest::Address;
use crate::manifest::listing::{Claims, Content, ListedTrack, ListedVariant};
use crate::manifest::rates::{self, Load};

/// What checking one listed track has found, for the checks that span several.
struct Checked<'m> {
    entry: &'m Entry,
    measured: Option<&'m MeasuredTrack>,
    loads: Option<Vec<Load>>,
    reach: Option<Reach>,
}

pub(in crate::jobs::verify) fn check<'a>(
    path: &Path,
    shared: &mut Shared<'a>,
    mut keyring: Option<&mut Keyring<'a>>,
    monitor: &dyn Monitor,
) -> Result<()> {
    let (folder, manifests) = manifests::read(path, &mut shared.findings)?;

    let mut measured = HashMap::new();
    for files in files_by_track(&manifests) {
        if let Some(track) = scan::scan(&files, &folder, shared, keyring.as_deref_mut(), monitor)? {
            measured.insert(files.addresses[0].clone(), track);
        }
    }

    let findings = &mut shared.findings;
    let mut checked = Vec::new();
    for entry in &manifests.tracks {
        let own = first_file(&entry.track).and_then(|address| measured.get(address));
        checked.push(check_track(
            entry,
            own,
            &folder,
            &mut findings.at(entry.place),
        ));
    }

    check_periods(&manifests, &checked, findings);
    for (place, variant) in &manifests.variants {
        check_variant(variant, &checked, &folder, &mut findings.at(*place));
    }
    Ok(())
}

/// The file with a track's `moov`; `None` for a track that is not scanned.
fn first_file(track: &ListedTrack) -> Option<&Address> {
    let first = track
        .init
        .as_ref()
        .or(track.segments.first().map(|segment| &segment.part))?;

    (track.content == Content::Media).then_some(&first.address)
}

/// DASH and HLS may list the same files. Scanned twice, they would seem to share their counters.
fn files_by_track(manifests: &Manifests) -> Vec<TrackFiles> {
    let mut all: Vec<TrackFiles> = Vec::new();
    let mut indexes = HashMap::new();
    let mut seen = HashSet::new();

    for Entry { track, .. } in &manifests.tracks {
        let Some(first) = first_file(track) else {
            continue;
        };
        let index = *indexes.entry(first).or_insert(all.len());
        if index == all.len() {
            all.push(TrackFiles {
                addresses: Vec::new(),
                has_init: track.init.is_some(),
            });
        }

        let segments = track.segments.iter().map(|segment| &segment.part.address);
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
    measured: Option<&'m MeasuredTrack>,
    folder: &Folder,
    report: &mut Reporter<'_>,
) -> Checked<'m> {
    let track = &entry.track;
    if track.segments.is_empty() {
        report.add(Rule::FileMissing, || {
            format!("{} lists no segments", track.name)
        });
    }

    let segments = segments::find(track, measured, folder, report);
    times::check_listing(track, &segments, report);

    let mut checked = Checked {
        entry,
        measured,
        loads: bit_rates::loads(&segments, track.has_nominal_times),
        reach: None,
    };
    let Some(measured) = measured else {
        return checked;
    };
    times::check_media(track, &segments, measured, report);

    let Claims::Dash {
        codecs,
        protection,
        bandwidth,
        buffer_seconds,
        period_start,
    } = &track.claims
    else {
        keys::check_playlist(&segments, measured, report);
        return checked;
    };
    keys::check_mpd(&track.name, protection.as_ref(), measured, report);
    codecs::check(&track.name, codecs, measured, report);
    if let Some(loads) = &checked.loads {
        bit_rates::check_mpd(
            &track.name,
            bandwidth.unwrap_or(0),
            *buffer_seconds,
            loads,
            report,
        );
    }

    checked.reach = Reach::of(&segments, measured, *period_start);
    checked
}

fn check_periods(manifests: &Manifests, checked: &[Checked<'_>], findings: &mut Findings) {
    for period in &manifests.periods {
        let tracks = checked[period.tracks.clone()].iter();
        let media = tracks.filter(|own| own.entry.track.content == Content::Media);
        let reaches: Option<Vec<Reach>> = media.map(|own| own.reach).collect();

        if let Some((duration, reaches)) =
            period.duration.zip(reaches.filter(|all| !all.is_empty()))
        {
            times::check_period(
                duration,
                period.is_alone,
                &reaches,
                &mut findings.at(period.place),
            );
        }
    }
}

fn check_variant(
    variant: &ListedVariant,
    checked: &[Checked<'_>],
    folder: &Folder,
    report: &mut Reporter<'_>,
) {
    for own in checked {
        let playlist = &own.entry.manifest;

        if let Some(measured) = own.measured
            && (*playlist == variant.playlist || variant.audio.contains(playlist))
        {
            codecs::check(&folder.name(playlist), &variant.codecs, measured, report);
        }
    }

    if let Some(rates) = variant_rates(variant, checked) {
        bit_rates::check_variant(&folder.name(&variant.playlist), variant, rates, report);
    }
}

/// With the heaviest of its audio. `None` unless all its segments are there.
fn variant_rates(variant: &ListedVariant, checked: &[Checked<'_>]) -> Option<Rates> {
    let mut audio = Rates::default();
    for playlist in &variant.audio {
        let own = playlist_rates(playlist, checked)?;
        audio.peak = audio.peak.max(own.peak);
        audio.average = audio.average.max(own.average);
    }

    // A variant of audio alone has one of its group as its own playlist.
    if variant.audio.contains(&variant.playlist) {
        return Some(audio);
    }

    let own = playlist_rates(&variant.playlist, checked)?;
    Some(Rates {
        peak: own.peak + audio.peak,
        average: own.average + audio.average,
    })
}

fn playlist_rates(playlist: &Address, checked: &[Checked<'_>]) -> Option<Rates> {
    let mut loads = Vec::new();
    let mut target = None;

    for own in checked.iter().filter(|own| own.entry.manifest == *playlist) {
        loads.extend(own.loads.as_ref()?);
        if let Claims::Hls { target_duration } = own.entry.track.claims {
            target = Some(target_duration);
        }
    }

    Some(Rates {
        peak: rates::peak(&loads, target?),
        average: rates::average(&loads),
    })
}
