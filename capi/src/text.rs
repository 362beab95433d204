//! Text that the caller gets.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::ptr;

use serde::Serialize;

use crate::error::{Result, internal};

/// Where JSON goes, if the caller wants it.
pub(crate) struct JsonSlot<'a>(Option<&'a mut *mut c_char>);

impl<'a> JsonSlot<'a> {
    pub fn new(slot: Option<&'a mut MaybeUninit<*mut c_char>>) -> Self {
        Self(slot.map(|slot| slot.write(ptr::null_mut())))
    }

    pub fn fill(self, value: &impl Serialize) -> Result {
        let Some(slot) = self.0 else {
            return Ok(());
        };

        let json = serde_json::to_vec(value).ok();
        let json = json.and_then(|json| CString::new(json).ok());
        *slot = json
            .ok_or_else(|| internal("the report cannot be written as JSON"))?
            .into_raw();
        Ok(())
    }
}

/// Frees a report or a list of warnings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_json_free(json: *mut c_char) {
    if !json.is_null() {
        // SAFETY: by the contract, it came from `JsonSlot::fill`, and is freed once.
        drop(unsafe { CString::from_raw(json) });
    }
}

/// The version of the library, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
