//! Temporary files and folders that become the output when it is whole, and vanish otherwise.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Everything staged by this process; `None` once it has been told to give up.
static UNFINISHED: Mutex<Option<Vec<PathBuf>>> = Mutex::new(Some(Vec::new()));

fn unfinished() -> MutexGuard<'static, Option<Vec<PathBuf>>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn interrupted() -> io::Error {
    io::Error::other("the run was interrupted")
}

/// Removes the temporary files of every unfinished output in this process, and makes all later ones fail.
///
/// A job that returns cleans up by itself. This is for a program that is about to exit on a signal.
pub fn remove_unfinished_output() {
    let mut list = unfinished();
    list.take().into_iter().flatten().for_each(|path| remove(&path));
}

fn remove(path: &Path) {
    // A job may still be adding files to a folder, which makes one attempt fail.
    for _ in 0..100 {
        let removed = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
        if !removed.is_err_and(|error| error.kind() == io::ErrorKind::DirectoryNotEmpty) {
            break;
        }
    }
}

/// A hidden file or folder, removed on drop.
pub(crate) struct Staged(PathBuf);

impl Staged {
    /// A new file in `folder`, with ordinary permissions.
    pub fn file(folder: &Path) -> io::Result<(Self, File)> {
        Self::make(folder, |path| File::options().read(true).write(true).create_new(true).open(path))
    }

    /// A new folder in `folder`.
    pub fn folder(folder: &Path) -> io::Result<Self> {
        Ok(Self::make(folder, |path| fs::create_dir(path))?.0)
    }

    fn make<T>(folder: &Path, create: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<(Self, T)> {
        let random = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
        let path = folder.join(format!(".cenc-pack-{random:016x}.tmp"));
        let mut list = unfinished();
        let list = list.as_mut().ok_or_else(interrupted)?;
        let made = create(&path)?;
        list.push(path.clone());
        Ok((Self(path), made))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Runs `publish`, which moves the staged content into place. An interrupt waits for it.
    pub fn finish(self, publish: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        let list = unfinished();
        let result = if list.is_some() { publish(&self.0) } else { Err(interrupted()) };
        drop(list);
        result
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(list) = unfinished().as_mut() {
            remove(&self.0);
            list.retain(|path| *path != self.0);
        }
    }
}
