//! Reading a pipe without being stuck in it. A wait is broken off now and then as `Interrupted`,
//! so that the job can see whether it was cancelled.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// A FIFO, a device or standard input.
pub(crate) struct Pipe(pub File);

/// Opens any file. A FIFO does not wait for its writer, who may be opening several in another
/// order.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    let mut options = File::options();

    // Only Linux lets `poll` wait for a writer that has yet to come. Regular files ignore the flag.
    #[cfg(target_os = "linux")]
    std::os::unix::fs::OpenOptionsExt::custom_flags(
        &mut options,
        nix::fcntl::OFlag::O_NONBLOCK.bits(),
    );

    options.read(true).open(path)
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(file) = self;
        if !becomes_readable(file)? {
            return Err(io::ErrorKind::Interrupted.into());
        }

        match file.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                Err(io::ErrorKind::Interrupted.into())
            }
            result => result,
        }
    }
}

/// Waits a short while for bytes, or for the end of the input.
#[cfg(unix)]
fn becomes_readable(file: &File) -> io::Result<bool> {
    use std::os::fd::AsFd;

    use nix::poll::{PollFd, PollFlags, poll};

    const TIMEOUT_MILLISECONDS: u8 = 50;

    let mut files = [PollFd::new(file.as_fd(), PollFlags::POLLIN)];
    let ready = poll(&mut files, TIMEOUT_MILLISECONDS)?;
    Ok(ready > 0)
}

#[cfg(not(unix))]
fn becomes_readable(_: &File) -> io::Result<bool> {
    Ok(true)
}
