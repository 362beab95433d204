//! Conformance vectors: small files with known answers, for people who write a demuxer, a decryptor
//! or a decoder path. The set's own `README.md` describes its layout and its JSON.
//!
//! ```
//! use cenc_pack::vectors::VectorSet;
//!
//! let folder = tempfile::tempdir().unwrap();
//! let set = VectorSet::standard()?;
//! set.write(folder.path())?;
//! assert!(set.compare(folder.path())?.is_empty());
//! # Ok::<(), cenc_pack::Error>(())
//! ```

mod bitstream;
mod case;
mod codecs;
mod craft;
mod expected;
mod folder;
mod invalid;
mod mux;
mod progressive;
mod protection;
mod released;
mod runs;
mod streams;
mod tamper;
mod webm;
mod wrong_boxes;
mod wrong_records;
mod wrong_webm;

use std::fmt;
use std::path::Path;

use serde::Serialize;

use self::case::{Invalid, Valid};
use self::expected::{InvalidHead, ValidHead};
use self::folder::Files;
pub use self::folder::{Difference, DifferenceKind};
use self::mux::Media;
use self::released::Digests;
use super::input::Input;
use crate::diagnostics::Result;
use crate::media::OutputFormat;

/// The version of the layout and the JSON. Adding vectors or fields does not change it.
const FORMAT_VERSION: u32 = 1;

/// A whole set of vectors, in memory. It is the same bytes on every machine.
pub struct VectorSet {
    files: Files,
    index: Index,
}

#[derive(Serialize)]
struct Index {
    format_version: u32,
    source: Origin,
    #[serde(flatten)]
    mp4: Lists,
    #[serde(skip_serializing_if = "Lists::is_empty")]
    webm: Lists,
}

/// The vectors of one container.
#[derive(Default, Serialize)]
struct Lists {
    valid: Vec<ValidHead>,
    invalid: Vec<InvalidHead>,
}

impl Lists {
    fn is_empty(&self) -> bool {
        self.valid.is_empty()
    }
}

impl Index {
    fn lists(&mut self, format: OutputFormat) -> &mut Lists {
        match format {
            OutputFormat::Mp4 => &mut self.mp4,
            OutputFormat::Webm => &mut self.webm,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Origin {
    Standard,
    /// From the user's stream.
    Custom,
}

impl VectorSet {
    /// The standard set, from streams built into the library.
    pub fn standard() -> Result<Self> {
        let base = Media::from_bytes(streams::BASE)?;

        let mut valid = bitstream::cases()?;
        valid.extend(protection::common_cases(&base)?);
        valid.extend(protection::further_cases(&base)?);
        valid.extend(codecs::valid_cases()?);

        valid.extend(webm::valid_cases()?);

        let mut invalid = invalid::cases(&base)?;
        invalid.extend(wrong_webm::cases()?);
        Self::build(Origin::Standard, valid, invalid)
    }

    /// The scheme, IV, auxiliary-data and layout cases on any input that can be encrypted, of up to
    /// 32 MiB.
    pub fn from_source(mut source: Input<'_>) -> Result<Self> {
        Self::custom(&mut source).map_err(|error| error.in_file(&source.name))
    }

    fn custom(source: &mut Input<'_>) -> Result<Self> {
        let valid = protection::common_cases(&Media::read(source)?)?;

        Self::build(Origin::Custom, valid, Vec::new())
    }

    fn build(source: Origin, valid: Vec<Valid>, invalid: Vec<Invalid>) -> Result<Self> {
        let index = Index {
            format_version: FORMAT_VERSION,
            source,
            mp4: Lists::default(),
            webm: Lists::default(),
        };
        let mut set = Self {
            files: Files::new(),
            index,
        };

        for case in valid {
            set.add_valid(case)?;
        }
        for case in invalid {
            set.add_invalid(case);
        }

        set.files
            .insert(folder::INDEX.into(), expected::json(&set.index));
        set.files.insert("README.md".into(), set.readme().into());
        Ok(set)
    }

    fn add_valid(&mut self, case: Valid) -> Result<()> {
        let head = ValidHead::of(&case);
        let encrypted = case.encrypt()?;
        let answers = expected::valid(&head, &case, &encrypted)?;

        let format = case.options.format;
        self.add_file(
            &head.path,
            &format!("{}.{format}", folder::CLEAR),
            case.clear,
        );
        self.add_file(
            &head.path,
            &format!("{}.{format}", folder::ENCRYPTED),
            encrypted,
        );
        self.add_file(&head.path, folder::KEYS, case.keys.into());
        self.add_file(&head.path, folder::EXPECTED, answers);
        self.index.lists(format).valid.push(head);
        Ok(())
    }

    fn add_invalid(&mut self, case: Invalid) {
        let head = InvalidHead::of(&case);

        self.add_file(
            &head.path,
            &format!("{}.{}", folder::ENCRYPTED, case.format),
            case.encrypted,
        );
        self.add_file(&head.path, folder::KEYS, case.keys.into());
        self.add_file(&head.path, folder::EXPECTED, expected::json(&head));
        self.index.lists(case.format).invalid.push(head);
    }

    fn add_file(&mut self, folder: &str, name: &str, bytes: Vec<u8>) {
        self.files.insert(format!("{folder}/{name}"), bytes);
    }

    fn readme(&self) -> String {
        let mut text = include_str!("../../vectors/text/guide.md").to_owned();

        text += "\n## Valid vectors\n\n| Name | What it tests |\n|---|---|\n";
        for head in self.index.mp4.valid.iter().chain(&self.index.webm.valid) {
            let note = if head.decodable { "" } else { " Parse-only." };
            text += &format!("| `{}` | {}{note} |\n", head.name, head.description);
        }

        if self.index.source == Origin::Custom {
            text += "\nThis set was made from a stream of your own with \
                `cenc-pack vectors --source`.\n";
            return text;
        }

        text += "\n## Invalid vectors\n\n| Name | Rule | What is wrong |\n|---|---|---|\n";
        for head in self
            .index
            .mp4
            .invalid
            .iter()
            .chain(&self.index.webm.invalid)
        {
            text += &format!(
                "| `{}` | `{}` | {} |\n",
                head.name, head.rule, head.description
            );
        }

        let sources = include_str!("../../vectors/text/sources.md");
        let results = include_str!("../../vectors/text/results.md");
        format!("{text}\n{sources}\n{results}")
    }

    /// How many valid MP4 vectors it has.
    pub fn valid_count(&self) -> usize {
        self.index.mp4.valid.len()
    }

    /// How many invalid MP4 vectors it has.
    pub fn invalid_count(&self) -> usize {
        self.index.mp4.invalid.len()
    }

    /// How many WebM vectors it has beside those, valid or not.
    pub fn webm_count(&self) -> usize {
        self.index.webm.valid.len() + self.index.webm.invalid.len()
    }

    /// Writes the set into `folder`, which must be new, empty, or hold an earlier set.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        folder::write(&self.files, folder.as_ref())
    }

    /// How `folder` differs from the set. A standard set that an earlier release wrote is held
    /// against what that release wrote.
    pub fn compare(&self, folder: impl AsRef<Path>) -> Result<Vec<Difference>> {
        let folder = folder.as_ref();
        let released = match self.index.source {
            Origin::Standard => folder::released_set(folder),
            Origin::Custom => None,
        };

        folder::compare(&released.unwrap_or_else(|| self.digests()), folder)
    }

    fn digests(&self) -> Digests {
        self.files
            .iter()
            .map(|(path, bytes)| (path.clone(), released::digest(bytes)))
            .collect()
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
