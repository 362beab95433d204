//! Encrypts VP9 samples one by one, as an encoder with its own muxer would, and prints what goes in
//! `senc`:
//!
//! ```sh
//! cargo run --example encrypt_samples tests/data/streams/altref.ivf
//! ```

use std::error::Error;

use cenc_pack::{Key, SampleEncryptor, Scheme};

fn main() -> Result<(), Box<dyn Error>> {
    let mut ivf = std::fs::read(
        std::env::args_os()
            .nth(1)
            .ok_or("usage: encrypt_samples VP9.ivf")?,
    )?;
    // A test key. A real one comes from a key server.
    let key: Key = "0f1e2d3c4b5a69788796a5b4c3d2e1f0".parse()?;
    let mut encryptor = SampleEncryptor::new(&key, Scheme::Cenc)?;

    // IVF has a 32-byte header, then each sample after 12 bytes that start with its size.
    let mut rest = ivf.get_mut(32..).ok_or("this is not an IVF file")?;
    while let Some(header) = rest.split_off_mut(..12) {
        let size = u32::from_le_bytes(header[..4].try_into()?) as usize;
        let sample = rest.split_off_mut(..size).ok_or("the file is truncated")?;
        let encrypted = encryptor.encrypt(sample)?;
        println!("{size:>6} bytes, IV {}, {:?}", encrypted.iv, encrypted.map);
    }
    Ok(())
}
