//! The checks that span several listed tracks.

use std::collections::HashMap;

use super::bit_rates::{self, Rates};
use super::extents::{self, Extent, Named};
use super::folder::Folder;
use super::manifests::{Entry, Master, Period};
use super::measured::MeasuredTrack;
use super::{codecs, keys};
use crate::jobs::verify::findings::Findings;
use crate::manifest::Address;
use crate::manifest::listing::{Claims, Content, ListedVariant};
use crate::manifest::rates::{self, Load};
use crate::media::TrackKind;

/// What checking one listed track has found.
pub(super) struct Checked<'m> {
    pub entry: &'m Entry,
    pub measured: Option<&'m MeasuredTrack>,
    pub loads: Option<Vec<Load>>,
    pub extent: Option<Extent>,
}

impl Checked<'_> {
    /// If so, it was read at a moment of its own, and need not have come as far as others.
    fn is_live(&self) -> bool {
        self.entry.track.is_live
    }

    /// Counted from the start of its period.
    fn extent_in_period(&self) -> Option<Named> {
        let Claims::Dash { period_start, .. } = self.entry.track.claims else {
            return None;
        };

        Some((
            self.entry.track.name.clone(),
            self.extent?.from(period_start),
        ))
    }
}

pub(super) fn check_period(period: &Period, checked: &[Checked<'_>], findings: &mut Findings) {
    let report = &mut findings.at(period.place);
    let mut all = Some(Vec::new());

    for set in &period.sets {
        let media = checked[set.clone()]
            .iter()
            .filter(|own| own.entry.track.content == Content::Media);
        let tracks: Option<Vec<Named>> = media.map(Checked::extent_in_period).collect();

        if !checked[set.clone()].iter().any(Checked::is_live) {
            extents::check_ladder(tracks.as_deref().unwrap_or_default(), report);
        }
        match (&mut all, tracks) {
            (Some(all), Some(tracks)) => all.extend(tracks),
            _ => all = None,
        }
    }

    if let Some((duration, all)) = period.duration.zip(all) {
        extents::check_period(duration, period.is_alone, &all, report);
    }
}

/// DASH and HLS must list the same of each track.
pub(super) fn check_listings(checked: &[Checked<'_>], folder: &Folder, findings: &mut Findings) {
    let mut by_track: HashMap<&Address, Vec<&Checked<'_>>> = HashMap::new();
    for own in checked {
        if let Some(first_file) = own.entry.first_file() {
            by_track.entry(first_file).or_default().push(own);
        }
    }

    for first_file in checked.iter().filter_map(|own| own.entry.first_file()) {
        let Some(listed) = by_track.remove(first_file) else {
            continue;
        };

        if listed
            .iter()
            .any(|own| own.is_live() || own.entry.track.is_among_periods)
        {
            continue;
        }

        let by_manifest = listed.chunk_by(|a, b| a.entry.manifest == b.entry.manifest);
        let named = |parts: &[&Checked<'_>]| {
            Some((folder.name(&parts[0].entry.manifest), whole_extent(parts)?))
        };
        let listings: Vec<Named> = by_manifest.filter_map(named).collect();
        extents::check_listings(&listings, &mut findings.at(listed[0].entry.place));
    }
}

fn whole_extent(parts: &[&Checked<'_>]) -> Option<Extent> {
    let extents: Option<Vec<Extent>> = parts.iter().map(|own| own.extent).collect();

    extents?.into_iter().reduce(Extent::joined)
}

/// The media playlists of a package.
pub(super) struct Playlists<'c, 'm> {
    by_address: HashMap<&'m Address, Playlist<'c, 'm>>,
    folder: &'c Folder,
}

#[derive(Default)]
struct Playlist<'c, 'm> {
    /// One for each init segment.
    parts: Vec<&'c Checked<'m>>,
    /// `None` unless all its segments are there.
    rates: Option<Rates>,
}

impl<'c, 'm> Playlists<'c, 'm> {
    pub fn new(checked: &'c [Checked<'m>], folder: &'c Folder) -> Self {
        let mut by_address: HashMap<&Address, Playlist<'_, '_>> = HashMap::new();
        for own in checked {
            by_address
                .entry(&own.entry.manifest)
                .or_default()
                .parts
                .push(own);
        }

        for playlist in by_address.values_mut() {
            playlist.rates = playlist_rates(&playlist.parts);
        }
        Self { by_address, folder }
    }

    fn parts(&self, address: &Address) -> &[&'c Checked<'m>] {
        self.by_address
            .get(address)
            .map_or(&[], |playlist| &playlist.parts)
    }

    pub fn check_master(&self, master: &Master, findings: &mut Findings) {
        let mut videos = Vec::new();
        let mut all_parts = master
            .variants
            .iter()
            .flat_map(|(_, own)| self.parts(&own.playlist));
        let is_live = all_parts.any(|own| own.is_live());

        for (place, variant) in &master.variants {
            let report = &mut findings.at(*place);
            let name = self.folder.name(&variant.playlist);

            for address in std::iter::once(&variant.playlist).chain(&variant.audio) {
                for measured in self.parts(address).iter().filter_map(|own| own.measured) {
                    codecs::check(
                        &self.folder.name(address),
                        &variant.codecs,
                        measured,
                        report,
                    );
                }
            }
            if let Some(rates) = self.variant_rates(variant) {
                bit_rates::check_variant(&name, variant, rates, is_live, report);
            }

            let parts = self.parts(&variant.playlist);
            let is_video = |own: &&Checked<'_>| {
                own.measured
                    .is_some_and(|own| own.track().kind == TrackKind::Video)
            };
            if parts.iter().any(is_video) {
                videos.extend(whole_extent(parts).map(|extent| (name, extent)));
            }
        }

        // A live master may announce the key of a segment that is not listed yet.
        if is_live {
            return;
        }

        let report = &mut findings.at(master.place);
        extents::check_ladder(&videos, report);

        let parts = self
            .by_address
            .values()
            .flat_map(|playlist| &playlist.parts);
        let tracks: HashMap<_, _> = parts
            .filter_map(|own| own.entry.first_file().zip(own.measured))
            .collect();
        keys::check_session(&master.session_kids, tracks.into_values(), report);
    }

    /// With the heaviest of its audio.
    fn variant_rates(&self, variant: &ListedVariant) -> Option<Rates> {
        let rates_of = |address: &Address| self.by_address.get(address)?.rates;

        let mut audio = Rates::default();
        for playlist in &variant.audio {
            let own = rates_of(playlist)?;
            audio.peak = audio.peak.max(own.peak);
            audio.average = audio.average.max(own.average);
        }

        // A variant of audio alone has one of its group as its own playlist.
        if variant.audio.contains(&variant.playlist) {
            return Some(audio);
        }

        let own = rates_of(&variant.playlist)?;
        Some(Rates {
            peak: own.peak + audio.peak,
            average: own.average + audio.average,
        })
    }
}

fn playlist_rates(parts: &[&Checked<'_>]) -> Option<Rates> {
    let Claims::Hls { target_duration } = parts.first()?.entry.track.claims else {
        return None;
    };

    let mut loads = Vec::new();
    for own in parts {
        loads.extend(own.loads.as_ref()?);
    }
    Some(Rates {
        peak: rates::peak(&loads, target_duration),
        average: rates::average(&loads),
    })
}
