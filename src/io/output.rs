//! Where a job writes.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::staging::Staged;
use crate::diagnostics::{Error, Result};

/// How many symbolic links in a row are followed, as on Linux.
const MAX_LINKS: usize = 40;
/// How many bytes are moved at a time to make room for a longer index.
const SHIFT_LEN: usize = 256 << 10;

/// Where a job writes its media.
pub struct Output<'a> {
    target: Target<'a>,
    name: String,
    pending: Option<PendingFile>,
    /// Whether its file may have room past its end.
    is_allocated: bool,
}

/// A staged file, and the path that it takes once it is whole.
struct PendingFile {
    staged: Staged,
    path: PathBuf,
}

trait Storage: Read + Write + Seek + Send {}

impl<T: Read + Write + Seek + Send> Storage for T {}

enum Target<'a> {
    Stream(Box<dyn Write + Send + 'a>),
    Seekable(Box<dyn Storage + 'a>),
    /// A file of our own, which must be seen to close.
    File(File),
}

impl<'a> Output<'a> {
    fn new(target: Target<'a>) -> Self {
        Self {
            target,
            name: "output".into(),
            pending: None,
            is_allocated: false,
        }
    }

    /// A file that appears whole when the job succeeds; until then, and after a failure, an older
    /// one is untouched. A FIFO or device is written to, never replaced, and a symbolic link is
    /// followed.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let name = path.display().to_string();
        if path.is_dir() || name.ends_with(std::path::is_separator) {
            return Err(Error::usage("this is a folder")
                .advise("Name the file to write")
                .in_file(&name));
        }

        match Self::open(path) {
            Ok(output) => Ok(output.name(name)),
            Err(error) => Err(Error::io("create it", error).in_file(&name)),
        }
    }

    fn open(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if let Some(metadata) = &existing
            && !metadata.is_file()
        {
            return Ok(Self::writer(File::options().write(true).open(path)?));
        }

        let path = follow_links(path)?;
        let (staged, file) = Staged::file(path.parent().unwrap_or(Path::new(".")))?;
        if let Some(metadata) = existing {
            // Not every file system has permissions, and the output is no less right without them.
            let _ = file.set_permissions(metadata.permissions());
        }

        Ok(Self {
            pending: Some(PendingFile { staged, path }),
            ..Self::new(Target::File(file))
        })
    }

    /// A stream. An index that could only be written by going back is dropped, with a warning.
    pub fn writer(writer: impl Write + Send + 'a) -> Self {
        Self::new(Target::Stream(Box::new(writer)))
    }

    /// Storage that the job may go back in to write an index, such as a `Cursor` over a `Vec`.
    /// It is written from its current position, and a file must be open for reading too.
    pub fn seekable(storage: impl Read + Write + Seek + Send + 'a) -> Self {
        Self::new(Target::Seekable(Box::new(storage)))
    }

    /// Sets what errors call this output.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    pub(super) fn is_seekable(&self) -> bool {
        !matches!(self.target, Target::Stream(_))
    }

    pub(super) fn write_error(&self, error: io::Error) -> Error {
        Error::io("write it", error).in_file(&self.name)
    }

    pub(super) fn stream(&mut self) -> &mut dyn Write {
        match &mut self.target {
            Target::Stream(writer) => writer,
            Target::Seekable(storage) => storage,
            Target::File(file) => file,
        }
    }

    pub(super) fn reserve(&mut self, len: u64) {
        if let Target::File(file) = &self.target {
            self.is_allocated = super::file::allocate(file, len);
        }
    }

    /// Goes on in a new file.
    pub(super) fn switch_to(&mut self, path: &Path) -> io::Result<()> {
        let mut options = File::options();
        let mut next = options
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)?;
        next.seek(SeekFrom::End(0))?;

        std::mem::replace(&mut self.target, Target::File(next)).close()
    }

    /// Replaces the `old_len` bytes that start `back` bytes before the end with no fewer `bytes`.
    pub(super) fn replace(&mut self, back: u64, old_len: u64, bytes: &[u8]) -> io::Result<()> {
        let storage: &mut dyn Storage = match &mut self.target {
            Target::Stream(_) => return Err(io::ErrorKind::NotSeekable.into()),
            Target::Seekable(storage) => storage,
            Target::File(file) => file,
        };
        let end = storage.stream_position()?;
        let start = end - back;
        let growth = bytes.len() as u64 - old_len;
        if growth > 0 {
            shift_forward(storage, start + old_len..end, growth)?;
        }

        storage.seek(SeekFrom::Start(start))?;
        storage.write_all(bytes)?;
        storage.seek(SeekFrom::Start(end + growth))?;
        Ok(())
    }

    /// Writes `bytes` as the whole output.
    pub(crate) fn write_whole(mut self, bytes: &[u8]) -> Result<()> {
        self.stream()
            .write_all(bytes)
            .map_err(|error| self.write_error(error))?;
        self.commit()
    }

    /// Closes the output, and moves a staged file into place.
    pub(super) fn commit(self) -> Result<()> {
        let failed = |error| Error::io("write it", error).in_file(&self.name);
        if let (Target::File(file), true) = (&self.target, self.is_allocated) {
            let len = file.metadata().map_err(failed)?.len();
            file.set_len(len).map_err(failed)?;
        }
        self.target.close().map_err(failed)?;

        let Some(PendingFile { staged, path }) = self.pending else {
            return Ok(());
        };
        staged.finish(|from| fs::rename(from, path)).map_err(failed)
    }
}

impl Target<'_> {
    fn close(self) -> io::Result<()> {
        match self {
            Self::Stream(mut writer) => writer.flush(),
            Self::Seekable(mut storage) => storage.flush(),
            Self::File(file) => super::file::close(file),
        }
    }
}

/// Moves the bytes in `range` on by `distance`. The last go first, so that none is overwritten
/// before it has been read.
fn shift_forward(storage: &mut dyn Storage, range: Range<u64>, distance: u64) -> io::Result<()> {
    let mut buffer = vec![0; SHIFT_LEN];
    let mut at = range.end;

    while at > range.start {
        let len = (at - range.start).min(SHIFT_LEN as u64);
        let part = &mut buffer[..len as usize];
        at -= len;

        storage.seek(SeekFrom::Start(at))?;
        storage.read_exact(part)?;
        storage.seek(SeekFrom::Start(at + distance))?;
        storage.write_all(part)?;
    }
    Ok(())
}

/// Unlike `canonicalize`, this also follows a link to a file that is not there yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        match fs::read_link(&path) {
            Ok(target) => path = path.parent().unwrap_or(Path::new("")).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

impl fmt::Debug for Output<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Output")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}
