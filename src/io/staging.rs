//! Temporary files and folders that become the output when it is whole, and vanish otherwise.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::file::missing_folders;
use super::random::random_bytes;

/// A job may still be adding files to a folder, which makes one attempt to remove it fail.
const REMOVAL_ATTEMPTS: usize = 100;

const NAME_START: &str = ".cenc-pack-";
const NAME_END: &str = ".tmp";

/// Everything staged by this process; `None` once it has been told to give up.
static UNFINISHED: Mutex<Option<Vec<CreatedPaths>>> = Mutex::new(Some(Vec::new()));

fn lock_unfinished() -> MutexGuard<'static, Option<Vec<CreatedPaths>>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn interrupted() -> io::Error {
    io::Error::other("the run was interrupted")
}

/// Removes the temporary files of every unfinished output in this process, and makes all later
/// ones fail.
///
/// A job that returns cleans up by itself. This is for a program that is about to exit on a signal.
pub fn remove_unfinished_output() {
    let mut unfinished = lock_unfinished();

    for created in unfinished.take().unwrap_or_default() {
        created.remove();
    }
}

/// What was created to stage one output.
#[derive(Clone)]
struct CreatedPaths {
    temporary: PathBuf,
    /// The folders that were created to hold it, innermost first.
    parents: Vec<PathBuf>,
}

impl CreatedPaths {
    fn remove(&self) {
        for _ in 0..REMOVAL_ATTEMPTS {
            match remove_file_or_folder(&self.temporary) {
                Err(error) if error.kind() == io::ErrorKind::DirectoryNotEmpty => {}
                _ => break,
            }
        }

        for folder in &self.parents {
            // These stay once they hold finished output.
            if fs::remove_dir(folder).is_err() {
                break;
            }
        }
    }
}

fn remove_file_or_folder(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        fs::remove_dir_all(path)
    } else {
        fs::remove_file(path)
    }
}

/// A hidden file or folder, removed on drop.
pub(crate) struct Staged {
    created: CreatedPaths,
}

impl Staged {
    /// A new file in `folder`, with ordinary permissions.
    pub fn file(folder: &Path) -> io::Result<(Self, File)> {
        Self::register(folder, |path| File::create_new(path))
    }

    /// A new folder in `folder`, which is created if need be.
    pub fn folder(folder: &Path) -> io::Result<Self> {
        if folder.is_file() {
            return Err(io::Error::other("this is a file. Name a folder"));
        }

        let (staged, ()) = Self::register(folder, |path| {
            fs::create_dir_all(folder)?;
            fs::create_dir(path)
        })?;
        Ok(staged)
    }

    /// Calls `create` with an unused path in `folder`, and lists that path as unfinished.
    fn register<T>(
        folder: &Path,
        create: impl FnOnce(&Path) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        let random = u64::from_ne_bytes(random_bytes()?);
        let created = CreatedPaths {
            temporary: folder.join(format!("{NAME_START}{random:016x}{NAME_END}")),
            parents: missing_folders(folder),
        };

        // Under the lock, an interrupt cannot come between creating the path and listing it.
        let mut unfinished = lock_unfinished();
        let list = unfinished.as_mut().ok_or_else(interrupted)?;
        let value = create(&created.temporary)?;
        list.push(created.clone());

        Ok((Self { created }, value))
    }

    /// Whether a file with this name is staged, or was when its process was killed.
    pub fn has_name(name: &str) -> bool {
        name.starts_with(NAME_START) && name.ends_with(NAME_END)
    }

    pub fn path(&self) -> &Path {
        &self.created.temporary
    }

    /// Runs `publish`, which moves the staged content into place. An interrupt waits for it.
    pub fn finish(self, publish: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        let unfinished = lock_unfinished();
        let result = match *unfinished {
            Some(_) => publish(self.path()),
            None => Err(interrupted()),
        };

        // Dropping `self` takes the lock again.
        drop(unfinished);
        result
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(list) = lock_unfinished().as_mut() {
            self.created.remove();
            list.retain(|other| other.temporary != self.created.temporary);
        }
    }
}
