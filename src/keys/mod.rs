//! Key files and CPIX documents, the choice of a key for each track, and `pssh` boxes.

mod class;
mod cpix;
pub(crate) mod drm;
mod entry;
mod key_file;
pub(crate) mod keyring;
mod load;
mod playready;
pub(crate) mod pssh;
mod pssh_info;
mod request;
mod schedule;
mod scope;
mod set;
mod subject;
mod widevine;

pub(crate) use self::class::SizeClass;
pub(crate) use self::entry::KeyEntry;
pub use self::pssh_info::PsshInfo;
pub(crate) use self::schedule::Schedule;
pub use self::set::KeySet;
pub(crate) use self::subject::Subject;
