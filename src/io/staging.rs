//! Temporary files and folders that become the output when it is whole, and vanish otherwise.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Everything staged by this process; `None` once it has been told to give up.
static UNFINISHED: Mutex<Option<Vec<Litter>>> = Mutex::new(Some(Vec::new()));

fn unfinished() -> MutexGuard<'static, Option<Vec<Litter>>> {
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
    list.take()
        .into_iter()
        .flatten()
        .for_each(|litter| litter.remove());
}

/// What an unfinished output leaves behind.
#[derive(Clone)]
struct Litter {
    path: PathBuf,
    /// The folders that were created to hold it, innermost first.
    new_folders: Vec<PathBuf>,
}

impl Litter {
    fn remove(&self) {
        // A job may still be adding files to a folder, which makes one attempt fail.
        for _ in 0..100 {
            let removed = if self.path.is_dir() {
                fs::remove_dir_all(&self.path)
            } else {
                fs::remove_file(&self.path)
            };
            if !removed.is_err_and(|error| error.kind() == io::ErrorKind::DirectoryNotEmpty) {
                break;
            }
        }
        // These stay once they hold finished output.
        let _ = self.new_folders.iter().try_for_each(fs::remove_dir);
    }
}

/// A hidden file or folder, removed on drop.
pub(crate) struct Staged(Litter);

impl Staged {
    /// A new file in `folder`, with ordinary permissions.
    pub fn file(folder: &Path) -> io::Result<(Self, File)> {
        Self::make(folder, |path| {
            File::options()
                .read(true)
                .write(true)
                .create_new(true)
                .open(path)
        })
    }

    /// A new folder in `folder`, which is created if need be.
    pub fn folder(folder: &Path) -> io::Result<Self> {
        if folder.is_file() {
            return Err(io::Error::other("this is a file. Name a folder"));
        }
        Ok(Self::make(folder, |path| {
            fs::create_dir_all(folder).and_then(|()| fs::create_dir(path))
        })?
        .0)
    }

    fn make<T>(
        folder: &Path,
        create: impl FnOnce(&Path) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        let random = u64::from_ne_bytes(super::random_bytes()?);
        let new_folders = folder
            .ancestors()
            .take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists());
        let litter = Litter {
            path: folder.join(format!(".cenc-pack-{random:016x}.tmp")),
            new_folders: new_folders.map(Path::to_owned).collect(),
        };
        let mut list = unfinished();
        let list = list.as_mut().ok_or_else(interrupted)?;
        let made = create(&litter.path)?;
        list.push(litter.clone());
        Ok((Self(litter), made))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Runs `publish`, which moves the staged content into place. An interrupt waits for it.
    pub fn finish(self, publish: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        let list = unfinished();
        let result = if list.is_some() {
            publish(self.path())
        } else {
            Err(interrupted())
        };
        drop(list);
        result
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(list) = unfinished().as_mut() {
            self.0.remove();
            list.retain(|litter| litter.path != self.0.path);
        }
    }
}
