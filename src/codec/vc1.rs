//! VC-1 in ISO base media files (SMPTE RP 2025): the `dvc1` record, and random access points.

use serde::Serialize;

use super::bits::BitReader;
use crate::diagnostics::Result;
use crate::media::{Codec, Description};

const SIMPLE: u8 = 0;
const MAIN: u8 = 4;
const ADVANCED: u8 = 12;

// Start code suffixes (SMPTE 421M, Annex E.5).
const ENTRY_POINT: u8 = 0x0e;
const SEQUENCE: u8 = 0x0f;
const ENTRY_POINT_USER_DATA: u8 = 0x1e;
const SEQUENCE_USER_DATA: u8 = 0x1f;

struct Field {
    name: &'static str,
    bits: usize,
    /// The value that a reserved field must have.
    required: Option<u32>,
}

const fn field(name: &'static str, bits: usize) -> Field {
    Field {
        name,
        bits,
        required: None,
    }
}

const fn reserved(name: &'static str, bits: usize, value: u32) -> Field {
    Field {
        name,
        bits,
        required: Some(value),
    }
}

const HEAD: &[Field] = &[
    field("profile", 4),
    field("level", 3),
    reserved("reserved", 1, 0),
];

/// `VC1SequenceHeader_C`, then `VC1SequenceHeader_B` (8.3 and 8.2).
const SIMPLE_OR_MAIN: &[Field] = &[
    field("profile", 4),
    field("frmrtq_postproc", 3),
    field("bitrtq_postproc", 5),
    field("loopfilter", 1),
    reserved("reserved1", 1, 0),
    field("multires", 1),
    reserved("reserved2", 1, 1),
    field("fastuvmc", 1),
    field("extended_mv", 1),
    field("dquant", 2),
    field("vstransform", 1),
    reserved("reserved3", 1, 0),
    field("overlap", 1),
    field("syncmarker", 1),
    field("rangered", 1),
    field("maxbframes", 3),
    field("quantizer", 2),
    field("finterpflag", 1),
    reserved("reserved4", 1, 1),
    field("level", 3),
    field("cbr", 1),
    reserved("res1", 4, 0),
    field("hrd_buffer", 24),
    field("hrd_rate", 32),
    field("framerate", 32),
];

/// `VC1AdvDecSpecStruc` (8.4). The headers follow.
const ADVANCED_FIELDS: &[Field] = &[
    field("level", 3),
    field("cbr", 1),
    reserved("reserved1", 6, 0),
    field("no_interlace", 1),
    field("no_multiple_seq", 1),
    field("no_multiple_entry", 1),
    field("no_slice_code", 1),
    field("no_bframe", 1),
    reserved("reserved2", 1, 0),
    field("framerate", 32),
];

/// What the Simple profile fixes (8.3).
fn simple_profile_value(name: &str) -> Option<u32> {
    match name {
        "fastuvmc" => Some(1),
        "loopfilter" | "extended_mv" | "syncmarker" | "rangered" | "maxbframes" => Some(0),
        _ => None,
    }
}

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

/// A bitstream data unit.
struct Unit {
    kind: u8,
    offset: usize,
}

fn units(bytes: &[u8]) -> impl Iterator<Item = Unit> {
    bytes
        .windows(4)
        .enumerate()
        .filter_map(|(offset, code)| match *code {
            [0, 0, 1, kind] => Some(Unit { kind, offset }),
            _ => None,
        })
}

impl Vc1Config {
    /// `None` for another codec, or if the record is too short for its profile.
    pub(crate) fn of(description: &Description) -> Option<Self> {
        if description.codec != Codec::Vc1 {
            return None;
        }

        let record = &description.config;
        let profile = record.first()? >> 4;
        let mut config = Self::named(profile, record[0] >> 1 & 7);

        let profile_fields = match profile {
            SIMPLE | MAIN => SIMPLE_OR_MAIN,
            ADVANCED => ADVANCED_FIELDS,
            _ => &[],
        };
        let mut bits = BitReader::new(record);
        for field in HEAD.iter().chain(profile_fields) {
            config.add_field(field, bits.f(field.bits));
        }
        if bits.is_overrun() {
            return None;
        }

        if profile == ADVANCED {
            config.add_headers(&record[bits.bytes_read()..]);
        }
        Some(config)
    }

    fn named(profile: u8, level: u8) -> Self {
        let profile_name = match profile {
            SIMPLE => "Simple",
            MAIN => "Main",
            ADVANCED => "Advanced",
            _ => "reserved",
        };
        let level_name = match (profile, level) {
            (SIMPLE | MAIN, 0) => "Low",
            (SIMPLE | MAIN, 2) => "Medium",
            (MAIN, 4) => "High",
            (ADVANCED, 0..=4) => ["L0", "L1", "L2", "L3", "L4"][usize::from(level)],
            _ => "reserved",
        };

        let mut flaws = Vec::new();
        if level_name == "reserved" {
            let what = format!("dvc1 has profile {profile} with level {level}, which is reserved");
            flaws.push((Flaw::ProfileOrLevel, what));
        }
        Self {
            profile,
            profile_name,
            level,
            level_name,
            fields: Vec::new(),
            headers: String::new(),
            flaws,
        }
    }

    fn add_field(&mut self, field: &Field, value: u32) {
        let name = field.name;
        let repeated = match name {
            "profile" => Some(self.profile.into()),
            "level" => Some(self.level.into()),
            _ => None,
        };
        let fixed = simple_profile_value(name).filter(|_| self.profile == SIMPLE);

        if let Some(expected) = field.required.or(repeated).or(fixed)
            && expected != value
        {
            let flaw = if field.required.is_some() {
                Flaw::ReservedBits
            } else {
                Flaw::ProfileOrLevel
            };
            let profile = self.profile_name;
            let what =
                format!("dvc1 has {name} = {value} where the {profile} profile needs {expected}");
            self.flaws.push((flaw, what));
        }

        if field.required.or(repeated).is_none() {
            self.fields.push((name, value));
        }
    }

    fn add_headers(&mut self, headers: &[u8]) {
        self.headers = hex::encode(headers);

        let mut kinds: Vec<u8> = units(headers).map(|unit| unit.kind).collect();
        kinds.dedup_by(|next, before| {
            next == before && matches!(*next, SEQUENCE_USER_DATA | ENTRY_POINT_USER_DATA)
        });
        let kinds = kinds
            .strip_suffix(&[ENTRY_POINT_USER_DATA])
            .unwrap_or(&kinds);

        let is_in_order = matches!(
            kinds,
            [SEQUENCE, ENTRY_POINT] | [SEQUENCE, SEQUENCE_USER_DATA, ENTRY_POINT]
        );
        if !is_in_order || !headers.starts_with(&[0, 0, 1]) {
            let what = "seqhdr_ephdr in dvc1 is not exactly a sequence header followed by an \
                entry-point header";
            self.flaws.push((Flaw::HeaderOrder, what.into()));
        }
    }

    fn field(&self, wanted: &str) -> u32 {
        let found = self.fields.iter().find(|&&(name, _)| name == wanted);

        found.map_or(0, |&(_, value)| value)
    }

    /// Whether a clear sample is a random access point (5.1); `None` for a reserved profile.
    pub(crate) fn is_random_access(&self, sample: &[u8]) -> Option<bool> {
        match self.profile {
            ADVANCED => {
                let has = |kind| units(sample).any(|unit| unit.kind == kind);
                Some(has(ENTRY_POINT) && (self.field("no_multiple_seq") == 1 || has(SEQUENCE)))
            }
            // A frame of one byte is a skipped P-picture.
            SIMPLE | MAIN if sample.len() <= 1 => Some(false),
            SIMPLE | MAIN => {
                // INTERPFRM, FRMCNT and RANGEREDFRM come before PTYPE.
                let mut bits = BitReader::new(sample);
                bits.skip((self.field("finterpflag") + 2 + self.field("rangered")) as usize);

                // An I-picture is 0, or 01 if there are B-frames.
                Some(!bits.flag() && (self.field("maxbframes") == 0 || bits.flag()))
            }
            _ => None,
        }
    }

    /// What is wrong with the order of the headers in a clear sample (5).
    pub(crate) fn header_order_flaw(&self, sample: &[u8]) -> Option<&'static str> {
        if self.profile != ADVANCED {
            return None;
        }

        let mut after_sequence = false;
        for Unit { kind, offset } in units(sample) {
            if kind == SEQUENCE && offset > 0 {
                return Some("the sequence header is not first in the sample");
            }
            if kind == ENTRY_POINT && offset > 0 && !after_sequence {
                return Some(
                    "the entry-point header is neither first in the sample nor directly after \
                     the sequence header",
                );
            }

            after_sequence = kind == SEQUENCE || after_sequence && kind == SEQUENCE_USER_DATA;
        }
        None
    }
}
