//! The invalid vectors with faults in their boxes. Each is a right file with a few bytes changed.

use super::case::{Invalid, Valid};
use super::mux::{Extra, Media};
use super::streams;
use crate::diagnostics::Result;
use crate::jobs::verify::Rule;

/// A field of the first box of some type.
struct Field {
    kind: &'static [u8; 4],
    /// Counted from the start of the box's type. For a number, that of its lowest byte.
    offset: usize,
}

impl Field {
    const fn new(kind: &'static [u8; 4], offset: usize) -> Self {
        Self { kind, offset }
    }
}

const TENC_TYPE: Field = Field::new(b"tenc", 0);
const TENC_VERSION: Field = Field::new(b"tenc", 4);
const PSSH_KID_COUNT: Field = Field::new(b"pssh", 27);
const SBGP_FIRST_GROUP: Field = Field::new(b"sbgp", 23);
const SENC_SAMPLE_COUNT: Field = Field::new(b"senc", 11);
const SAIO_TYPE: Field = Field::new(b"saio", 0);
const SAIO_FIRST_OFFSET: Field = Field::new(b"saio", 15);
const SIDX_FIRST_SIZE: Field = Field::new(b"sidx", 39);
const TFRA_FIRST_OFFSET: Field = Field::new(b"tfra", 35);
const FIRST_FRAME_MARKER: Field = Field::new(b"mdat", 4);

pub(super) fn cases(base: &Media) -> Result<Vec<Invalid>> {
    let video = base.fragmented(Extra::Nothing)?;

    let mut cases = wrong_parameters(&video)?;
    cases.extend(wrong_aux_info(&video)?);
    cases.extend(stale_indexes(base)?);
    cases.push(bad_frame_marker(&video)?);
    cases.push(two_sets_of_records(&video)?);
    Ok(cases)
}

impl Valid {
    /// The invalid vector in which the bits of `mask` are flipped, from `field` on.
    fn flipped(self, rule: Rule, field: Field, mask: &[u8]) -> Result<Invalid> {
        let mut file = self.encrypt()?;
        let type_start = file.windows(4).position(|window| window == field.kind);
        let start = type_start.ok_or_else(streams::damaged)? + field.offset;

        for (byte, bits) in file[start..].iter_mut().zip(mask) {
            *byte ^= bits;
        }
        Ok(self.breaking(rule, file))
    }
}

fn wrong_parameters(video: &[u8]) -> Result<Vec<Invalid>> {
    const VERSION_1_WITH_PATTERN: &[u8] = &[1, 0, 0, 0, 0, 0x19];

    let case = |name, description| Valid::new(name, description, video);

    Ok(vec![
        case("no-tenc", "`schi` has no `tenc`.").flipped(Rule::ProtectionBoxes, TENC_TYPE, &[1])?,
        case(
            "pattern-under-cenc",
            "`tenc` has the pattern 1:9, but the scheme is `cenc`.",
        )
        .flipped(Rule::SchemeParameters, TENC_VERSION, VERSION_1_WITH_PATTERN)?,
        case("pssh-count", "`pssh` counts more KIDs than it holds.").flipped(
            Rule::PsshMalformed,
            PSSH_KID_COUNT,
            &[2],
        )?,
        case(
            "seig-undescribed",
            "`sbgp` puts samples in a `seig` group that `sgpd` does not have.",
        )
        .rotating()
        .flipped(Rule::SeigGroup, SBGP_FIRST_GROUP, &[2])?,
    ])
}

fn wrong_aux_info(video: &[u8]) -> Result<Vec<Invalid>> {
    let case = |name, description| Valid::new(name, description, video);

    Ok(vec![
        case(
            "senc-count",
            "`senc` counts more samples than the fragment has, beside a right `saiz` and `saio`.",
        )
        .flipped(Rule::SencMalformed, SENC_SAMPLE_COUNT, &[0x40])?,
        case(
            "saio-offset",
            "`saio` points four bytes away from the records, beside a right `senc`.",
        )
        .flipped(Rule::SaizSaioMalformed, SAIO_FIRST_OFFSET, &[4])?,
        case("saiz-without-saio", "A fragment has `saiz`, but no `saio`.").flipped(
            Rule::SaizSaioMalformed,
            SAIO_TYPE,
            &[1],
        )?,
    ])
}

fn stale_indexes(base: &Media) -> Result<Vec<Invalid>> {
    Ok(vec![
        Valid::new(
            "stale-sidx",
            "A size in `sidx` does not match its fragment.",
            &base.fragmented(Extra::Sidx)?,
        )
        .flipped(Rule::SidxStale, SIDX_FIRST_SIZE, &[8])?,
        Valid::new(
            "stale-tfra",
            "An offset in `tfra` does not point at a `moof`.",
            &base.fragmented(Extra::Mfra)?,
        )
        .flipped(Rule::TfraStale, TFRA_FIRST_OFFSET, &[8])?,
    ])
}

fn bad_frame_marker(video: &[u8]) -> Result<Invalid> {
    let description = "The clear header of the first frame has no frame marker.";
    let case = Valid::new("bad-frame-marker", description, video);

    case.flipped(Rule::FrameUnreadable, FIRST_FRAME_MARKER, &[0x80])
}

fn two_sets_of_records(video: &[u8]) -> Result<Invalid> {
    /// In `senc` and `saio`: the header, the version and flags, and a count.
    const LEN_BEFORE_ENTRIES: usize = 16;

    let description =
        "`saio` points at a copy of the records in which an IV differs from that in `senc`.";
    let case = Valid::new("senc-and-saio-differ", description, video);
    let mut file = case.encrypt()?;

    // The last fragment gets the copy, at the end of its mdat, so that nothing else moves.
    let moof = start_of_last(b"moof", &file)?;
    let saio = start_of_last(b"saio", &file)?;
    let senc = start_of_last(b"senc", &file)?;
    let mdat = start_of_last(b"mdat", &file)?;

    let mut records = file[senc + LEN_BEFORE_ENTRIES..mdat].to_vec();
    records[0] ^= 0xff;
    let records_offset = file.len() - moof;
    file.extend(records);
    let mdat_len = file.len() - mdat;

    set_u32(&mut file[saio + LEN_BEFORE_ENTRIES..], records_offset);
    set_u32(&mut file[mdat..], mdat_len);
    Ok(case.breaking(Rule::AuxInfoMismatch, file))
}

fn start_of_last(kind: &[u8; 4], file: &[u8]) -> Result<usize> {
    file.windows(8)
        .rposition(|header| header.ends_with(kind))
        .ok_or_else(streams::damaged)
}

fn set_u32(field: &mut [u8], value: usize) {
    field[..4].copy_from_slice(&(value as u32).to_be_bytes());
}
