//! Bytes from the operating system's generator.

use std::io;

use rand::TryRng;
use rand::rngs::SysRng;

pub(crate) fn random_bytes<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    SysRng
        .try_fill_bytes(&mut bytes)
        .map_err(|error| io::Error::other(error.to_string()))?;

    Ok(bytes)
}
