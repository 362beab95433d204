//! What the choice of a key knows about a track.

use crate::id::TrackId;
use crate::media::{BitsASecond, Description, FramesASecond, Pace, Size, Track, TrackKind};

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
    /// Each of these three is `None` if it is not known.
    pub(super) channels: Option<Channels>,
    pub(super) frame_rate: Option<FramesASecond>,
    pub(super) bit_rate: Option<BitsASecond>,
}

impl<'a> Subject<'a> {
    /// `descriptions` are the track's, as its frames show them. Where they differ, the most demanding counts.
    pub fn new(track: &'a Track, descriptions: &[Description], size: Size, pace: &Pace) -> Self {
        let channels = descriptions.iter().map(|own| own.channels).max();

        Self {
            id: track.id,
            kind: track.kind,
            size,
            label: track.identity.title.as_deref(),
            is_hdr: descriptions.iter().any(Description::is_hdr),
            has_wide_gamut: descriptions.iter().any(Description::has_wide_gamut),
            channels: channels.filter(|&count| count > 0).map(Channels::from),
            frame_rate: pace.frame_rate(track.timescale),
            bit_rate: pace.bit_rate(track.timescale),
        }
    }

    /// All that a rule may have gone by, for a message.
    pub(super) fn traits(&self) -> String {
        let mut traits = Vec::new();

        if self.kind == TrackKind::Video {
            traits.push(if self.is_hdr { "HDR" } else { "SDR" }.into());
            traits.extend(self.has_wide_gamut.then(|| "wide gamut".into()));
            traits.extend(self.frame_rate.map(|rate| format!("{rate} fps")));
        }
        traits.extend(self.channels.map(|count| format!("{count}-channel")));
        traits.extend(self.bit_rate.map(|rate| format!("{rate} bit/s")));
        traits.extend(self.label.is_none().then(|| "no label".into()));

        traits.join(", ")
    }
}
