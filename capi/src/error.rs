//! Statuses and errors, and the guard that keeps panics on this side.

use std::ffi::{CString, c_char, c_int};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use cenc_pack::ErrorKind;

/// Success.
pub const CENC_PACK_OK: c_int = 0;
/// `cenc_pack_verify` has found a fault. Its report says which.
pub const CENC_PACK_FAULT_FOUND: c_int = 1;
/// The input is damaged, or is not what it claims to be.
pub const CENC_PACK_INVALID: c_int = 2;
/// The input cannot be handled, or is past a limit.
pub const CENC_PACK_UNSUPPORTED: c_int = 3;
/// The keys are unusable, or one is missing or wrong.
pub const CENC_PACK_KEYS: c_int = 4;
/// An argument or option is wrong, or does not fit the input.
pub const CENC_PACK_USAGE: c_int = 5;
/// Reading or writing failed.
pub const CENC_PACK_IO: c_int = 6;
/// The progress callback has cancelled the job.
pub const CENC_PACK_CANCELLED: c_int = 7;
/// A fault of cenc-pack itself. Free the handles that were passed.
pub const CENC_PACK_INTERNAL: c_int = 8;

/// Why a call failed. It never holds a key.
pub struct cenc_pack_error {
    status: c_int,
    code: CString,
    message: CString,
}

pub(crate) type Result<T = ()> = std::result::Result<T, cenc_pack_error>;

impl cenc_pack_error {
    pub(crate) fn new(status: c_int, code: &str, message: &str) -> Self {
        let terminated = |text: &str| CString::new(text.replace('\0', " ")).unwrap_or_default();

        Self {
            status,
            code: terminated(code),
            message: terminated(message),
        }
    }
}

/// A wrong argument. The message must not repeat it, since it may be a key.
pub(crate) fn misuse(message: impl AsRef<str>) -> cenc_pack_error {
    cenc_pack_error::new(CENC_PACK_USAGE, "bad-option", message.as_ref())
}

pub(crate) fn internal(message: &str) -> cenc_pack_error {
    cenc_pack_error::new(CENC_PACK_INTERNAL, "internal", message)
}

impl From<cenc_pack::Error> for cenc_pack_error {
    fn from(error: cenc_pack::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Invalid => CENC_PACK_INVALID,
            ErrorKind::Unsupported => CENC_PACK_UNSUPPORTED,
            ErrorKind::Keys => CENC_PACK_KEYS,
            ErrorKind::Usage => CENC_PACK_USAGE,
            ErrorKind::Io => CENC_PACK_IO,
            ErrorKind::Cancelled => CENC_PACK_CANCELLED,
            _ => CENC_PACK_INTERNAL,
        };

        Self::new(status, error.code(), &error.to_string())
    }
}

/// Runs the body of a function, and turns its error or its panic into a status.
pub(crate) fn guard(
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
    body: impl FnOnce() -> Result,
) -> c_int {
    let result = catch_unwind(AssertUnwindSafe(body))
        .unwrap_or_else(|_| Err(internal("cenc-pack has panicked; please report this")));

    let failure = result.err();
    let status = failure.as_ref().map_or(CENC_PACK_OK, |own| own.status);
    if let Some(slot) = error {
        slot.write(failure.map_or(ptr::null_mut(), |own| Box::into_raw(Box::new(own))));
    }
    status
}

/// What is wrong, where, and what to do about it; "" for NULL. It lasts as long as the error.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_error_message(error: Option<&cenc_pack_error>) -> *const c_char {
    error.map_or(c"".as_ptr(), |own| own.message.as_ptr())
}

/// The exact cause, such as "missing-key", as docs/errors.md lists it; "" for NULL.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_error_code(error: Option<&cenc_pack_error>) -> *const c_char {
    error.map_or(c"".as_ptr(), |own| own.code.as_ptr())
}

#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_error_free(error: Option<Box<cenc_pack_error>>) {
    drop(error);
}
