//! Replaces a set of files in a folder, all or none.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use same_file::Handle;

use super::file::missing_folders;
use crate::diagnostics::text::printable;

/// What is to go, and what is to come, each in order.
#[derive(Default)]
pub(crate) struct Publication {
    removals: Vec<PathBuf>,
    arrivals: Vec<Move>,
}

struct Move {
    from: PathBuf,
    to: PathBuf,
}

/// A step that has been taken, and can be undone.
enum Step {
    Moved(Move),
    MadeFolder(PathBuf),
}

impl Publication {
    /// Takes away the file at `path`, if there is one, before anything arrives.
    pub fn remove(&mut self, path: PathBuf) {
        self.removals.push(path);
    }

    /// Moves a staged file or folder into place.
    pub fn add(&mut self, from: PathBuf, to: PathBuf) {
        self.arrivals.push(Move { from, to });
    }

    /// The paths that it would change.
    fn targets(&self) -> impl Iterator<Item = &PathBuf> {
        self.removals
            .iter()
            .chain(self.arrivals.iter().map(|arrival| &arrival.to))
    }

    /// A path that it would remove or replace, and that is one of `files` under any name.
    pub fn target_among(&self, files: &[Arc<Handle>]) -> Option<&PathBuf> {
        let is_among = |handle: Handle| files.iter().any(|file| **file == handle);

        self.targets()
            .find(|path| path.is_file() && Handle::from_path(path).is_ok_and(is_among))
    }

    /// Carries it out. Old files wait in `staging` until all the new ones are in place, and return
    /// after a failure.
    pub fn carry_out(self, staging: &Path) -> io::Result<()> {
        let is_folder = |path: &&PathBuf| path.symlink_metadata().is_ok_and(|found| found.is_dir());
        if let Some(folder) = self.targets().find(is_folder) {
            let name = printable(&folder.display().to_string());
            return Err(io::Error::other(format!(
                "{name} is a folder where a file belongs. Move it away"
            )));
        }

        let aside = staging.join("replaced");
        fs::create_dir(&aside)?;

        let mut steps = Vec::new();
        let Err(error) = self.take_steps(&aside, &mut steps) else {
            return Ok(());
        };
        // A step that cannot be undone is no reason to leave the others.
        let mut is_restored = true;
        for step in steps.into_iter().rev() {
            is_restored &= step.undo().is_ok();
        }
        if is_restored {
            return Err(error);
        }

        // The staging folder is about to be removed.
        let kept = staging.with_extension("old");
        fs::rename(&aside, &kept)?;
        Err(io::Error::other(format!(
            "{error}, and not all old files could be put back; they are in {}",
            kept.display()
        )))
    }

    fn take_steps(&self, aside: &Path, steps: &mut Vec<Step>) -> io::Result<()> {
        for (number, path) in self.targets().enumerate() {
            if path.symlink_metadata().is_ok() {
                let mut name = std::ffi::OsString::from(format!("{number}-"));
                name.push(path.file_name().unwrap_or_default());
                rename(path, &aside.join(name), steps)?;
            }
        }

        for Move { from, to } in &self.arrivals {
            let parent = to.parent().unwrap_or(Path::new(""));
            for folder in missing_folders(parent).into_iter().rev() {
                fs::create_dir(&folder)?;
                steps.push(Step::MadeFolder(folder));
            }

            rename(from, to, steps)?;
        }
        Ok(())
    }
}

fn rename(from: &Path, to: &Path, steps: &mut Vec<Step>) -> io::Result<()> {
    fs::rename(from, to)?;

    steps.push(Step::Moved(Move {
        from: from.to_owned(),
        to: to.to_owned(),
    }));
    Ok(())
}

impl Step {
    fn undo(self) -> io::Result<()> {
        match self {
            Self::Moved(Move { from, to }) => fs::rename(to, from),
            Self::MadeFolder(path) => fs::remove_dir(path),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_half_way_puts_every_old_file_back() {
        let folder = tempfile::tempdir().unwrap();
        let staging = tempfile::tempdir().unwrap();
        let old = |name| folder.path().join(name);
        let new = |name| staging.path().join(name);
        for (path, text) in [
            (old("gone"), "old"),
            (old("kept"), "old"),
            (new("a"), "new"),
            (new("b"), "new"),
        ] {
            fs::write(path, text).unwrap();
        }

        let mut publication = Publication::default();
        publication.remove(old("gone"));
        publication.add(new("a"), old("kept"));
        publication.add(new("b"), old("deep/down/b"));
        publication.add(new("never staged"), old("c"));

        assert_eq!(
            publication.carry_out(staging.path()).unwrap_err().kind(),
            io::ErrorKind::NotFound
        );
        assert_eq!(
            [old("gone"), old("kept")].map(|path| fs::read_to_string(path).unwrap()),
            ["old", "old"]
        );
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    }
}
