//! The NAL units of H.264, and its configuration record.

use super::pps::Pps;
use super::slice;
use super::sps::Sps;
use crate::codec::bits::BitReader;
use crate::codec::flaw::{Flaw, read_header};
use crate::codec::nal::{
    Config, NalSyntax, Role, Sets, SliceHeader, annex_b, take_units, unescaped,
};
use crate::codec::sequence::SequenceInfo;
use crate::diagnostics::Result;

const SPS: u8 = 7;
const PPS: u8 = 8;
const SEI: u8 = 6;

#[derive(Default)]
pub(in crate::codec) struct Avc {
    sps: Sets<Sps>,
    pps: Sets<Pps>,
}

fn nal_unit_type(unit: &[u8]) -> u8 {
    unit[0] & 31
}

/// A configuration record with the first SPS and PPS of a frame that has start codes. It is for
/// lengths of four bytes.
pub(crate) fn record_for_start_codes(frame: &[u8]) -> Option<Vec<u8>> {
    const FOUR_BYTE_LENGTHS: u8 = 0xff;
    const ONE_SPS: u8 = 0xe1;
    const ONE_PPS: u8 = 1;

    let units = annex_b::units(frame)?;
    let first = |kind: u8| units.iter().find(|unit| nal_unit_type(unit) == kind);
    let sps = first(SPS)?;
    let extension = Sps::parse(unescaped(&sps[1..], &mut Vec::new()))
        .ok()?
        .record_extension();

    // The version; the profile, its constraints and the level.
    let mut record = [&[1], sps.get(1..4)?, &[FOUR_BYTE_LENGTHS]].concat();
    for (count, set) in [(ONE_SPS, sps), (ONE_PPS, first(PPS)?)] {
        record.push(count);
        record.extend(u16::try_from(set.len()).ok()?.to_be_bytes());
        record.extend(*set);
    }

    record.extend(extension.into_iter().flatten());
    Some(record)
}

impl NalSyntax for Avc {
    const NAME: &'static str = "H.264";
    const NAL_HEADER_LEN: usize = 1;

    /// `AVCDecoderConfigurationRecord` (ISO/IEC 14496-15, 5.3.3.1).
    fn config(record: &[u8]) -> Option<Config<'_>> {
        let (&[.., length_size_minus_one], mut rest) = record.split_first_chunk::<5>()?;
        let mut units = Vec::new();

        for count_mask in [31, 255] {
            let count = rest.split_off_first()? & count_mask;
            take_units(&mut rest, count.into(), &mut units)?;
        }

        Some(Config {
            length_size: usize::from(length_size_minus_one & 3) + 1,
            units,
        })
    }

    /// Table 7-1.
    #[inline]
    fn role(header: &[u8]) -> Role {
        match nal_unit_type(header) {
            1 | 5 => Role::Slice,
            SPS | PPS => Role::ParameterSet,
            SEI => Role::Sei,
            2..=4 => Role::Unparsed("H.264 data partitions (Extended profile)"),
            19 => Role::Unparsed("auxiliary H.264 pictures"),
            20 | 21 => Role::Unparsed("further H.264 layers or views (SVC or MVC)"),
            _ => Role::Other,
        }
    }

    fn add_set(&mut self, unit: &[u8]) -> Result<Option<SequenceInfo>, Flaw> {
        let body = &unit[Self::NAL_HEADER_LEN..];

        if nal_unit_type(unit) == PPS {
            let (pps, _) = read_header(body, Pps::parse)?;
            self.pps.insert(pps.pic_parameter_set_id, pps);
            return Ok(None);
        }

        let sps = Sps::parse(body)?;
        self.sps.insert(sps.seq_parameter_set_id, sps);
        Ok(Some(sps.info))
    }

    #[inline]
    fn slice_header(&self, bits: &mut BitReader<'_>) -> Result<SliceHeader, Flaw> {
        slice::parse(bits, &self.sps, &self.pps)
    }
}
