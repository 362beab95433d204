//! The NAL units of HEVC, and its configuration record.

use super::pps::Pps;
use super::slice;
use super::sps::Sps;
use crate::codec::bits::BitReader;
use crate::codec::flaw::{Flaw, read_header};
use crate::codec::nal::{Config, NalSyntax, Role, Sets, SliceHeader, take_units};
use crate::codec::sequence::SequenceInfo;
use crate::diagnostics::Result;

const VPS_NUT: u8 = 32;
const SPS_NUT: u8 = 33;
const PPS_NUT: u8 = 34;
const PREFIX_SEI_NUT: u8 = 39;
/// Dolby Vision wraps the units of its enhancement layer in this unspecified type.
const WRAPPER_NUT: u8 = 63;

/// What comes before the arrays of a configuration record. It ends with their number.
const RECORD_FIELDS_LEN: usize = 23;

#[derive(Default)]
pub(in crate::codec) struct Hevc {
    sps: Sets<Sps>,
    pps: Sets<Pps>,
}

fn nal_unit_type(unit: &[u8]) -> u8 {
    unit[0] >> 1 & 63
}

fn nuh_layer_id(unit: &[u8]) -> u8 {
    (unit[0] & 1) << 5 | unit[1] >> 3
}

impl Hevc {
    /// Sets `array_completeness` for the parameter sets of a record, as `hvc1` requires.
    pub fn mark_complete(record: &mut [u8]) -> Option<()> {
        const ARRAY_COMPLETENESS: u8 = 0x80;
        let mut at = RECORD_FIELDS_LEN;

        for _ in 0..*record.get(RECORD_FIELDS_LEN - 1)? {
            let mut rest = &record[at..];
            let nal_unit_type = take_array(&mut rest, &mut Vec::new())?;
            let end = record.len() - rest.len();

            if (VPS_NUT..=PPS_NUT).contains(&nal_unit_type) {
                record[at] |= ARRAY_COMPLETENESS;
            }
            at = end;
        }
        Some(())
    }
}

/// Moves the units of one array from a record to `units`, and returns their type.
fn take_array<'a>(record: &mut &'a [u8], units: &mut Vec<&'a [u8]>) -> Option<u8> {
    let (&[nal_unit_type, high, low], rest) = record.split_first_chunk()?;
    *record = rest;

    take_units(record, u16::from_be_bytes([high, low]).into(), units)?;
    Some(nal_unit_type & 63)
}

impl NalSyntax for Hevc {
    const NAME: &'static str = "HEVC";
    const NAL_HEADER_LEN: usize = 2;

    /// `HEVCDecoderConfigurationRecord` (ISO/IEC 14496-15, 8.3.3.1).
    fn config(record: &[u8]) -> Option<Config<'_>> {
        let (&[.., length_size_minus_one, arrays], mut rest) =
            record.split_first_chunk::<RECORD_FIELDS_LEN>()?;
        let mut units = Vec::new();

        for _ in 0..arrays {
            take_array(&mut rest, &mut units)?;
        }

        Some(Config {
            length_size: usize::from(length_size_minus_one & 3) + 1,
            units,
        })
    }

    /// Table 7-1.
    #[inline]
    fn role(header: &[u8]) -> Role {
        let is_base_layer = nuh_layer_id(header) == 0;

        match nal_unit_type(header) {
            0..=9 | 16..=21 if is_base_layer => Role::Slice,
            0..=31 if is_base_layer => Role::Unparsed("HEVC pictures of a reserved type"),
            0..=31 => Role::Unparsed("further HEVC layers (MV-HEVC, SHVC or alpha)"),
            SPS_NUT | PPS_NUT if is_base_layer => Role::ParameterSet,
            PREFIX_SEI_NUT if is_base_layer => Role::Sei,
            WRAPPER_NUT => Role::WrappedLayer,
            _ => Role::Other,
        }
    }

    fn add_set(&mut self, unit: &[u8]) -> Result<Option<SequenceInfo>, Flaw> {
        let body = &unit[Self::NAL_HEADER_LEN..];

        if nal_unit_type(unit) == PPS_NUT {
            let (pps, _) = read_header(body, Pps::parse)?;
            self.pps.insert(pps.pps_pic_parameter_set_id, pps);
            return Ok(None);
        }

        let sps = Sps::parse(body)?;
        let info = sps.info;
        self.sps.insert(sps.sps_seq_parameter_set_id, sps);
        Ok(Some(info))
    }

    #[inline]
    fn slice_header(&self, bits: &mut BitReader<'_>) -> Result<SliceHeader, Flaw> {
        slice::parse(bits, &self.sps, &self.pps)
    }
}
