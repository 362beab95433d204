//! What the frames of a stream show about it, which its container may misstate.

use super::hevc::Hevc;
use super::layout::{FrameKind, Layout};
use super::sequence::SequenceInfo;
use super::vp_colour::{ColorConfig, Subsampling};
use super::vp_config::VpConfig;
use super::vp9::level::{self, Level};
use super::{av1, profiles};
use crate::diagnostics::Result;
use crate::id::FourCc;
use crate::media::{Codec, Description, DolbyVision, Size, Ticks, Timescale, Track};

/// What one configuration record must be true of, for all the samples that it describes.
#[derive(Clone, PartialEq)]
pub(crate) enum StreamFormat {
    Vp {
        profile: u8,
        bit_depth: u8,
        subsampling: Subsampling,
    },
    /// The bytes of the sequence header (AV1 binding, 2.3.4).
    Av1(Vec<u8>),
}

impl StreamFormat {
    /// That of the VP8 or VP9 frames from this sample on, if it is a key frame.
    #[inline]
    pub fn starting_at(layout: &Layout) -> Option<Self> {
        let frame = layout
            .frames
            .first()
            .filter(|frame| frame.kind == FrameKind::Key)?;

        Some(Self::vp(frame.profile, frame.colour?))
    }

    fn vp(profile: u8, colour: ColorConfig) -> Self {
        Self::Vp {
            profile,
            bit_depth: colour.bit_depth,
            subsampling: colour.subsampling,
        }
    }
}

/// What the samples of one description have shown so far.
#[derive(Clone, Default)]
pub(crate) struct StreamFacts {
    /// The profile and colour format of the first frame that states them.
    format: Option<(u8, ColorConfig)>,
    /// In the other codecs: the first, and the first of the highest profile.
    sequence: Option<SequenceInfo>,
    highest_profile: SequenceInfo,
    sequence_header: Option<Vec<u8>>,
    highest_level: u8,
    /// Whether any sample has an SPS or a PPS.
    has_parameter_sets: bool,
    /// The greatest width and the greatest height.
    pub bounds: Size,
    /// The frame with the most pixels.
    largest: Size,

    /// The steps from one shown sample to the next, and the ticks they took.
    steps: u64,
    ticks: Ticks,
    last_time: Option<Ticks>,
}

impl StreamFacts {
    #[inline]
    pub fn add(&mut self, layout: &Layout, decode_time: Ticks) {
        for frame in layout
            .frames
            .iter()
            .filter(|frame| frame.kind != FrameKind::ShowExisting)
        {
            if let (None, Some(colour)) = (self.format, frame.colour) {
                self.format = Some((frame.profile, colour));
            }
            if let Some(size) = frame.stated_size() {
                self.bounds = self.bounds.holding(size);
                self.largest = self.largest.larger(size);
            }
        }

        if let Some(sequence) = &layout.sequence {
            self.sequence.get_or_insert(*sequence);
            self.highest_level = self.highest_level.max(sequence.level);
            if sequence.profile > self.highest_profile.profile {
                self.highest_profile = *sequence;
            }
        }
        self.has_parameter_sets |= layout.has_parameter_set;

        if layout.is_hidden() {
            return;
        }
        if let Some(before) = self.last_time {
            self.steps += 1;
            self.ticks = self
                .ticks
                .saturating_add(decode_time.saturating_sub(before));
        }
        self.last_time = Some(decode_time);
    }

    /// Whether frames of `format` can be among those so far.
    pub fn allows(&self, format: &StreamFormat) -> bool {
        match format {
            StreamFormat::Av1(header) => self
                .sequence_header
                .as_ref()
                .is_none_or(|own| own == header),
            StreamFormat::Vp { .. } => self
                .format
                .is_none_or(|(profile, colour)| StreamFormat::vp(profile, colour) == *format),
        }
    }

    /// Notes that the frames from here on have `format`.
    pub fn start(&mut self, format: StreamFormat) {
        if let StreamFormat::Av1(header) = format {
            self.sequence_header.get_or_insert(header);
        }
    }

    /// The frames that come next do not follow directly on the last.
    pub fn interrupt(&mut self) {
        self.last_time = None;
    }

    /// The size of the frame with the most pixels, if any has stated one.
    pub fn largest(&self) -> Option<Size> {
        (self.largest.pixels() > 0).then_some(self.largest)
    }

    /// The lowest level for the largest picture at the average frame rate.
    pub fn level(&self, timescale: Timescale) -> Level {
        let rate = match self.ticks {
            0 => 0.0,
            ticks => self.steps as f64 * f64::from(timescale.0) / ticks as f64,
        };
        let longest_side = self.bounds.width.max(self.bounds.height);

        level::lowest(self.largest.pixels(), longest_side, rate)
    }

    /// Makes the configuration and colour of `description` agree with the bitstream, wherever that
    /// speaks.
    pub fn correct(&self, description: &mut Description, timescale: Timescale) -> Result<()> {
        if let Some(sequence) = self.sequence {
            sequence.complete(description);
            profiles::raise_profile(description, &self.highest_profile);
            profiles::raise_level(description, self.highest_level);

            // An entry may be smaller than its first pictures on purpose, to crop them.
            if sequence.size.holding(self.bounds) != sequence.size {
                description.size = description.size.holding(self.bounds);
            }
        }
        if !VpConfig::applies_to(description.codec) {
            return Ok(());
        }

        let mut config = VpConfig::restated(description, self.level(timescale));
        if let Some((profile, colour)) = self.format {
            config.correct(profile, colour)?;
        }

        description.config = config.encode();
        description.colour = config.colour();
        Ok(())
    }

    /// A track of one description, corrected as far as a record can say it.
    pub fn described(&self, track: &Track) -> Track {
        let mut description = track.descriptions[0].clone();
        let _ = self.correct(&mut description, track.timescale);

        Track {
            descriptions: [description].into(),
            ..track.clone()
        }
    }

    /// Gives a description from another container the size, coding name and record that its MP4
    /// sample entry needs.
    pub fn prepare_entry(&self, description: &mut Description) {
        if self.largest().is_some() {
            description.size = self.bounds;
        }

        // Apple's players prefer avc1 and hvc1, but those keep all parameter sets in the entry.
        match (description.codec, &self.sequence_header) {
            (Codec::Avc, _) if self.has_parameter_sets => description.name = FourCc(*b"avc3"),
            (Codec::Hevc, _) if self.has_parameter_sets => description.name = FourCc(*b"hev1"),
            (Codec::Hevc, _) => drop(Hevc::mark_complete(&mut description.config)),
            (Codec::Av1, Some(header)) => {
                description.config =
                    av1::config::restated(&description.config, header).unwrap_or_default();
            }
            _ => {}
        }

        if description
            .dolby_vision
            .as_ref()
            .is_some_and(|config| !config.is_compatible())
        {
            description.name = DolbyVision::name_for(description.name);
        }
    }
}
