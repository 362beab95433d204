//! Conformance vectors: small files with known answers, for people who write a demuxer, a decryptor
//! or a decoder path. The set's own `README.md` describes its layout and its JSON.
//!
//! ```
//! use cenc_pack::vectors::VectorSet;
//!
//! let (set, folder) = (VectorSet::standard()?, tempfile::tempdir().unwrap());
//! set.write(folder.path())?;
//! assert!(set.compare(folder.path())?.is_empty());
//! # Ok::<(), cenc_pack::Error>(())
//! ```

mod bitstream;
mod case;
mod craft;
mod expected;
mod folder;
mod invalid;
mod mux;
mod progressive;
mod protection;
mod released;
mod runs;
mod tamper;

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use serde::Serialize;

use self::case::{Invalid, Valid};
pub use self::folder::{Difference, DifferenceKind};
use self::mux::Media;
use super::input::Input;
use crate::diagnostics::Result;

/// The version of the layout and the JSON. Adding vectors or fields does not change it.
const FORMAT_VERSION: u32 = 1;

/// A whole set of vectors, in memory. It is the same bytes on every machine.
pub struct VectorSet {
    /// By path, with `/` between its parts.
    files: BTreeMap<String, Vec<u8>>,
    index: Index,
}

#[derive(Serialize)]
struct Index {
    format_version: u32,
    /// `standard`, or `custom` for a set from the user's stream.
    source: &'static str,
    valid: Vec<expected::ValidHead>,
    invalid: Vec<expected::InvalidHead>,
}

impl VectorSet {
    /// The standard set, from streams built into the library.
    pub fn standard() -> Result<Self> {
        let base = Media::from_bytes(include_bytes!("../../vectors/streams/base.ivf"))?;
        let valid = [
            bitstream::cases()?,
            protection::common_cases(&base)?,
            protection::further_cases(&base)?,
        ];
        Self::build(
            "standard",
            valid.into_iter().flatten().collect(),
            invalid::cases(&base)?,
        )
    }

    /// The scheme, IV, auxiliary-data and layout cases on any input that can be encrypted, of up to
    /// 32 MiB.
    pub fn from_source(mut source: Input<'_>) -> Result<Self> {
        let mut build = || {
            Self::build(
                "custom",
                protection::common_cases(&Media::read(&mut source)?)?,
                Vec::new(),
            )
        };
        build().map_err(|error| error.in_file(&source.name))
    }

    fn build(source: &'static str, valid: Vec<Valid>, invalid: Vec<Invalid>) -> Result<Self> {
        let index = Index {
            format_version: FORMAT_VERSION,
            source,
            valid: Vec::new(),
            invalid: Vec::new(),
        };
        let mut set = Self {
            files: BTreeMap::new(),
            index,
        };
        for case in valid {
            let (head, encrypted) = (expected::ValidHead::of(&case), case.encrypt()?);
            let answers = expected::valid(&head, &case, &encrypted)?;
            set.add(
                &head.path,
                [
                    ("clear.mp4", case.clear),
                    ("encrypted.mp4", encrypted),
                    ("keys.toml", case.keys.into()),
                    ("expected.json", answers),
                ],
            );
            set.index.valid.push(head);
        }
        for case in invalid {
            let head = expected::InvalidHead::of(&case);
            set.add(
                &head.path,
                [
                    ("encrypted.mp4", case.encrypted),
                    ("keys.toml", case.keys.into()),
                    ("expected.json", expected::json(&head)),
                ],
            );
            set.index.invalid.push(head);
        }
        set.files
            .insert("index.json".into(), expected::json(&set.index));
        set.files.insert("README.md".into(), set.readme().into());
        Ok(set)
    }

    fn add<const N: usize>(&mut self, folder: &str, files: [(&str, Vec<u8>); N]) {
        self.files
            .extend(files.map(|(name, bytes)| (format!("{folder}/{name}"), bytes)));
    }

    fn readme(&self) -> String {
        let mut text = include_str!("../../vectors/text/guide.md").to_owned();
        text += "\n## Valid vectors\n\n| Name | What it tests |\n|---|---|\n";
        for head in &self.index.valid {
            text += &format!(
                "| `{}` | {}{} |\n",
                head.name,
                head.description,
                if head.decodable { "" } else { " Parse-only." }
            );
        }
        if self.index.invalid.is_empty() {
            return text
                + "\nThis set was made from a stream of your own with `cenc-pack vectors \
                     --source`.\n";
        }
        text += "\n## Invalid vectors\n\n| Name | Rule | What is wrong |\n|---|---|---|\n";
        for head in &self.index.invalid {
            text += &format!(
                "| `{}` | `{}` | {} |\n",
                head.name, head.rule, head.description
            );
        }
        text + "\n"
            + include_str!("../../vectors/text/sources.md")
            + "\n"
            + include_str!("../../vectors/text/results.md")
    }

    /// How many valid vectors it has.
    pub fn valid_count(&self) -> usize {
        self.index.valid.len()
    }

    /// How many invalid vectors it has.
    pub fn invalid_count(&self) -> usize {
        self.index.invalid.len()
    }

    /// Writes the set into `folder`, which must be new, empty, or hold an earlier set.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        folder::write(&self.files, folder.as_ref())
    }

    /// How `folder` differs from the set. A standard set that an earlier release wrote is held
    /// against what that release wrote.
    pub fn compare(&self, folder: impl AsRef<Path>) -> Result<Vec<Difference>> {
        let folder = folder.as_ref();
        let released = folder::released_set(folder).filter(|_| self.index.source == "standard");
        let own = || {
            self.files
                .iter()
                .map(|(path, bytes)| (path.clone(), released::digest(bytes)))
                .collect()
        };

        folder::compare(&released.unwrap_or_else(own), folder)
    }
}

impl fmt::Debug for VectorSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VectorSet")
            .field("valid", &self.valid_count())
            .field("invalid", &self.invalid_count())
            .finish_non_exhaustive()
    }
}
