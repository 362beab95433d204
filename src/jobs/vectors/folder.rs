//! A set of vectors on disk.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read};
use std::path::Path;
use std::{fmt, fs};

use serde::Serialize;

use super::released::{self, Digests};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Result};
use crate::io::{Publication, Staged, write_file};

const INDEX: &str = "index.json";
const VECTOR_FILES: [&str; 4] = ["clear.mp4", "encrypted.mp4", "keys.toml", "expected.json"];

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
fn list(folder: &Path, prefix: &str, paths: &mut BTreeSet<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        match entry.file_type()?.is_dir() {
            _ if name.starts_with('.') => {}
            true => list(&entry.path(), &format!("{prefix}{name}/"), paths)?,
            false => _ = paths.insert(format!("{prefix}{name}")),
        }
    }
    Ok(())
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
    let compare = || {
        let (mut present, mut differences) = (BTreeSet::new(), Vec::new());
        list(folder, "", &mut present)?;
        for (path, digest) in files {
            if !present.remove(path) {
                differences.push(Difference {
                    path: path.clone(),
                    kind: DifferenceKind::Missing,
                });
            } else if released::digest(&read_bounded(&folder.join(path))?) != *digest {
                differences.push(Difference {
                    path: path.clone(),
                    kind: DifferenceKind::Changed,
                });
            }
        }
        differences.extend(present.iter().map(|path| Difference {
            path: printable(path),
            kind: DifferenceKind::Extra,
        }));
        Ok(differences)
    };
    compare()
        .map_err(|error| Error::io("read the folder", error).in_file(&folder.display().to_string()))
}

pub(super) fn write(files: &BTreeMap<String, Vec<u8>>, folder: &Path) -> Result<()> {
    let name = folder.display().to_string();
    let failed = |error| Error::io("write the vectors", error).in_file(&name);
    let staging = Staged::folder(folder).map_err(failed)?;
    let mut old = BTreeSet::new();
    list(folder, "", &mut old).map_err(failed)?;
    let old_index = fs::read_to_string(folder.join(INDEX)).unwrap_or_default();
    let is_set = old_index.contains("\"format_version\"") && old_index.contains("\"invalid\"");
    if !is_set && old.iter().any(|path| files.contains_key(path)) {
        return Err(Error::usage(
            "the folder has files that the set would overwrite, and is no earlier set",
        )
        .advise("Name a new or empty folder")
        .in_file(&name));
    }
    for (path, bytes) in files {
        let staged = staging.path().join(path);
        staged
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| write_file(&staged, bytes))
            .map_err(failed)?;
    }
    let stale = old
        .iter()
        .filter(|path| is_set && !files.contains_key(*path) && is_listed(path, &old_index));
    staging
        .finish(|staging| publish(files, stale, staging, folder))
        .map_err(failed)
}

/// Whether this file belongs to a vector in `index`, and so is ours to remove.
fn is_listed(path: &str, index: &str) -> bool {
    path.rsplit_once('/').is_some_and(|(folder, name)| {
        VECTOR_FILES.contains(&name) && index.contains(&format!("\"{folder}\""))
    })
}

fn publish<'a>(
    files: &BTreeMap<String, Vec<u8>>,
    stale: impl Iterator<Item = &'a String>,
    staging: &Path,
    folder: &Path,
) -> io::Result<()> {
    let stale: Vec<_> = stale.map(|path| folder.join(path)).collect();

    let mut publication = Publication::default();
    for path in &stale {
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
