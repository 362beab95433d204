//! What the choice of a key knows about a track.

use crate::id::TrackId;
use crate::media::{Description, Pace, Size, Track, TrackKind};

pub(super) type Channels = u64;

#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub id: TrackId,
    pub kind: TrackKind,
    /// The width and height of its largest picture.
    pub size: Size,
    pub(super) label: Option<&'a str>,
    pub(super) is_hdr: bool,
    pub(super) has_wide_gamut: bool,
    /// `None` if it is not known.
    pub(super) channels: Option<Channels>,
    pub(super) pace: Pace,
}

impl<'a> Subject<'a> {
    /// Where descriptions differ, the most demanding counts.
    pub fn new(track: &'a Track, size: Size, pace: Pace) -> Self {
        let descriptions = &track.descriptions;
        let channels = descriptions.iter().map(|own| own.channels).max();

        Self {
            id: track.id,
            kind: track.kind,
            size,
            label: track.identity.title.as_deref(),
            is_hdr: descriptions.iter().any(Description::is_hdr),
            has_wide_gamut: descriptions.iter().any(Description::has_wide_gamut),
            channels: channels.filter(|&count| count > 0).map(Channels::from),
            pace,
        }
    }

    /// All that a rule may have gone by, for a message.
    pub(super) fn traits(&self) -> String {
        let mut traits = Vec::new();

        if self.kind == TrackKind::Video {
            traits.push(if self.is_hdr { "HDR" } else { "SDR" }.into());
            traits.extend(self.has_wide_gamut.then(|| "wide gamut".into()));
            traits.extend(self.pace.frame_rate().map(|rate| format!("{rate} fps")));
        }
        traits.extend(self.channels.map(|count| format!("{count}-channel")));
        traits.extend(self.pace.bit_rate().map(|rate| format!("{rate} bit/s")));
        traits.extend(self.label.is_none().then(|| "no label".into()));

        traits.join(", ")
    }
}
