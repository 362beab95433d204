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
const SCHEME_VERSION: u32 = 0x1_0000;

impl Protection {
    pub(crate) fn parse(fields: &mut Cursor<'_>, scheme: Scheme) -> Result<Self> {
        let [_, pattern, state, iv_len] = fields.array()?;
        let scheme = if (scheme, state) == (Scheme::Cenc, PIFF_CBC) {
            Scheme::Cbc1
        } else {
            scheme
        };
        let mode = Mode::new(
            scheme,
            Pattern {
                crypt: pattern >> 4,
                skip: pattern & 15,
            },
        );
        let is_protected = state != 0;
        let kid = KeyId(fields.array()?);

        let bad_len = |len: u8| Error::invalid(format!("its IV size is {len}, not 8 or 16"));
        let iv = match iv_len {
            8 | 16 => IvKind::PerSample(iv_len),
            0 if is_protected => {
                let len = fields.u8()?;
                IvKind::Constant(Iv::new(fields.bytes(len.into())?).ok_or_else(|| bad_len(len))?)
            }
            0 => IvKind::Absent,
            _ => return Err(bad_len(iv_len)),
        };
        Ok(Self {
            is_protected,
            mode,
            kid,
            iv,
        })
    }

    fn encode(&self, fields: Fields) -> Fields {
        let Pattern { crypt, skip } = self.mode.pattern;
        let fields = fields
            .bytes(&[
                0,
                crypt << 4 | skip,
                self.is_protected.into(),
                self.iv.stored_len(),
            ])
            .bytes(&self.kid.0);
        fields.each(self.iv.constant(), |fields, iv| {
            fields.u8(iv.len()).bytes(iv.as_bytes())
        })
    }

    /// The `sbgp` and `sgpd` that give all `count` samples of a `traf` this protection.
    pub fn encode_group(&self, count: usize) -> [Node; 2] {
        let mut indexes = Rle::default();
        indexes.push(count, FRAGMENT_LOCAL + 1);
        let sbgp = SampleToGroup {
            grouping: Grouping {
                kind: FourCc(*b"seig"),
                parameter: None,
            },
            indexes,
        };
        [
            sbgp.encode(),
            groups::encode_description(b"seig", &self.encode(Fields::new()).0),
        ]
    }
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
        let mut scheme_type = FourCc([0; 4]);
        scheme_type
            .0
            .copy_from_slice(default.mode.scheme.name().as_bytes());
        Self {
            scheme_type,
            scheme_version: SCHEME_VERSION,
            default,
        }
    }

    /// The first `sinf` of `entry` that can be used, or what is wrong with the last.
    pub(crate) fn parse(entry: &Node) -> Result<Self, String> {
        let mut result = Err("the protected sample entry has no sinf box".to_owned());
        for sinf in entry.all(b"sinf") {
            result = result.or_else(|_| Self::parse_one(&sinf.opened(0)));
        }
        result
    }

    fn parse_one(sinf: &Node) -> Result<Self, String> {
        let lacks = |kind: &str| format!("sinf has no {kind} box");
        let unreadable =
            |kind: &str, error: Error| format!("{kind} cannot be read: {}", error.message());
        sinf.find("frma")
            .filter(|frma| frma.fields.len() >= 4)
            .ok_or_else(|| lacks("frma"))?;
        let schm = sinf.find("schm").ok_or_else(|| lacks("schm"))?;
        let (scheme_type, scheme_version) = schm
            .read(|fields| Ok((fields.skip(4)?.fourcc()?, fields.u32()?)))
            .map_err(|error| unreadable("schm", error))?;
        let scheme =
            Scheme::from_code(&scheme_type.0).or((scheme_type == b"piff").then_some(Scheme::Cenc));
        let scheme =
            scheme.ok_or_else(|| format!("the scheme '{scheme_type}' is not Common Encryption"))?;
        let schi = sinf.find("schi").ok_or_else(|| lacks("schi"))?.opened(0);
        let tenc = schi
            .find("tenc")
            .or(schi.children.iter().find(|child| child.is_uuid(PIFF_TENC)))
            .ok_or_else(|| lacks("tenc"))?;
        let default = tenc.read(|fields| {
            let (version, _) = fields.full()?;
            let mut default = Protection::parse(fields, scheme)?;
            // In version 0 the pattern's byte is reserved.
            if version == 0 {
                default.mode.pattern = Pattern::default();
            }
            Ok(default)
        });
        Ok(Self {
            scheme_type,
            scheme_version,
            default: default.map_err(|error| unreadable("tenc", error))?,
        })
    }

    pub(crate) fn original_format(entry: &Node) -> Option<FourCc> {
        entry
            .find("sinf")?
            .opened(0)
            .find("frma")?
            .read(Cursor::fourcc)
            .ok()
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
        let tenc = self
            .default
            .encode(Fields::full(
                self.default.mode.scheme.has_pattern().into(),
                0,
            ))
            .into_box(b"tenc");
        Node::container(b"sinf", [frma, schm, Node::container(b"schi", [tenc])])
    }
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
    pub fn parse(container: &Node) -> Result<Self> {
        let Some(sgpd) = container.all(b"sgpd").find(|node| is_seig(node)) else {
            return Ok(Self::default());
        };
        sgpd.read(|fields| {
            let (version, _) = fields.full()?;
            let default_len = fields.skip(4)?.u32_if(version >= 1)?;
            let default_index = fields.u32_if(version >= 2)?.unwrap_or(0);
            let mut descriptions = Vec::new();
            for _ in 0..fields.count(20)? {
                descriptions.push(
                    match fields.u32_if(default_len == Some(0))?.or(default_len) {
                        Some(len) => Protection::parse(
                            &mut Cursor::new(fields.bytes(len as usize)?),
                            Scheme::Cens,
                        )?,
                        None => Protection::parse(fields, Scheme::Cens)?,
                    },
                );
            }
            Ok(Self {
                descriptions,
                default_index,
            })
        })
    }
}

/// Whether this is the `sbgp` or `sgpd` of a `seig` group.
pub(crate) fn is_seig(node: &Node) -> bool {
    groups::grouping_type(node).is_some_and(|kind| kind == b"seig")
}
