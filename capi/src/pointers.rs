//! The only place that reads through raw pointers.
//!
//! Handles and results cross the boundary as `Option<&T>`, `Option<&mut T>` and `Option<Box<T>>`,
//! which have the ABI of a pointer that may be NULL.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::path::Path;
use std::{ptr, slice};

use crate::error::{Result, misuse};

/// Bytes that a handle lends. The function that gives them says for how long.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct cenc_pack_bytes {
    pub data: *const u8,
    pub size: usize,
}

impl cenc_pack_bytes {
    pub(crate) const EMPTY: Self = Self::of(b"");

    pub(crate) const fn of(bytes: &[u8]) -> Self {
        // memcpy must get a real address even for no bytes.
        let data = match bytes.is_empty() {
            true => c"".as_ptr().cast(),
            false => bytes.as_ptr(),
        };

        Self {
            data,
            size: bytes.len(),
        }
    }
}

/// `name` is that of the parameter.
pub(crate) fn required<T>(value: Option<T>, name: &str) -> Result<T> {
    value.ok_or_else(|| misuse(format!("`{name}` is NULL")))
}

/// Where a result goes. It holds `zero` until there is one.
pub(crate) fn result<'a, T>(
    slot: Option<&'a mut MaybeUninit<T>>,
    zero: T,
    name: &str,
) -> Result<&'a mut T> {
    Ok(required(slot, name)?.write(zero))
}

/// Gives the caller the handle that `make` makes.
pub(crate) fn hand_over<T>(
    slot: Option<&mut MaybeUninit<*mut T>>,
    name: &str,
    make: impl FnOnce() -> Result<T>,
) -> Result {
    let slot = result(slot, ptr::null_mut(), name)?;

    *slot = Box::into_raw(Box::new(make()?));
    Ok(())
}

/// Returns whether there is anything to read.
fn check_array<T>(start: *const T, count: usize, name: &str) -> Result<bool> {
    if count > isize::MAX as usize / size_of::<T>() {
        return Err(misuse(format!(
            "the length of `{name}` is negative or far too large"
        )));
    }
    if count > 0 && (start.is_null() || !start.is_aligned()) {
        return Err(misuse(format!("`{name}` is NULL or not aligned")));
    }

    Ok(count > 0)
}

/// # Safety
/// Unless `start` is NULL, it has `count` items, which nothing changes during `'a`.
pub(crate) unsafe fn array<'a, T>(start: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    if !check_array(start, count, name)? {
        return Ok(&[]);
    }

    // SAFETY: the pointer is aligned and not NULL, the size fits, and the caller vouches for the rest.
    Ok(unsafe { slice::from_raw_parts(start, count) })
}

/// # Safety
/// Unless `start` is NULL, it has `count` bytes, which nothing else touches during `'a`.
pub(crate) unsafe fn buffer<'a>(start: *mut u8, count: usize, name: &str) -> Result<&'a mut [u8]> {
    if !check_array(start, count, name)? {
        return Ok(&mut []);
    }

    // SAFETY: as in `array`.
    Ok(unsafe { slice::from_raw_parts_mut(start, count) })
}

/// Bytes that must be just `N`.
///
/// # Safety
/// As for [`array`].
pub(crate) unsafe fn exactly<'a, const N: usize>(
    start: *const u8,
    count: usize,
    name: &str,
) -> Result<&'a [u8; N]> {
    // SAFETY: the caller's promise is passed on.
    let bytes = unsafe { array(start, count, name) }?;

    bytes
        .try_into()
        .map_err(|_| misuse(format!("`{name}` must have {N} bytes")))
}

/// # Safety
/// Unless `start` is NULL, it is text that ends with a NUL, and nothing changes it during `'a`.
unsafe fn terminated<'a>(start: *const c_char, name: &str) -> Result<&'a CStr> {
    required((!start.is_null()).then_some(()), name)?;

    // SAFETY: it is not NULL, and the caller vouches for the rest.
    Ok(unsafe { CStr::from_ptr(start) })
}

/// # Safety
/// As for [`terminated`].
pub(crate) unsafe fn text<'a>(start: *const c_char, name: &str) -> Result<&'a str> {
    // SAFETY: the caller's promise is passed on.
    let text = unsafe { terminated(start, name) }?;

    text.to_str()
        .map_err(|_| misuse(format!("`{name}` is not UTF-8")))
}

/// # Safety
/// As for [`terminated`].
#[cfg(unix)]
pub(crate) unsafe fn path<'a>(start: *const c_char, name: &str) -> Result<&'a Path> {
    use std::os::unix::ffi::OsStrExt;

    // SAFETY: the caller's promise is passed on.
    let text = unsafe { terminated(start, name) }?;

    Ok(Path::new(std::ffi::OsStr::from_bytes(text.to_bytes())))
}

/// # Safety
/// As for [`terminated`].
#[cfg(not(unix))]
pub(crate) unsafe fn path<'a>(start: *const c_char, name: &str) -> Result<&'a Path> {
    // SAFETY: the caller's promise is passed on.
    unsafe { text(start, name) }.map(Path::new)
}

/// # Safety
/// As for [`terminated`].
pub(crate) unsafe fn optional_path<'a>(start: *const c_char) -> Result<Option<&'a Path>> {
    if start.is_null() {
        return Ok(None);
    }

    // SAFETY: the caller's promise is passed on.
    unsafe { path(start, "a path") }.map(Some)
}
