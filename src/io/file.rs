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

/// Asks for `len` bytes of disk, since blocks that are there are quicker to write to. Returns whether
/// the file must be cut to its length afterwards, to give back the rest.
#[cfg(target_os = "linux")]
pub(super) fn allocate(file: &File, len: u64) -> bool {
    use nix::fcntl::{FallocateFlags, fallocate};
    use nix::sys::statfs::{TMPFS_MAGIC, fstatfs};

    // In memory it only adds a pass.
    if fstatfs(file).is_ok_and(|system| system.filesystem_type() == TMPFS_MAGIC) {
        return false;
    }

    // `len` is a guess, so a full disk is for the writes to report.
    let len = len.try_into().unwrap_or(0);
    let _ = fallocate(file, FallocateFlags::FALLOC_FL_KEEP_SIZE, 0, len);
    true
}

#[cfg(not(target_os = "linux"))]
pub(super) fn allocate(_: &File, _: u64) -> bool {
    false
}

/// The folders that must be created for `folder` to exist, innermost first.
pub(super) fn missing_folders(folder: &Path) -> Vec<PathBuf> {
    folder
        .ancestors()
        .take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists())
        .map(Path::to_owned)
        .collect()
}
