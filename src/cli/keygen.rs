//! `cenc-pack keygen`.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use cenc_pack::{KeyId, KeySet};
use serde_json::json;

use crate::console::Console;
use crate::paths;
use crate::verdict::{Result, Verdict};

#[derive(clap::Args)]
pub struct Args {
    /// The file to create, readable only by you; it must not exist [default: standard output]
    file: Option<PathBuf>,
}

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    match args.file {
        Some(path) if !paths::is_standard(&path) => generate_file(&path, console)?,
        _ => generate_to_stdout(console)?,
    }

    Ok(Verdict::Fine)
}

fn generate_to_stdout(console: &Console) -> Result<()> {
    console.take_stdout();
    let kid = KeySet::generate(io::stdout().lock())?;

    console.summary(&json!({ "kid": kid, "file": null }), &[])
}

fn generate_file(path: &Path, console: &Console) -> Result<()> {
    let name = paths::printable(path);

    let file = create_private(path).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => format!(
            "{name}: it exists already, and a key that is overwritten is lost for good. \
             Choose another name"
        ),
        _ => format!("{name}: cannot create it: {error}. Check the path"),
    })?;

    let kid = match write_key(&file) {
        Ok(kid) => kid,
        Err(error) => {
            let _ = fs::remove_file(path);
            return Err(format!("{name}: {error}").into());
        }
    };

    let line = format!("{name}: a new key with KID {kid}. Keep the file secret, and keep a copy");
    console.summary(&json!({ "kid": kid, "file": name }), &[line])
}

/// A new file that only its owner can read.
fn create_private(path: &Path) -> io::Result<File> {
    let mut options = File::options();

    // Elsewhere a new file takes its folder's access rules.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);

    options.write(true).create_new(true).open(path)
}

fn write_key(file: &File) -> Result<KeyId> {
    let kid = KeySet::generate(file)?;

    // Media encrypted with a key that a crash took away is lost.
    file.sync_all()
        .map_err(|error| format!("cannot write it: {error}"))?;
    Ok(kid)
}
