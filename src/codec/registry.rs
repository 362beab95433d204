//! The one place where a codec's parser is chosen.

use std::sync::Arc;

use super::av1::{self, Av1Parser};
use super::avc::Avc;
use super::hevc::Hevc;
use super::layout::{Layout, Syntax};
use super::nal::{NalParser, NalSyntax};
use super::parser::{Fault, FrameParser};
use super::sample::SampleBytes;
use super::sequence::SequenceInfo;
use super::trial::PayloadCheck;
use super::vp8::Vp8Parser;
use super::vp9::Vp9Parser;
use crate::diagnostics::Result;
use crate::media::{Codec, Description};

fn new_parser(codec: Codec) -> Option<Box<dyn FrameParser>> {
    match codec {
        Codec::Vp8 => Some(Box::<Vp8Parser>::default()),
        Codec::Vp9 => Some(Box::<Vp9Parser>::default()),
        Codec::Avc => Some(Box::<NalParser<Avc>>::default()),
        Codec::Hevc => Some(Box::<NalParser<Hevc>>::default()),
        Codec::Av1 => Some(Box::<Av1Parser>::default()),
        _ => None,
    }
}

/// What the SPS or sequence header in a description's configuration says, if it holds one.
pub(crate) fn sequence_info(description: &Description) -> Option<SequenceInfo> {
    let record = &description.config[..];

    match description.codec {
        Codec::Avc => NalParser::<Avc>::sequence_info(record),
        Codec::Hevc => NalParser::<Hevc>::sequence_info(record),
        Codec::Av1 => av1::config::sequence_info(record),
        _ => None,
    }
}

/// Whether samples can be parsed with its configuration. H.264 and HEVC need the size of a length.
pub(crate) fn has_usable_config(description: &Description) -> bool {
    match description.codec {
        Codec::Avc => Avc::config(&description.config).is_some(),
        Codec::Hevc => Hevc::config(&description.config).is_some(),
        _ => true,
    }
}

/// Whether there is a parser for all samples with these descriptions.
pub(crate) fn is_parsed(descriptions: &[Description]) -> bool {
    !descriptions.is_empty()
        && descriptions
            .iter()
            .all(|description| new_parser(description.codec).is_some())
}

/// Parses the samples of one track, whichever of its descriptions each has.
pub(crate) struct TrackParser {
    descriptions: Arc<[Description]>,
    /// The description of the last sample.
    current: Option<usize>,
    parser: Option<Box<dyn FrameParser>>,
    layout: Layout,
}

impl TrackParser {
    pub fn new(descriptions: &Arc<[Description]>) -> Self {
        Self {
            descriptions: descriptions.clone(),
            current: None,
            parser: None,
            layout: Layout::default(),
        }
    }

    /// The layout of the next sample; `None` if its codec has no parser.
    #[inline]
    pub fn parse(
        &mut self,
        description: usize,
        sample: &mut dyn SampleBytes,
    ) -> Result<Option<&Layout>, Fault> {
        self.select(description);
        let Some(parser) = &mut self.parser else {
            return Ok(None);
        };

        self.layout.reset(sample.len());
        if self.layout.len > 0 {
            parser.parse(sample, &mut self.layout)?;
        }
        Ok(Some(&self.layout))
    }

    /// That of the last sample that was parsed.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// After a fault in a decrypted sample: whether there is one in `clear_bytes` too, so that the
    /// key is not to blame.
    pub fn fails_on(&mut self, description: usize, clear_bytes: &mut dyn SampleBytes) -> bool {
        matches!(
            self.parse(description, clear_bytes),
            Err(Fault::Damaged(_) | Fault::Unparsed(_))
        )
    }

    pub fn payload_check(&mut self, description: usize) -> Option<PayloadCheck> {
        self.select(description);

        self.parser.as_ref()?.payload_check()
    }

    /// What a parser remembers of earlier frames outlasts a change of description, but not one of
    /// codec.
    #[inline]
    fn select(&mut self, index: usize) {
        if self.current == Some(index) {
            return;
        }

        let description = &self.descriptions[index];
        let codec_before = self.current.map(|current| self.descriptions[current].codec);
        if codec_before != Some(description.codec) {
            self.parser = new_parser(description.codec);
            self.layout.syntax = Syntax::of(description.codec);
        }

        if let Some(parser) = &mut self.parser {
            parser.configure(description);
        }
        self.current = Some(index);
    }
}
