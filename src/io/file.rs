//! Finishing a file. Some file systems, NFS among them, report a failed write only when it is closed.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

/// Unlike dropping `file`, this tells whether it worked.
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
