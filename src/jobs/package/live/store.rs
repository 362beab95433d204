//! The folder of a live package. A file appears whole under its name, and only a segment with
//! chunks grows after that.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use same_file::Handle;

use super::state::{self, Saved, cannot_resume};
use crate::diagnostics::{Code, Error, Result};
use crate::io::{Output, Staged};
use crate::jobs::package::PackageOptions;
use crate::jobs::package::publish::{STATE_NAME, is_ours, replaces_input};
use crate::manifest::live::LiveStream;
use crate::manifest::{FileNames, LiveFile, SegmentNumber, dash, hls};
use crate::media::OutputFormat;

/// In place of a track's ID, for the files beside the tracks' folders.
pub(super) const TOP: &str = "";

pub(super) struct Store {
    folder: PathBuf,
    format: OutputFormat,
    /// The files that it must not delete.
    files_read: Vec<Arc<Handle>>,
    is_resumed: bool,
    /// Whether the manifests of an earlier package are gone.
    is_cleared: AtomicBool,
    is_new_folder: bool,
    /// Open for its lock.
    _directory: Option<File>,
}

impl Store {
    pub fn open(folder: &Path, format: OutputFormat, files_read: Vec<Arc<Handle>>) -> Result<Self> {
        let is_new_folder = !folder.exists();
        fs::create_dir_all(folder).map_err(failed("create the folder", folder))?;

        // Not every system can open a folder, or lock it.
        let directory = File::open(folder).ok();
        if let Some(Err(TryLockError::WouldBlock)) = directory.as_ref().map(File::try_lock) {
            let error = Error::new(
                Code::FolderInUse,
                "another run is writing a live package here",
            );
            return Err(error
                .advise("End it first")
                .in_file(&folder.display().to_string()));
        }

        Ok(Self {
            folder: folder.into(),
            format,
            files_read,
            is_resumed: false,
            is_cleared: AtomicBool::new(false),
            is_new_folder,
            _directory: directory,
        })
    }

    /// What an earlier run has left to go on from, if anything.
    pub fn resume(&mut self, options: &PackageOptions) -> Result<Option<Saved>> {
        let path = self.path(TOP, STATE_NAME);
        let in_state = |error: Error| error.in_file(&path.display().to_string());

        let mut saved = match fs::read(&path) {
            Ok(bytes) => state::decode(&bytes).map_err(in_state)?,
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(failed("read it", &path)(error));
            }
            Err(_) if self.path(TOP, dash::NAME).exists() => {
                let error = cannot_resume("the package in this folder is not a live one");
                return Err(error.in_file(&self.folder.display().to_string()));
            }
            Err(_) => return Ok(None),
        };

        if saved.format != self.format.to_string() {
            return Err(in_state(cannot_resume("it has another format")));
        }
        if LiveStream::target_for(options.segment) > saved.stream.target {
            return Err(in_state(cannot_resume(
                "its players expect shorter segments",
            )));
        }

        self.is_resumed = true;
        if saved.has_chunks {
            self.close_segments(&mut saved.stream)?;
        }
        Ok(Some(saved))
    }

    /// For a stream with chunks that breaks off: each growing segment ends with its last listed one.
    pub fn close_segments(&self, stream: &mut LiveStream) -> Result<()> {
        for track in &mut stream.tracks {
            let Some(last) = track.segments.back_mut() else {
                continue;
            };
            self.fill_foretold(&track.id, last.number + 1)?;
            if !last.is_growing {
                continue;
            }

            let path = self.path(&track.id, &self.names().segment(last.number));
            let file = File::options().write(true).open(&path);
            file.and_then(|file| file.set_len(last.bytes))
                .map_err(failed("write it", &path))?;
            last.is_growing = false;
        }
        Ok(())
    }

    /// Writes a segment without samples in place of one that the MPD has listed ahead, and that
    /// will not come. Shaka Player would ask for it for ever.
    pub fn fill_foretold(&self, id: &str, number: SegmentNumber) -> Result<()> {
        const FREE_BOX: &[u8] = b"\0\0\0\x08free";
        const VOID_ELEMENT: &[u8] = b"\xec\x80";

        let name = self.names().segment(number);
        match self.format {
            _ if self.path(id, &name).exists() => Ok(()),
            OutputFormat::Mp4 => self.write(id, &name, FREE_BOX),
            OutputFormat::Webm => self.write(id, &name, VOID_ELEMENT),
        }
    }

    pub fn names(&self) -> FileNames {
        FileNames::of(self.format)
    }

    pub fn path(&self, id: &str, name: &str) -> PathBuf {
        self.folder.join(id).join(name)
    }

    /// Makes a track's folder ready, and returns the number of its next segment. An earlier package
    /// goes only now, so that a run that fails at once loses nothing.
    pub fn open_track(&self, id: &str, listed: Option<SegmentNumber>) -> Result<SegmentNumber> {
        let folder = self.folder.join(id);
        fs::create_dir_all(&folder).map_err(failed("create the folder", &folder))?;
        let names = self.list(id).map_err(failed("read the folder", &folder))?;

        if !self.is_resumed {
            self.clear(id, &names)?;
            return Ok(1);
        }

        // A file that was written but never listed may have been seen, so its name is not reused.
        let written = names
            .iter()
            .filter_map(|name| match self.names().live_file(name)? {
                LiveFile::Init(number) | LiveFile::Segment(number) | LiveFile::Part(number) => {
                    Some(number)
                }
            });
        Ok(written
            .chain(listed)
            .max()
            .map_or(1, |last| last.min(1 << 62) + 1))
    }

    fn clear(&self, id: &str, names: &[String]) -> Result<()> {
        let mut paths = Vec::new();
        if !self.is_cleared.swap(true, Ordering::Relaxed) {
            paths.extend(
                [dash::NAME, hls::MASTER_NAME, STATE_NAME].map(|name| self.path(TOP, name)),
            );
        }
        paths.extend(
            names
                .iter()
                .filter(|name| is_ours(name))
                .map(|name| self.path(id, name)),
        );
        paths.retain(|path| path.is_file());

        for path in &paths {
            let handle = Handle::from_path(path).ok();
            if self
                .files_read
                .iter()
                .any(|own| Some(&**own) == handle.as_ref())
            {
                return Err(replaces_input(path));
            }
        }
        for path in &paths {
            fs::remove_file(path).map_err(failed("delete it", path))?;
        }
        Ok(())
    }

    /// Deletes the temporary files of a run that was killed.
    pub fn remove_leftovers(&self, ids: impl Iterator<Item = impl AsRef<str>>) {
        for id in ids {
            let names = self.list(id.as_ref()).unwrap_or_default();

            for name in names.iter().filter(|name| Staged::has_name(name)) {
                // They are hidden, and do no harm.
                let _ = fs::remove_file(self.path(id.as_ref(), name));
            }
        }
    }

    pub fn list(&self, id: &str) -> io::Result<Vec<String>> {
        let mut names = Vec::new();

        for entry in fs::read_dir(self.folder.join(id))? {
            names.extend(entry?.file_name().into_string());
        }
        Ok(names)
    }

    pub fn write(&self, id: &str, name: &str, bytes: &[u8]) -> Result<()> {
        Output::create(self.path(id, name))?.write_whole(bytes)
    }

    pub fn append(&self, id: &str, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.path(id, name);
        let file = File::options().append(true).open(&path);

        file.and_then(|mut file| file.write_all(bytes))
            .map_err(failed("write it", &path))
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        if self.is_new_folder {
            // This fails, as it should, once anything is in it.
            let _ = fs::remove_dir(&self.folder);
        }
    }
}

fn failed(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::io(action, error).in_file(&path.display().to_string())
}
