//! How a command ends, and the exit code for each way.

/// Whatever stops a command. It is printed, and the exit code is [`EXIT_FAILED`].
pub type Failure = Box<dyn std::error::Error>;

pub type Result<T> = std::result::Result<T, Failure>;

pub const EXIT_FAILED: u8 = 2;

/// How a command that ran to its end went. The value is the exit code.
#[derive(Clone, Copy)]
pub enum Verdict {
    Fine = 0,
    FaultFound = 1,
}
