//! The boxes that say how samples are protected: `sinf` with `tenc`, and `seig` sample groups
//! (ISO/IEC 23001-7, 6 and 8.2), and PIFF's older form of them.

use crate::diagnostics::{Error, Result};
use crate::id::{FourCc, KeyId};
use crate::media::Grouping;
use crate::mp4::boxes::fields::{Cursor, Fields};
use crate::mp4::boxes::groups::{self, FRAGMENT_LOCAL, SampleToGroup};
use crate::mp4::boxes::tree::Node;
use crate::mp4::tables::rle::Rle;
use crate::protect::{Iv, IvKind, Mode, Pattern, Protection, Scheme};

const PIFF_TENC: u128 = 0x8974dbce_7be7_4c51_84f9_7148f9882554;
/// PIFF's `AlgorithmID` for AES-CBC, which stands where `isProtected` does.
const PIFF_CBC: u8 = 2;
/// Version 1.0.
const SCHEME_VERSION: u32 = 0x1_0000;
/// A `seig` description without a constant IV.
const MIN_DESCRIPTION_LEN: usize = 20;
/// The `default_length` of a `sgpd` whose descriptions each state their own.
const LENGTHS_DIFFER: u32 = 0;

/// The fields that `tenc` and a `seig` description share.
impl Protection {
    pub(crate) fn parse(fields: &mut Cursor<'_>, mut scheme: Scheme) -> Result<Self> {
        let [_reserved, pattern, algorithm, iv_len] = fields.array()?;
        let kid = KeyId(fields.array()?);

        let is_protected = algorithm != 0;
        if scheme == Scheme::Cenc && algorithm == PIFF_CBC {
            scheme = Scheme::Cbc1;
        }
        let pattern = Pattern {
            crypt: pattern >> 4,
            skip: pattern & 0xf,
        };

        let iv = match iv_len {
            8 | 16 => IvKind::PerSample(iv_len),
            0 if is_protected => IvKind::Constant(parse_constant_iv(fields)?),
            0 => IvKind::Absent,
            _ => return Err(bad_iv_len(iv_len)),
        };

        Ok(Self {
            is_protected,
            mode: Mode::new(scheme, pattern),
            kid,
            iv,
        })
    }

    fn encode(&self, fields: Fields) -> Fields {
        let reserved = 0;
        let Pattern { crypt, skip } = self.mode.pattern;
        let fields = fields
            .u8(reserved)
            .u8((crypt << 4) | skip)
            .u8(self.is_protected.into())
            .u8(self.iv.stored_len())
            .bytes(&self.kid.0);

        match self.iv.constant() {
            Some(iv) => fields.u8(iv.len()).bytes(iv.as_bytes()),
            None => fields,
        }
    }

    /// The `sbgp` and `sgpd` that give all `count` samples of a `traf` this protection.
    pub fn encode_group(&self, count: usize) -> [Node; 2] {
        let mut indexes = Rle::default();
        indexes.push(count, FRAGMENT_LOCAL + 1);
        let grouping = Grouping {
            kind: FourCc(*b"seig"),
            parameter: None,
        };
        let sbgp = SampleToGroup { grouping, indexes }.encode();

        let description = self.encode(Fields::new()).into_bytes();
        let sgpd = groups::encode_descriptions(FourCc(*b"seig"), &[&description]);

        [sbgp, sgpd]
    }
}

fn parse_constant_iv(fields: &mut Cursor<'_>) -> Result<Iv> {
    let len = fields.u8()?;

    Iv::new(fields.bytes(len.into())?).ok_or_else(|| bad_iv_len(len))
}

fn bad_iv_len(len: u8) -> Error {
    Error::invalid(format!("its IV size is {len}, not 8 or 16"))
}

/// The `sinf` of a protected sample entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sinf {
    /// What `schm` says, which for PIFF is not the name of the scheme.
    pub scheme_type: FourCc,
    pub scheme_version: u32,
    pub default: Protection,
}

impl Sinf {
    pub fn new(default: Protection) -> Self {
        let mut code = [0; 4];
        code.copy_from_slice(default.mode.scheme.name().as_bytes());

        Self {
            scheme_type: FourCc(code),
            scheme_version: SCHEME_VERSION,
            default,
        }
    }

    /// The first `sinf` of `entry` that can be used, or what is wrong with the last.
    pub(crate) fn parse(entry: &Node) -> Result<Self, String> {
        let mut flaw = "the protected sample entry has no sinf box".to_owned();

        for sinf in entry.all(b"sinf") {
            match Self::parse_one(&sinf.opened(0)) {
                Ok(sinf) => return Ok(sinf),
                Err(why) => flaw = why,
            }
        }
        Err(flaw)
    }

    fn parse_one(sinf: &Node) -> Result<Self, String> {
        if data_format(sinf).is_none() {
            return Err(lacks("frma"));
        }

        let schm = sinf.find("schm").ok_or_else(|| lacks("schm"))?;
        let schm = Schm::parse(schm).map_err(|error| unreadable("schm", &error))?;
        let scheme = schm.scheme()?;

        let schi = sinf.find("schi").ok_or_else(|| lacks("schi"))?.opened(0);
        let piff_tenc = schi.children.iter().find(|child| child.is_uuid(PIFF_TENC));
        let tenc = schi
            .find("tenc")
            .or(piff_tenc)
            .ok_or_else(|| lacks("tenc"))?;

        Ok(Self {
            scheme_type: schm.scheme_type,
            scheme_version: schm.scheme_version,
            default: parse_tenc(tenc, scheme).map_err(|error| unreadable("tenc", &error))?,
        })
    }

    /// The type that a protected sample entry had when it was clear.
    pub(crate) fn original_format(entry: &Node) -> Option<FourCc> {
        data_format(&entry.find("sinf")?.opened(0))
    }

    pub(crate) fn has_usual_version(&self) -> bool {
        self.scheme_version == SCHEME_VERSION || self.scheme_type == b"piff"
    }

    pub(crate) fn encode(&self, format: FourCc) -> Node {
        let frma = Fields::new().bytes(&format.0).into_box(b"frma");
        let schm = Fields::full(0, 0)
            .bytes(&self.scheme_type.0)
            .u32(self.scheme_version)
            .into_box(b"schm");

        let tenc_version = u8::from(self.default.mode.scheme.has_pattern());
        let tenc = self.default.encode(Fields::full(tenc_version, 0));
        let schi = Node::container(b"schi", [tenc.into_box(b"tenc")]);

        Node::container(b"sinf", [frma, schm, schi])
    }
}

/// What the `frma` of an opened `sinf` says.
fn data_format(sinf: &Node) -> Option<FourCc> {
    sinf.find("frma")?.read(Cursor::fourcc).ok()
}

struct Schm {
    scheme_type: FourCc,
    scheme_version: u32,
}

impl Schm {
    fn parse(schm: &Node) -> Result<Self> {
        schm.read(|fields| {
            fields.full()?;

            Ok(Self {
                scheme_type: fields.fourcc()?,
                scheme_version: fields.u32()?,
            })
        })
    }

    fn scheme(&self) -> Result<Scheme, String> {
        let kind = self.scheme_type;
        if kind == b"piff" {
            return Ok(Scheme::Cenc);
        }

        Scheme::from_code(&kind.0)
            .ok_or_else(|| format!("the scheme '{kind}' is not Common Encryption"))
    }
}

fn parse_tenc(tenc: &Node, scheme: Scheme) -> Result<Protection> {
    tenc.read(|fields| {
        let (version, _) = fields.full()?;
        let mut default = Protection::parse(fields, scheme)?;

        // In version 0 the pattern's byte is reserved.
        if version == 0 {
            default.mode.pattern = Pattern::default();
        }
        Ok(default)
    })
}

fn lacks(kind: &str) -> String {
    format!("sinf has no {kind} box")
}

fn unreadable(kind: &str, error: &Error) -> String {
    format!("{kind} cannot be read: {}", error.message())
}

/// The `seig` descriptions of a `stbl` or `traf`. Their scheme is that of whichever entry a sample
/// uses.
#[derive(Default)]
pub(crate) struct SeigGroups {
    pub descriptions: Vec<Protection>,
    /// The group of samples that no `sbgp` covers.
    pub default_index: u32,
}

impl SeigGroups {
    /// Stands in for the entry's scheme. It is one that keeps a pattern.
    const ANY_SCHEME: Scheme = Scheme::Cens;

    pub fn parse(container: &Node) -> Result<Self> {
        let Some(sgpd) = container.all(b"sgpd").find(|node| is_seig(node)) else {
            return Ok(Self::default());
        };

        sgpd.read(|fields| {
            let (version, _) = fields.full()?;
            let _grouping_type = fields.fourcc()?;
            let default_len = fields.u32_if(version >= 1)?;
            let default_index = fields.u32_if(version >= 2)?.unwrap_or(0);

            let mut descriptions = Vec::new();
            for _ in 0..fields.count(MIN_DESCRIPTION_LEN)? {
                descriptions.push(Self::parse_description(fields, default_len)?);
            }

            Ok(Self {
                descriptions,
                default_index,
            })
        })
    }

    fn parse_description(fields: &mut Cursor<'_>, default_len: Option<u32>) -> Result<Protection> {
        let len = match default_len {
            None => return Protection::parse(fields, Self::ANY_SCHEME),
            Some(LENGTHS_DIFFER) => fields.u32()?,
            Some(len) => len,
        };

        let mut description = Cursor::new(fields.bytes(len as usize)?);
        Protection::parse(&mut description, Self::ANY_SCHEME)
    }

    /// The description with this number, counted from 1.
    pub fn description(&self, number: u32) -> Option<Protection> {
        self.descriptions
            .get(number.checked_sub(1)? as usize)
            .copied()
    }
}

/// Whether this is the `sbgp` or `sgpd` of a `seig` group.
pub(crate) fn is_seig(node: &Node) -> bool {
    groups::grouping_type(node).is_some_and(|kind| kind == b"seig")
}
