//! What a job tells its caller: errors, warnings and progress.

mod code;
mod error;
pub(crate) mod limits;
mod log;
mod monitor;
pub(crate) mod text;
mod warning;

pub(crate) use self::code::Code;
pub use self::code::ErrorKind;
pub use self::error::{Error, Result};
pub(crate) use self::log::Log;
pub use self::monitor::Monitor;
pub(crate) use self::monitor::{Unmonitored, check_cancelled};
pub(crate) use self::warning::Warn;
pub use self::warning::Warning;
