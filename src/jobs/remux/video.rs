//! Makes VP8 and VP9 packets what the VP codec binding asks of samples, and their sample entry true.

use std::collections::VecDeque;

use super::packets::{Data, Packet};
use crate::codec::vp9::{level, superframe};
use crate::codec::{Colour, FrameKind, FrameParser, Layout, Subsampling, Vp};
use crate::diagnostics::{Code, Error, Log, Result, Warn, limits};
use crate::io::Source;
use crate::keys::SizeClass;
use crate::mp4::entries::vpcc::{VpConfig, VpConfigForm};
use crate::mp4::entries::vpcc_check::Nclx;
use crate::mp4::mux::build;
use crate::mp4::{Node, SampleFlags, StoredSample, Track};

/// What the samples of one sample entry have shown so far.
#[derive(Clone, Default)]
pub(crate) struct StreamFacts {
    /// The profile and colour format of the first frame that states them.
    format: Option<(u8, Colour)>,
    /// The greatest width and the greatest height.
    pub size: (u32, u32),
    /// The frame with the most pixels.
    largest: (u32, u32),
    pixels: u64,
    /// The steps from one shown sample to the next, and the ticks they took.
    steps: u64,
    ticks: u64,
    last_time: Option<u64>,
}

impl StreamFacts {
    #[inline]
    pub fn add(&mut self, layout: &Layout, time: u64) {
        for frame in layout
            .frames
            .iter()
            .filter(|frame| frame.kind != FrameKind::ShowExisting)
        {
            self.format = self
                .format
                .or(frame.colour.map(|colour| (frame.profile, colour)));
            if !frame.size_is_assumed {
                self.size = (self.size.0.max(frame.width), self.size.1.max(frame.height));
                let pixels = u64::from(frame.width) * u64::from(frame.height);
                if pixels > self.pixels {
                    self.pixels = pixels;
                    self.largest = (frame.width, frame.height);
                }
            }
        }
        if !layout.is_hidden()
            && let Some(before) = self.last_time.replace(time)
        {
            self.steps += 1;
            self.ticks = self.ticks.saturating_add(time.saturating_sub(before));
        }
    }

    /// The lowest level for the largest picture at the average frame rate.
    pub fn level(&self, timescale: u32) -> u8 {
        let rate = if self.ticks == 0 {
            0.0
        } else {
            self.steps as f64 * f64::from(timescale) / self.ticks as f64
        };
        level::lowest(self.pixels, self.size.0.max(self.size.1), rate)
    }

    /// A version 1 record that agrees with the bitstream, and with `stated` where the bitstream is silent.
    fn true_config(&self, stated: VpConfig, timescale: u32) -> Result<VpConfig> {
        let mut config = VpConfig {
            form: VpConfigForm::Version1,
            ..stated
        };
        config.level = self
            .level(timescale)
            .max(if level::is_defined(stated.level) {
                stated.level
            } else {
                0
            });
        let Some((profile, colour)) = self.format else {
            return Ok(config);
        };
        (config.profile, config.bit_depth) = (profile, colour.bit_depth);
        config.full_range |= colour.full_range;
        config.chroma_subsampling = match colour.subsampling {
            Subsampling::Yuv420 => stated.chroma_subsampling.min(1),
            Subsampling::Yuv422 => 2,
            Subsampling::Yuv444 => 3,
            Subsampling::Yuv440 => {
                return Err(Error::unsupported(
                    "the video is 4:4:0, for which MP4's vpcC has no value",
                )
                .advise("Encode it as 4:2:0, 4:2:2 or 4:4:4"));
            }
        };
        // The container knows finer distinctions than the bitstream, but RGB is the bitstream's to say.
        if colour.space == Colour::CS_RGB
            || stated.matrix_coefficients == 2
            || stated.matrix_coefficients == 0 && config.chroma_subsampling != 3
        {
            config.matrix_coefficients = colour.matrix();
        }
        Ok(config)
    }
}

pub(super) struct VideoTrack {
    parser: FrameParser,
    /// For each sample entry.
    facts: Vec<StreamFacts>,
    /// Samples from an MP4 keep their grouping, flags and sizes.
    is_from_mp4: bool,
    packets: u64,
    pub class: SizeClass,
    /// Hidden frames that wait for the next shown one, and the packet of the first.
    hidden: Option<(Packet, Vec<Vec<u8>>)>,
    clock: Clock,
}

/// Keeps timestamps from going backwards.
#[derive(Default)]
struct Clock {
    last: Option<u64>,
    step: u64,
    shift: u64,
}

impl Clock {
    /// The time to use, and whether it jumped back.
    fn advance(&mut self, stated: u64) -> (u64, bool) {
        let mut time = stated.saturating_add(self.shift);
        let jumped = self.last.is_some_and(|last| time < last);
        match self.last {
            Some(last) if jumped => {
                time = last.saturating_add(self.step.max(1));
                self.shift = time - stated;
            }
            Some(last) => self.step = time - last,
            None => {}
        }
        self.last = Some(time);
        (time, jumped)
    }
}

impl VideoTrack {
    /// `None` unless all of the track is VP8 or VP9.
    pub fn new(track: &Track, is_from_mp4: bool) -> Option<Self> {
        (!track.entries.is_empty() && track.entries.iter().all(|entry| entry.vp().is_some())).then(
            || Self {
                parser: FrameParser::default(),
                facts: vec![StreamFacts::default(); track.entries.len()],
                is_from_mp4,
                packets: 0,
                class: SizeClass::ANY,
                hidden: None,
                clock: Clock::default(),
            },
        )
    }

    pub fn push(
        &mut self,
        track: &Track,
        packet: Packet,
        source: &mut Source<'_>,
        log: &Log<'_>,
        ready: &mut VecDeque<Packet>,
    ) -> Result<()> {
        self.packets += 1;
        let offset = packet.data.offset();
        self.regroup(track, packet, source, log, ready)
            .map_err(|error| {
                offset
                    .into_iter()
                    .fold(error.in_track(track.id).in_sample(self.packets), Error::at)
            })
    }

    fn regroup(
        &mut self,
        track: &Track,
        mut packet: Packet,
        source: &mut Source<'_>,
        log: &Log<'_>,
        ready: &mut VecDeque<Packet>,
    ) -> Result<()> {
        let (entry, facts) = (
            &track.entries[packet.entry as usize],
            &mut self.facts[packet.entry as usize],
        );
        let codec = entry.vp().unwrap_or(Vp::Vp9);
        let layout = match packet.data {
            Data::Stored { offset, len } => self.parser.parse(
                codec,
                entry.size,
                &mut StoredSample {
                    source,
                    offset,
                    len,
                },
            )?,
            Data::Owned(ref bytes) => self.parser.parse(codec, entry.size, &mut &bytes[..])?,
        };
        for (width, height) in layout.stated_sizes() {
            self.class.check(width, height)?;
        }
        packet.is_key = layout.is_key();
        if self.is_from_mp4 {
            facts.add(layout, packet.time);
            ready.push_back(packet);
            return Ok(());
        }
        if packet.follows_loss {
            self.hidden = None;
        }
        // An encoder writes an empty packet for a frame it dropped; the frame before lasts longer.
        if layout.frames.is_empty() {
            return Ok(());
        }
        if codec == Vp::Vp8 && layout.is_hidden() {
            return Err(Error::new(
                Code::HiddenVp8Frame,
                "this VP8 frame is hidden, and MP4 cannot carry hidden VP8 frames",
            )
            .advise("Encode it without alternate reference frames"));
        }
        if !layout.is_hidden() {
            let jumped;
            (packet.time, jumped) = self.clock.advance(packet.time);
            if jumped {
                log.warn(
                    Warn::TimesGoBack,
                    format!(
                        "track {}: timestamps go backwards; the frames after each jump are moved to follow on",
                        track.id
                    ),
                );
            }
        }
        facts.add(layout, packet.time);
        packet.flags = SampleFlags::new(packet.is_key);
        if self
            .hidden
            .as_ref()
            .is_some_and(|(_, frames)| frames.len() + layout.frames.len() > superframe::MAX_FRAMES)
        {
            log.warn(Warn::HiddenFrames, format!("track {}: more hidden frames follow each other than a superframe holds, so some have a sample of their own", track.id));
            flush_hidden(&mut self.hidden, &self.clock, ready);
        }
        if self.hidden.is_none() && !layout.is_hidden() {
            ready.push_back(packet);
            return Ok(());
        }
        let frames = layout.frames.iter().map(|frame| {
            packet
                .data
                .bytes(source, frame.offset..frame.end())
                .map(<[u8]>::to_vec)
        });
        let frames = frames.collect::<Result<Vec<_>>>()?;
        let last_duration = packet.last_duration;
        let (first, joined) = self.hidden.get_or_insert((packet, Vec::new()));
        joined.extend(frames);
        limits::SAMPLE_BYTES.check(
            joined.iter().map(|frame| frame.len() as u64).sum::<u64>()
                + superframe::MAX_INDEX_LEN as u64,
        )?;
        if !layout.is_hidden() {
            first.last_duration = last_duration;
            flush_hidden(&mut self.hidden, &self.clock, ready);
        }
        Ok(())
    }

    /// The width and height of the largest frame so far.
    pub fn largest(&self) -> Option<(u32, u32)> {
        self.facts
            .iter()
            .filter(|facts| facts.pixels > 0)
            .max_by_key(|facts| facts.pixels)
            .map(|facts| facts.largest)
    }

    /// Hidden frames at the very end are kept, as a sample of their own.
    pub fn flush(&mut self, ready: &mut VecDeque<Packet>) {
        if let Some((packet, _)) = &mut self.hidden {
            packet.duration = Some(0);
            self.clock.last = self
                .clock
                .last
                .map(|last| last.saturating_add(self.clock.step));
        }
        flush_hidden(&mut self.hidden, &self.clock, ready);
    }

    /// Rewrites the sample entries in `trak`.
    pub fn describe(&self, track: &Track, trak: &mut Node) -> Result<()> {
        for (index, (entry, facts)) in track.entries.iter().zip(&self.facts).enumerate() {
            let mut entry = entry.clone();
            let mut stated = entry.vp_config().unwrap_or(VpConfig::UNSPECIFIED);
            if let Some(colr) = Nclx::find(&entry.node) {
                // Where the two boxes differ on the range, the bitstream decides.
                let is_full_in_both = stated.full_range && colr.full_range != Some(false);
                let was_stated = entry.vp_config().is_some();
                stated = colr.overriding(stated);
                stated.full_range &= is_full_in_both || !was_stated;
            }
            entry.set_vp_config(facts.true_config(stated, track.timescale)?);
            if !self.is_from_mp4 {
                if facts.pixels > 0 {
                    entry.set_size(facts.size);
                }
                let (across, down) = entry.pixel_aspect().unwrap_or((1, 1));
                let width = (u64::from(entry.size.0) * u64::from(across) + u64::from(down) / 2)
                    / u64::from(down);
                build::set_display_size(trak, (width.min(0xffff) as u32, entry.size.1))?;
            }
            trak.require_mut("mdia/minf/stbl/stsd")?.children[index] = entry.node;
        }
        Ok(())
    }
}

/// Sends the waiting frames on as one sample, at the clock's latest time.
fn flush_hidden(
    hidden: &mut Option<(Packet, Vec<Vec<u8>>)>,
    clock: &Clock,
    ready: &mut VecDeque<Packet>,
) {
    if let Some((packet, mut frames)) = hidden.take() {
        let bytes = if frames.len() == 1 {
            frames.remove(0)
        } else {
            superframe::join(&frames, 1)
        };
        ready.push_back(Packet {
            data: Data::Owned(bytes),
            time: clock.last.unwrap_or(0),
            ..packet
        });
    }
}
