//! Key files and CPIX documents, the choice of a key for each track, and `pssh` boxes.

mod class;
mod clear_key;
mod cpix;
pub(crate) mod drm;
mod entry;
mod idle;
mod key_file;
pub(crate) mod keyring;
mod leak;
mod load;
mod pasted;
mod playready;
pub(crate) mod pssh;
mod pssh_fit;
mod pssh_info;
mod recipient;
mod request;
mod schedule;
mod scope;
mod secret;
mod set;
pub(crate) mod signalling;
mod subject;
mod widevine;

pub(crate) use self::class::SizeClass;
pub(crate) use self::cpix::request::{KeyClass, SpekeRequest, WantedKey};
pub(crate) use self::entry::KeyEntry;
pub(crate) use self::pssh_fit::PsshKeys;
pub use self::pssh_info::PsshInfo;
pub use self::recipient::{Certificate, PrivateKey};
pub(crate) use self::request::KeyUse;
pub(crate) use self::schedule::{KeyTime, Schedule};
pub use self::set::KeySet;
pub(crate) use self::subject::Subject;
