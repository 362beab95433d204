//! What the frames of a stream show about it, which its container may misstate.

use super::layout::{ColorConfig, FrameKind, Layout, Subsampling};
use super::vp_config::VpConfig;
use super::vp9::level::{self, Level};
use crate::diagnostics::Result;
use crate::media::{Description, Size, Ticks, Timescale};

/// What one configuration record must be true of, for all the samples that it describes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct StreamFormat {
    profile: u8,
    bit_depth: u8,
    subsampling: Subsampling,
}

impl StreamFormat {
    /// That of the frames from this sample on, if it is a key frame.
    #[inline]
    pub fn starting_at(layout: &Layout) -> Option<Self> {
        let frame = layout
            .frames
            .first()
            .filter(|frame| frame.kind == FrameKind::Key)?;

        Some(Self::new(frame.profile, frame.colour?))
    }

    fn new(profile: u8, colour: ColorConfig) -> Self {
        Self {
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
    pub fn allows(&self, format: StreamFormat) -> bool {
        self.format
            .is_none_or(|(profile, colour)| StreamFormat::new(profile, colour) == format)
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
}
