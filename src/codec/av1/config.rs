//! `AV1CodecConfigurationRecord` (binding, 2.3).

use super::obu::{OBU_SEQUENCE_HEADER, Obu};
use super::sequence::Sequence;
use crate::codec::flaw::read_header;
use crate::codec::sequence::SequenceInfo;

/// Where `configOBUs` start.
const FIELDS_LEN: usize = 4;
const MARKER_AND_VERSION: u8 = 0x81;

/// The sequence header among its OBUs, if it has one that can be read.
pub(super) fn sequence(record: &[u8]) -> Option<Sequence> {
    let obus = record.get(FIELDS_LEN..)?;
    let obu = Obu::all_in(obus).find(|obu| obu.obu_type == OBU_SEQUENCE_HEADER)?;

    parse(&obus[obu.body])
}

pub(in crate::codec) fn sequence_info(record: &[u8]) -> Option<SequenceInfo> {
    Some(sequence(record)?.info())
}

fn parse(sequence_header: &[u8]) -> Option<Sequence> {
    let (sequence, _) = read_header(sequence_header, Sequence::parse).ok()?;

    Some(sequence)
}

/// The record for a stream with this sequence header. It keeps the other OBUs of `stated`, which
/// may be empty.
pub(in crate::codec) fn restated(stated: &[u8], sequence_header: &[u8]) -> Option<Vec<u8>> {
    let sequence = parse(sequence_header)?;
    let color = &sequence.color;

    let flags = [
        sequence.seq_tier,
        color.high_bitdepth,
        color.twelve_bit,
        color.mono_chrome,
        color.subsampling_x,
        color.subsampling_y,
    ];
    let flags = flags
        .into_iter()
        .fold(0, |all, flag| all << 1 | u8::from(flag));

    let mut record = vec![
        MARKER_AND_VERSION,
        sequence.seq_profile << 5 | sequence.seq_level_idx,
        flags << 2 | color.chroma_sample_position,
        // No initial presentation delay.
        0,
    ];
    record.extend(Obu::encode(OBU_SEQUENCE_HEADER, sequence_header));

    let obus = stated.get(FIELDS_LEN..).unwrap_or_default();
    for obu in Obu::all_in(obus).filter(|obu| obu.obu_type != OBU_SEQUENCE_HEADER) {
        record.extend(&obus[obu.start..obu.body.end]);
    }
    Some(record)
}
