//! What `std::fs` lacks, or offers differently on each system.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Unlike dropping `file`, this tells whether it worked. Some file systems, NFS among them, report
/// a failed write only when the file is closed.
#[cfg(unix)]
pub(super) fn close(file: File) -> io::Result<()> {
    match nix::unistd::close(file) {
        // The file is closed all the same.
        Err(nix::Error::EINTR) => Ok(()),
        result => Ok(result?),
    }
}

#[cfg(not(unix))]
pub(super) fn close(file: File) -> io::Result<()> {
    file.sync_all()
}

/// Writes `bytes` as a whole file.
pub(crate) fn write_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(bytes)?;

    close(file)
}

/// Fills `buffer` from the offset `at`.
#[cfg(unix)]
pub(super) fn read_file_at(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, at)
}

#[cfg(not(unix))]
pub(super) fn read_file_at(mut file: &File, at: u64, buffer: &mut [u8]) -> io::Result<()> {
    use std::io::{Read, Seek, SeekFrom};

    file.seek(SeekFrom::Start(at))?;
    file.read_exact(buffer)
}

/// The folders that must be created for `folder` to exist, innermost first.
pub(super) fn missing_folders(folder: &Path) -> Vec<PathBuf> {
    folder
        .ancestors()
        .take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists())
        .map(Path::to_owned)
        .collect()
}
