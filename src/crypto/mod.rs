//! The four schemes of ISO/IEC 23001-7 and the IV sequence. Knows no box.

mod coverage;
mod iv;
mod key;
mod protection;
mod sample;
mod scheme;
mod value;
pub(crate) mod wipe;

pub(crate) use coverage::Coverage;
pub use iv::Iv;
pub(crate) use iv::{IvSequence, counter_ranges};
pub use key::{Key, KeyId};
pub(crate) use protection::Protection;
pub(crate) use sample::{Direction, SampleCipher};
pub(crate) use scheme::{Mode, Tail};
pub use scheme::{Pattern, Scheme};
pub(crate) use value::{decode, decode_array};

use crate::error::{Error, Result};

/// Bytes from the operating system's generator.
fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::io("get random bytes", std::io::Error::other(error.to_string())))?;
    Ok(bytes)
}
