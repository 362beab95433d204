//! What a path on the command line stands for, and how to print it.

use std::fs::File;
use std::io;
use std::path::Path;

use same_file::Handle;

/// Whether `path` is `-`, which is standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether what is written to `path` goes to standard output.
pub fn is_stdout(path: &Path) -> bool {
    is_standard(path) || leads_to_stdout(path)
}

/// Whether `path` is another name for standard output, such as `/dev/stdout`, `/dev/fd/1` or a
/// link to either.
#[cfg(unix)]
fn leads_to_stdout(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;

    let Ok(named) = path.metadata() else {
        return false;
    };
    let Ok(stdout) = unbuffered_stdout().and_then(|file| file.metadata()) else {
        return false;
    };

    // A file, or /dev/null, that is named directly is opened for itself.
    let is_indirect = path.is_symlink() || path.starts_with("/dev/fd");
    is_indirect && named.dev() == stdout.dev() && named.ino() == stdout.ino()
}

#[cfg(not(unix))]
fn leads_to_stdout(_: &Path) -> bool {
    false
}

/// `io::stdout()` would search the media for line ends.
pub fn unbuffered_stdout() -> io::Result<File> {
    Handle::stdout()?.as_file().try_clone()
}

/// A path with its control characters escaped, so that a terminal does not act on them.
pub fn printable(path: &Path) -> String {
    let mut text = String::new();

    for character in path.to_string_lossy().chars() {
        if character.is_control() {
            text.extend(character.escape_default());
        } else {
            text.push(character);
        }
    }
    text
}

/// In lower case.
pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();

    extension.to_string_lossy().to_ascii_lowercase()
}
