//! Finds the slices of a sample, and the length of each one's header.

use std::ops::Range;

use super::sei::Messages;
use super::syntax::{NalSyntax, Role, SliceHeader};
use super::{annex_b, check, rbsp};
use crate::codec::flaw::{Flaw, read_header};
use crate::codec::layout::{Frame, FrameKind, Layout, Part, RandomAccess};
use crate::codec::parser::{Fault, FrameParser};
use crate::codec::sample::SampleBytes;
use crate::codec::sequence::SequenceInfo;
use crate::codec::trial::PayloadCheck;
use crate::diagnostics::Result;
use crate::diagnostics::text::grouped;
use crate::media::Description;

/// Most slice headers fit in this. For the others, it reads on.
const USUAL_HEADER_LEN: usize = 24;

#[derive(Default)]
pub(in crate::codec) struct NalParser<S> {
    syntax: S,
    /// The configuration record that is in force.
    record: Vec<u8>,
    /// The bytes in each unit's length; `None` if the record cannot be read.
    length_size: Option<usize>,
    /// Why a set of the record was left out.
    record_flaw: Option<Flaw>,
    /// Those of the record, and then of the samples.
    messages: Messages,
    /// That of the last slice.
    is_bottom_field: bool,
    /// Room for a header without its emulation prevention.
    rbsp: Vec<u8>,
}

impl<S: NalSyntax> FrameParser for NalParser<S> {
    fn configure(&mut self, description: &Description) {
        // After a clear lead comes a copy of the entry, which must not undo the sets of samples.
        if self.record != description.config {
            self.load(&description.config);
        }
    }

    fn parse(&mut self, sample: &mut dyn SampleBytes, layout: &mut Layout) -> Result<(), Fault> {
        self.messages.has_recovery_point = false;

        let mut at = 0;
        while at < layout.len {
            let unit = self.next_unit(sample, at)?;
            at = unit.end;

            match Self::role(sample, &unit)? {
                Role::Slice => self.add_slice(sample, unit, layout)?,
                Role::WrappedLayer => layout.has_wrapped_layer = true,
                Role::Unparsed(what) => return Err(Fault::Unparsed(what)),
                role => self.read_other(role, sample, unit, layout)?,
            }
        }

        if self.messages.has_recovery_point && layout.random_access == RandomAccess::None {
            layout.random_access = RandomAccess::Gradual;
        }
        if let Some(sequence) = &mut layout.sequence {
            sequence.preferred_transfer = self.messages.preferred_transfer_characteristics;
        }
        Ok(())
    }

    fn payload_check(&self) -> Option<PayloadCheck> {
        Some(check::check)
    }
}

impl<S: NalSyntax> NalParser<S> {
    /// What the first SPS of a configuration record says.
    pub fn sequence_info(record: &[u8]) -> Option<SequenceInfo> {
        Self::default().load(record)
    }

    fn load(&mut self, record: &[u8]) -> Option<SequenceInfo> {
        let config = S::config(record);
        record.clone_into(&mut self.record);
        self.length_size = config.as_ref().map(|config| config.length_size);
        self.record_flaw = None;
        self.messages = Messages::default();

        let mut first_info = None;
        for unit in config?.units {
            if unit.len() < S::NAL_HEADER_LEN {
                continue;
            }

            match self.read_unit(S::role(unit), unit) {
                Ok(info) => first_info = first_info.or(info),
                Err(flaw) => self.record_flaw = Some(flaw),
            }
        }
        first_info
    }

    /// Takes note of a parameter set or an SEI. For an SPS, it returns what that says.
    fn read_unit(&mut self, role: Role, stored: &[u8]) -> Result<Option<SequenceInfo>, Flaw> {
        match role {
            Role::ParameterSet => self.syntax.add_set(rbsp::unescaped(stored, &mut self.rbsp)),
            Role::Sei => {
                let unit = rbsp::unescaped(stored, &mut self.rbsp);
                self.messages.read(&unit[S::NAL_HEADER_LEN..]);
                Ok(None)
            }
            _ => Ok(None),
        }
    }

    /// The bytes of the unit whose length is at `at`.
    #[inline]
    fn next_unit(&self, sample: &mut dyn SampleBytes, at: usize) -> Result<Range<usize>, Fault> {
        let Some(length_size) = self.length_size else {
            let what = format!("the {} configuration is missing or cut short", S::NAME);
            return Err(Fault::Damaged(what));
        };

        let start = at + length_size;
        let Some(room) = sample.len().checked_sub(start) else {
            let what = "the sample ends inside the length of a NAL unit";
            return Err(Fault::Damaged(what.into()));
        };

        let field = sample.head(at..start)?;
        if field.len() < length_size {
            return Err(Fault::HeaderWithheld(at));
        }

        let len = field
            .iter()
            .fold(0, |len, &byte| len << 8 | usize::from(byte));
        if len > room {
            return Err(Fault::Damaged(format!(
                "the NAL unit at byte {} of the sample states {} bytes, but only {} follow",
                grouped(start),
                grouped(len),
                grouped(room)
            )));
        }
        Ok(start..start + len)
    }

    #[inline]
    fn role(sample: &mut dyn SampleBytes, unit: &Range<usize>) -> Result<Role, Fault> {
        if unit.len() < S::NAL_HEADER_LEN {
            return Ok(Role::Other);
        }

        let header = sample.head(unit.start..unit.start + S::NAL_HEADER_LEN)?;
        if header.len() < S::NAL_HEADER_LEN {
            return Err(Fault::HeaderWithheld(unit.start));
        }
        Ok(S::role(header))
    }

    /// For a unit that stays clear.
    fn read_other(
        &mut self,
        role: Role,
        sample: &mut dyn SampleBytes,
        unit: Range<usize>,
        layout: &mut Layout,
    ) -> Result<(), Fault> {
        let stored = sample.head(unit.clone())?;
        if role == Role::ParameterSet && stored.len() < unit.len() {
            return Err(Fault::HeaderWithheld(unit.start));
        }

        // Decoders find such a slice, and it would stay clear.
        let is_slice = |rest: &[u8]| rest.len() > S::NAL_HEADER_LEN && S::role(rest) == Role::Slice;
        if annex_b::after_start_codes(stored).any(is_slice) {
            let flaw = Flaw::Other("holds a slice after a start code");
            return Err(self.damaged("NAL unit", unit.start, flaw));
        }

        layout.has_parameter_set |= role == Role::ParameterSet;
        match self.read_unit(role, stored) {
            Ok(_) => Ok(()),
            Err(flaw) => Err(self.damaged("parameter set", unit.start, flaw)),
        }
    }

    #[inline]
    fn add_slice(
        &mut self,
        sample: &mut dyn SampleBytes,
        unit: Range<usize>,
        layout: &mut Layout,
    ) -> Result<(), Fault> {
        let (slice, header_len) = self.read_slice(sample, &unit)?;

        if layout.frames.is_empty() || slice.is_bottom_field != self.is_bottom_field {
            start_picture(&slice, unit.start, header_len, layout);
        }
        self.is_bottom_field = slice.is_bottom_field;

        if slice.kind == FrameKind::Inter {
            note_prediction(layout);
        }
        Ok(layout.push_part(Part {
            offset: unit.start,
            len: unit.len(),
            header_len,
            is_cabac: slice.is_cabac,
        })?)
    }

    /// Returns the stored length of the header, too.
    #[inline]
    fn read_slice(
        &mut self,
        sample: &mut dyn SampleBytes,
        unit: &Range<usize>,
    ) -> Result<(SliceHeader, usize), Fault> {
        let mut wanted = unit.len().min(USUAL_HEADER_LEN);

        loop {
            let stored = sample.head(unit.start..unit.start + wanted)?;
            let bytes = rbsp::unescaped(stored, &mut self.rbsp);

            match read_header(bytes, |bits| self.syntax.slice_header(bits)) {
                Ok((slice, len)) => return Ok((slice, rbsp::stored_len(stored, len))),
                Err(Flaw::CutShort) if stored.len() < wanted => {
                    return Err(Fault::HeaderWithheld(unit.start));
                }
                Err(Flaw::CutShort) if wanted < unit.len() => wanted = unit.len().min(4 * wanted),
                Err(flaw) => return Err(self.damaged("slice header", unit.start, flaw)),
            }
        }
    }

    #[cold]
    fn damaged(&self, subject: &str, offset: usize, flaw: Flaw) -> Fault {
        let mut what = format!(
            "the {} {subject} at byte {} of the sample {flaw}",
            S::NAME,
            grouped(offset)
        );

        if let (Flaw::MissingSet(..), Some(cause)) = (flaw, self.record_flaw) {
            what += &format!("; a set in the sample entry {cause}");
        }
        Fault::Damaged(what)
    }
}

#[inline]
fn start_picture(slice: &SliceHeader, offset: usize, header_len: usize, layout: &mut Layout) {
    if layout.frames.is_empty() {
        layout.random_access = slice.random_access();
        layout.sequence = Some(slice.sequence);
    }

    let mut frame = Frame::new(offset, 0, slice.kind);
    frame.header_len = header_len;
    frame.shown = slice.is_shown;
    frame.profile = slice.sequence.profile;
    frame.set_size(slice.sequence.size);
    layout.frames.push(frame);
}

/// One predicted slice makes a predicted picture.
#[inline]
fn note_prediction(layout: &mut Layout) {
    if let Some(frame) = layout.frames.last_mut() {
        frame.kind = FrameKind::Inter;
    }

    if layout.frames.len() == 1 {
        layout.random_access = RandomAccess::None;
    }
}
