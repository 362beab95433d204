//! What a job tells its caller: errors, warnings and progress.

pub(crate) mod error;
pub(crate) mod limits;
pub(crate) mod monitor;
pub(crate) mod text;
pub(crate) mod warning;

pub(crate) use self::error::Cause;
pub use self::error::{Error, ErrorKind, Result};
pub use self::monitor::Monitor;
pub(crate) use self::monitor::{Log, Unmonitored};
pub(crate) use self::warning::Warn;
