//! Encrypts standard input to standard output, fragment by fragment:
//!
//! ```sh
//! cargo run --example encrypt_stream keys-example/single.toml < examples/sample.mp4 > out.mp4
//! ```

use std::error::Error;
use std::io::{stdin, stdout};

use cenc_pack::{EncryptOptions, Input, KeySet, Output};

fn main() -> Result<(), Box<dyn Error>> {
    let keys = KeySet::load(
        std::env::args_os()
            .nth(1)
            .ok_or("usage: encrypt_stream KEY_FILE < IN > OUT")?,
    )?;
    let mut options = EncryptOptions::default();
    options.fragment = Some(EncryptOptions::DEFAULT_FRAGMENT);

    let report = cenc_pack::encrypt(
        Input::reader(stdin()),
        Output::writer(stdout()),
        &keys,
        &options,
    )?;
    for track in &report.tracks {
        eprintln!(
            "track {}: {}, {} of {} bytes protected",
            track.id, track.codecs, track.protected_bytes, track.bytes
        );
    }
    Ok(())
}
