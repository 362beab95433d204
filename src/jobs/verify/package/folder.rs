//! The folder of a package. Nothing outside it is opened, whatever a manifest or a link says.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Result, limits};
use crate::io::text;
use crate::jobs::input::Input;
use crate::jobs::verify::findings::Reporter;
use crate::jobs::verify::rule::Rule;
use crate::manifest::Address;

pub(super) struct Folder {
    /// As the user names it.
    path: PathBuf,
    canonical: PathBuf,
}

/// A regular file in the folder.
pub(super) struct Found {
    path: PathBuf,
    pub name: String,
    pub len: u64,
}

/// Why an address gives no file.
#[derive(Clone, Copy)]
pub(super) enum Absence {
    Missing,
    Outside,
}

impl Folder {
    pub fn new(path: &Path) -> io::Result<Self> {
        let is_current = path.as_os_str().is_empty();

        Ok(Self {
            path: path.into(),
            canonical: fs::canonicalize(if is_current { Path::new(".") } else { path })?,
        })
    }

    /// The names in it, in order.
    pub fn names(&self) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in fs::read_dir(&self.canonical)? {
            names.extend(entry?.file_name().into_string());
        }

        names.sort();
        Ok(names)
    }

    /// What a message calls a file. A URL is not quoted, since it may hold a token.
    pub fn name(&self, address: &Address) -> String {
        match address.path_in(&self.path) {
            Some(path) => printable(&path.display().to_string()),
            None => "a file that it names".into(),
        }
    }

    pub fn find(&self, address: &Address) -> Result<Found, Absence> {
        let path = address.path_in(&self.canonical).ok_or(Absence::Outside)?;
        let path = fs::canonicalize(path).map_err(|_| Absence::Missing)?;
        if !path.starts_with(&self.canonical) {
            return Err(Absence::Outside);
        }

        let metadata = fs::metadata(&path).ok().filter(fs::Metadata::is_file);
        Ok(Found {
            len: metadata.ok_or(Absence::Missing)?.len(),
            name: self.name(address),
            path,
        })
    }

    /// Like [`find`](Self::find), with a finding for a file that is not there.
    pub fn require(&self, address: &Address, report: &mut Reporter<'_>) -> Option<Found> {
        match self.find(address) {
            Ok(found) => return Some(found),
            Err(Absence::Missing) => {
                report.add(Rule::FileMissing, || {
                    format!("{} is missing", self.name(address))
                });
            }
            Err(Absence::Outside) => report.add(Rule::FileOutside, || {
                format!(
                    "{} is at a URL or outside the folder, and is not read",
                    self.name(address)
                )
            }),
        }
        None
    }
}

impl Found {
    pub fn open<'a>(&self) -> Result<Input<'a>> {
        Ok(Input::open(&self.path)?.name(&self.name))
    }

    pub fn read_text(&self) -> Result<String> {
        let read = || {
            // A live manifest may have been replaced since it was found.
            let mut source = self.open()?.source;
            let len = source.len().unwrap_or(self.len);
            limits::TEXT_FILE_BYTES.check(len)?;
            let bytes = source.read_vec(0, len as usize)?;

            let text =
                text::decode(&bytes).ok_or_else(|| Error::invalid("this is not a manifest"))?;
            Ok(text.to_string())
        };

        read().map_err(|error: Error| error.in_file(&self.name))
    }
}
