//! `cenc-pack keygen`.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use cenc_pack::KeySet;
use serde_json::json;

use crate::console::Console;
use crate::{Result, Verdict, files};

#[derive(clap::Args)]
pub struct Args {
    /// The file to create, readable only by you; it must not exist [default: standard output]
    file: Option<PathBuf>,
}

pub fn run(args: Args, console: &Console) -> Result {
    let Some(path) = args.file.filter(|path| !files::is_standard(path)) else {
        console.take_stdout();
        let kid = KeySet::generate(io::stdout().lock())?;
        return console
            .summary(&json!({ "kid": kid, "file": null }), [])
            .map(|()| Verdict::Fine);
    };
    let name = files::shown(&path);
    let mut options = File::options();
    // Elsewhere a new file takes its folder's access rules.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = options.write(true).create_new(true).open(&path).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => {
            format!("{name}: it exists already, and a key that is overwritten is lost for good. Choose another name")
        }
        _ => format!("{name}: cannot create it: {error}. Check the path"),
    })?;
    let written = KeySet::generate(&file).map_err(|error| error.to_string());
    // Media encrypted with a key that a crash took away is lost.
    let kid = written
        .and_then(|kid| {
            file.sync_all()
                .map(|()| kid)
                .map_err(|error| format!("cannot write it: {error}"))
        })
        .map_err(|error| {
            let _ = fs::remove_file(&path);
            format!("{name}: {error}")
        })?;
    console
        .summary(
            &json!({ "kid": kid, "file": name }),
            [format!(
                "{name}: a new key with KID {kid}. Keep the file secret, and keep a copy"
            )],
        )
        .map(|()| Verdict::Fine)
}
