//! A set of vectors on disk.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::released::{self, Digests};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Result};
use crate::io::{Publication, Staged, write_file};
use crate::media::OutputFormat;

pub(super) const INDEX: &str = "index.json";
/// These two have the ending of their container.
pub(super) const CLEAR: &str = "clear";
pub(super) const ENCRYPTED: &str = "encrypted";
pub(super) const KEYS: &str = "keys.toml";
pub(super) const EXPECTED: &str = "expected.json";

/// The files of a set by path, with `/` between its parts.
pub(super) type Files = BTreeMap<String, Vec<u8>>;

/// One way in which a folder is not the set.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The file, within the folder.
    pub path: String,
    /// What is the matter with it.
    pub kind: DifferenceKind,
}

/// What is the matter with a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DifferenceKind {
    /// The set has it, and the folder does not.
    Missing,
    /// Its bytes differ.
    Changed,
    /// The folder has it, and the set does not.
    Extra,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let what = match self.kind {
            DifferenceKind::Missing => "is missing",
            DifferenceKind::Changed => "differs",
            DifferenceKind::Extra => "is not part of the set",
        };
        write!(f, "{}: {what}", self.path)
    }
}

/// The paths of all files below `folder`, except hidden ones such as `.git`.
fn list(folder: &Path) -> io::Result<BTreeSet<String>> {
    let mut paths = BTreeSet::new();

    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') {
            continue;
        }

        if entry.file_type()?.is_dir() {
            let within = list(&entry.path())?;
            paths.extend(within.iter().map(|path| format!("{name}/{path}")));
        } else {
            paths.insert(name);
        }
    }
    Ok(paths)
}

/// The standard set of an earlier release, if that is what `folder` holds.
pub(super) fn released_set(folder: &Path) -> Option<Digests> {
    released::set_with(INDEX, &read_bounded(&folder.join(INDEX)).ok()?)
}

/// Enough of a file to tell that it is larger than any in a set.
fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    const MAX_LEN: u64 = 1 << 30;

    let mut bytes = Vec::new();
    fs::File::open(path)?
        .take(MAX_LEN)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(super) fn compare(files: &Digests, folder: &Path) -> Result<Vec<Difference>> {
    differences(files, folder)
        .map_err(|error| Error::io("read the folder", error).in_file(&folder.display().to_string()))
}

fn differences(files: &Digests, folder: &Path) -> io::Result<Vec<Difference>> {
    let mut unmatched = list(folder)?;
    let mut differences = Vec::new();

    for (path, digest) in files {
        let kind = if !unmatched.remove(path) {
            DifferenceKind::Missing
        } else if released::digest(&read_bounded(&folder.join(path))?) != *digest {
            DifferenceKind::Changed
        } else {
            continue;
        };
        differences.push(Difference {
            path: path.clone(),
            kind,
        });
    }

    for path in unmatched {
        differences.push(Difference {
            path: printable(&path),
            kind: DifferenceKind::Extra,
        });
    }
    Ok(differences)
}

/// As much of an `index.json` as shows that it is a set's, and which vectors that set has.
#[derive(Deserialize)]
struct EarlierIndex {
    #[serde(rename = "format_version")]
    _format_version: IgnoredAny,
    #[serde(flatten)]
    mp4: Listed,
    #[serde(default)]
    webm: Listed,
}

#[derive(Default, Deserialize)]
struct Listed {
    valid: Vec<ListedVector>,
    invalid: Vec<ListedVector>,
}

impl Listed {
    fn has(&self, folder: &str, name: &str, format: OutputFormat) -> bool {
        let is_media = [CLEAR, ENCRYPTED]
            .iter()
            .any(|stem| name == format!("{stem}.{format}"));
        let mut vectors = self.valid.iter().chain(&self.invalid);

        (is_media || name == KEYS || name == EXPECTED)
            && vectors.any(|vector| vector.path == folder)
    }
}

#[derive(Deserialize)]
struct ListedVector {
    path: String,
}

impl EarlierIndex {
    fn read(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&read_bounded(&folder.join(INDEX)).ok()?).ok()
    }

    /// Whether this file belongs to one of its vectors, and so is ours to remove.
    fn lists(&self, path: &str) -> bool {
        let Some((folder, name)) = path.rsplit_once('/') else {
            return false;
        };

        self.mp4.has(folder, name, OutputFormat::Mp4)
            || self.webm.has(folder, name, OutputFormat::Webm)
    }
}

pub(super) fn write(files: &Files, folder: &Path) -> Result<()> {
    let name = folder.display().to_string();
    let failed = |error| Error::io("write the vectors", error).in_file(&name);

    let staging = Staged::folder(folder).map_err(failed)?;
    let present = list(folder).map_err(failed)?;

    let stale: Vec<PathBuf> = match EarlierIndex::read(folder) {
        Some(index) => present
            .iter()
            .filter(|path| index.lists(path) && !files.contains_key(*path))
            .map(|path| folder.join(path))
            .collect(),
        None if present.iter().any(|path| files.contains_key(path)) => {
            let message =
                "the folder has files that the set would overwrite, and is no earlier set";
            return Err(Error::usage(message)
                .advise("Name a new or empty folder")
                .in_file(&name));
        }
        None => Vec::new(),
    };

    stage(files, staging.path()).map_err(failed)?;
    staging
        .finish(|staging| publish(files, &stale, staging, folder))
        .map_err(failed)
}

fn stage(files: &Files, staging: &Path) -> io::Result<()> {
    for (path, bytes) in files {
        let staged = staging.join(path);
        if let Some(parent) = staged.parent() {
            fs::create_dir_all(parent)?;
        }
        write_file(&staged, bytes)?;
    }
    Ok(())
}

fn publish(files: &Files, stale: &[PathBuf], staging: &Path, folder: &Path) -> io::Result<()> {
    let mut publication = Publication::default();
    for path in stale {
        publication.remove(path.clone());
    }
    for path in files.keys() {
        publication.add(staging.join(path), folder.join(path));
    }
    publication.carry_out(staging)?;

    // A vector's folder goes only if the user keeps nothing else in it.
    for emptied in stale.iter().filter_map(|path| path.parent()) {
        let _ = fs::remove_dir(emptied);
    }
    Ok(())
}
