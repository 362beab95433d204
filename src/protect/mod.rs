//! The four schemes of ISO/IEC 23001-7 and the IV sequence. Knows no box.

pub(crate) mod cipher;
mod coverage;
pub(crate) mod evidence;
mod iv;
mod key;
pub(crate) mod masked;
pub(crate) mod parameters;
mod scheme;
mod value;
pub(crate) mod wipe;

pub(crate) use self::cipher::{Direction, SampleCipher};
pub(crate) use self::coverage::Coverage;
pub use self::iv::Iv;
pub(crate) use self::iv::{IvSequence, counter_ranges};
pub use self::key::Key;
pub(crate) use self::parameters::Protection;
pub(crate) use self::scheme::{Mode, Tail};
pub use self::scheme::{Pattern, Scheme};
pub(crate) use self::value::{decode, decode_array};
