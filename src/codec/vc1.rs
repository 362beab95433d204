//! VC-1 in ISO base media files (SMPTE RP 2025): the `dvc1` record, and random access points.

use serde::Serialize;

use crate::diagnostics::Result;

const SIMPLE: u8 = 0;
const MAIN: u8 = 4;
const ADVANCED: u8 = 12;

// Start code suffixes (SMPTE 421M, Annex E.5).
const ENTRY_POINT: u8 = 0x0e;
const SEQUENCE: u8 = 0x0f;
const ENTRY_POINT_USER_DATA: u8 = 0x1e;
const SEQUENCE_USER_DATA: u8 = 0x1f;

/// Each field's name and width in bits, and the value that a reserved one must have.
type FieldList = &'static [(&'static str, usize, Option<u32>)];

const HEAD: FieldList = &[
    ("profile", 4, None),
    ("level", 3, None),
    ("reserved", 1, Some(0)),
];
/// `VC1SequenceHeader_C`, then `VC1SequenceHeader_B` (8.3 and 8.2).
#[rustfmt::skip]
const SIMPLE_OR_MAIN: FieldList = &[
    ("profile", 4, None), ("frmrtq_postproc", 3, None), ("bitrtq_postproc", 5, None), ("loopfilter", 1, None),
    ("reserved1", 1, Some(0)), ("multires", 1, None), ("reserved2", 1, Some(1)), ("fastuvmc", 1, None),
    ("extended_mv", 1, None), ("dquant", 2, None), ("vstransform", 1, None), ("reserved3", 1, Some(0)),
    ("overlap", 1, None), ("syncmarker", 1, None), ("rangered", 1, None), ("maxbframes", 3, None),
    ("quantizer", 2, None), ("finterpflag", 1, None), ("reserved4", 1, Some(1)),
    ("level", 3, None), ("cbr", 1, None), ("res1", 4, Some(0)), ("hrd_buffer", 24, None), ("hrd_rate", 32, None),
    ("framerate", 32, None),
];
/// `VC1AdvDecSpecStruc` (8.4).
#[rustfmt::skip]
const ADVANCED_FIELDS: FieldList = &[
    ("level", 3, None), ("cbr", 1, None), ("reserved1", 6, Some(0)), ("no_interlace", 1, None),
    ("no_multiple_seq", 1, None), ("no_multiple_entry", 1, None), ("no_slice_code", 1, None), ("no_bframe", 1, None),
    ("reserved2", 1, Some(0)), ("framerate", 32, None),
];
/// What the Simple profile fixes (8.3).
const SIMPLE_VALUES: [(&str, u32); 6] = [
    ("loopfilter", 0),
    ("fastuvmc", 1),
    ("extended_mv", 0),
    ("syncmarker", 0),
    ("rangered", 0),
    ("maxbframes", 0),
];

/// A `dvc1` record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Vc1Config {
    /// 0, 4 or 12.
    pub profile: u8,
    /// `Simple`, `Main`, `Advanced` or `reserved`.
    pub profile_name: &'static str,
    /// The level's number.
    pub level: u8,
    /// `Low`, `Medium`, `High`, `L0` to `L4`, or `reserved`.
    pub level_name: &'static str,
    /// The other fields, in order, under the names that SMPTE RP 2025 gives them.
    #[serde(serialize_with = "as_map")]
    pub fields: Vec<(&'static str, u32)>,
    /// The sequence and entry-point headers of the Advanced profile, in hex.
    pub headers: String,
    #[serde(skip)]
    pub(crate) flaws: Vec<(Flaw, String)>,
}

fn as_map<S: serde::Serializer>(
    fields: &[(&'static str, u32)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(fields.iter().copied())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    ReservedBits,
    ProfileOrLevel,
    HeaderOrder,
}

fn bits(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes
        .iter()
        .flat_map(|byte| (0..8).rev().map(move |shift| u32::from(byte >> shift & 1)))
}

/// The type and position of each bitstream data unit.
fn units(bytes: &[u8]) -> impl Iterator<Item = (u8, usize)> {
    bytes
        .windows(4)
        .enumerate()
        .filter(|(_, code)| code[..3] == [0, 0, 1])
        .map(|(at, code)| (code[3], at))
}

impl Vc1Config {
    /// `None` if the record is too short for its profile.
    pub(crate) fn parse(record: &[u8]) -> Option<Self> {
        let (profile, level) = (record.first()? >> 4, record[0] >> 1 & 7);
        let (profile_name, levels, list): (_, &[&str], FieldList) = match profile {
            SIMPLE => ("Simple", &["Low", "", "Medium"], SIMPLE_OR_MAIN),
            MAIN => ("Main", &["Low", "", "Medium", "", "High"], SIMPLE_OR_MAIN),
            ADVANCED => ("Advanced", &["L0", "L1", "L2", "L3", "L4"], ADVANCED_FIELDS),
            _ => ("reserved", &[], &[]),
        };
        let level_name = levels
            .get(usize::from(level))
            .copied()
            .filter(|name| !name.is_empty())
            .unwrap_or("reserved");
        let mut this = Self {
            profile,
            profile_name,
            level,
            level_name,
            fields: Vec::new(),
            headers: String::new(),
            flaws: Vec::new(),
        };
        if level_name == "reserved" {
            this.flaws.push((
                Flaw::ProfileOrLevel,
                format!("dvc1 has profile {profile} with level {level}, which is reserved"),
            ));
        }
        let mut bits = bits(record);
        for &(name, width, required) in HEAD.iter().chain(list) {
            let value = (0..width).try_fold(0, |value, _| Some(value << 1 | bits.next()?))?;
            let repeated = [("profile", profile), ("level", level)]
                .into_iter()
                .find(|field| field.0 == name)
                .map(|field| u32::from(field.1));
            let fixed = SIMPLE_VALUES
                .iter()
                .find(|field| profile == SIMPLE && field.0 == name)
                .map(|field| field.1);
            if let Some(expected) = required
                .or(repeated)
                .or(fixed)
                .filter(|&expected| expected != value)
            {
                let flaw = if required.is_some() {
                    Flaw::ReservedBits
                } else {
                    Flaw::ProfileOrLevel
                };
                this.flaws.push((
                    flaw,
                    format!("dvc1 has {name} = {value} where the {profile_name} profile needs {expected}"),
                ));
            }
            if required.or(repeated).is_none() {
                this.fields.push((name, value));
            }
        }
        if profile == ADVANCED {
            let headers = &record[7..];
            this.headers = hex::encode(headers);
            let mut kinds: Vec<u8> = units(headers).map(|unit| unit.0).collect();
            kinds.dedup_by(|next, before| {
                next == before && matches!(*next, SEQUENCE_USER_DATA | ENTRY_POINT_USER_DATA)
            });
            let in_order = matches!(
                kinds
                    .strip_suffix(&[ENTRY_POINT_USER_DATA])
                    .unwrap_or(&kinds),
                [SEQUENCE, ENTRY_POINT] | [SEQUENCE, SEQUENCE_USER_DATA, ENTRY_POINT]
            );
            if !in_order || !headers.starts_with(&[0, 0, 1]) {
                this.flaws.push((
                    Flaw::HeaderOrder,
                    "seqhdr_ephdr in dvc1 is not exactly a sequence header followed by an entry-point header".into(),
                ));
            }
        }
        Some(this)
    }

    fn field(&self, name: &str) -> u32 {
        self.fields
            .iter()
            .find(|field| field.0 == name)
            .map_or(0, |field| field.1)
    }

    /// Whether a clear sample is a random access point (5.1); `None` for a reserved profile.
    pub(crate) fn is_random_access(&self, sample: &[u8]) -> Option<bool> {
        match self.profile {
            ADVANCED => {
                let has = |kind| units(sample).any(|unit| unit.0 == kind);
                Some(has(ENTRY_POINT) && (self.field("no_multiple_seq") == 1 || has(SEQUENCE)))
            }
            // A frame of one byte is a skipped P-picture.
            SIMPLE | MAIN if sample.len() <= 1 => Some(false),
            SIMPLE | MAIN => {
                // INTERPFRM, FRMCNT and RANGEREDFRM come before PTYPE, which is 0 for I; or 01 if there are B-frames.
                let mut ptype = bits(sample)
                    .skip((self.field("finterpflag") + 2 + self.field("rangered")) as usize);
                Some(
                    ptype.next() == Some(0)
                        && (self.field("maxbframes") == 0 || ptype.next() == Some(1)),
                )
            }
            _ => None,
        }
    }

    /// What is wrong with the order of the headers in a clear sample (5).
    pub(crate) fn header_order_flaw(&self, sample: &[u8]) -> Option<&'static str> {
        let mut after_sequence = false;
        for (kind, at) in units(sample).filter(|_| self.profile == ADVANCED) {
            match kind {
                SEQUENCE if at > 0 => {
                    return Some("the sequence header is not first in the sample");
                }
                ENTRY_POINT if at > 0 && !after_sequence => {
                    return Some(
                        "the entry-point header is neither first in the sample nor directly after the sequence header",
                    );
                }
                _ => {
                    after_sequence =
                        kind == SEQUENCE || after_sequence && kind == SEQUENCE_USER_DATA
                }
            }
        }
        None
    }
}
