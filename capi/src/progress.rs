//! The callback that follows a job, and may cancel it.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use cenc_pack::Monitor;

/// Is told that `done` bytes of an input are finished, of `total`, or of 0 if that is not known.
/// Returning anything but 0 cancels the job at its next read. A job makes one call at a time, from
/// any thread.
pub type cenc_pack_progress =
    Option<unsafe extern "C" fn(user_data: *mut c_void, done: u64, total: u64) -> c_int>;

#[derive(Clone, Copy, Default)]
pub(crate) struct Callback {
    pub function: cenc_pack_progress,
    pub user_data: *mut c_void,
}

// SAFETY: the callback's documentation says that any thread may call it.
unsafe impl Send for Callback {}

/// The monitor of one job.
pub(crate) struct Progress {
    callback: Mutex<Callback>,
    is_cancelled: AtomicBool,
}

impl Progress {
    pub fn new(callback: Callback) -> Self {
        Self {
            callback: Mutex::new(callback),
            is_cancelled: AtomicBool::new(false),
        }
    }
}

impl Monitor for Progress {
    fn progress(&self, done: u64, total: Option<u64>) {
        let callback = self.callback.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(function) = callback.function else {
            return;
        };

        // SAFETY: the caller has given this function for this data, and the lock keeps calls apart.
        let answer = unsafe { function(callback.user_data, done, total.unwrap_or(0)) };
        self.is_cancelled.fetch_or(answer != 0, Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }
}
