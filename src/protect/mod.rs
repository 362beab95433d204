//! The encryptor: one per-sample core, the four schemes of ISO/IEC 23001-7, and their valid
//! parameters. Knows no container.

mod cipher;
mod coverage;
mod encryptor;
pub(crate) mod evidence;
mod iv;
mod iv_sequence;
mod key;
mod masked;
mod parameters;
mod scheme;
mod value;
pub(crate) mod wipe;

pub(crate) use self::cipher::{Direction, SampleCipher};
pub(crate) use self::coverage::Coverage;
pub(crate) use self::encryptor::{Encryptor, KeyedCipher, SamplePlan, has_maps};
pub(crate) use self::evidence::Evidence;
pub use self::iv::Iv;
pub(crate) use self::iv_sequence::{IvRanges, counter_ranges};
pub use self::key::Key;
pub(crate) use self::masked::Masked;
pub(crate) use self::parameters::{IvKind, Protection};
pub(crate) use self::scheme::{Mode, Tail};
pub use self::scheme::{Pattern, Scheme};
pub(crate) use self::value::{decode, decode_array, decode_base64};
