//! SIGINT, SIGTERM and SIGHUP: they end an RTP recording or a live package properly, and abort
//! anything else without leaving an unfinished file.

use std::ffi::c_int;
use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// A handler may only set a flag, so a thread looks at it this often.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

#[derive(Clone, Default)]
pub struct Signals {
    received: Arc<AtomicBool>,
    is_recording: Arc<AtomicBool>,
    should_stop: Arc<AtomicBool>,
}

/// `abort` ends the process.
pub fn install(abort: fn() -> !) -> io::Result<Signals> {
    let signals = Signals::default();

    let mut handled = vec![SIGINT, SIGTERM];
    #[cfg(unix)]
    {
        handled.push(signal_hook::consts::SIGHUP);
        // Caught, a file size limit is an ordinary write error.
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    }
    for signal in handled {
        if !is_ignored(signal) {
            flag::register(signal, signals.received.clone())?;
        }
    }

    let watcher = signals.clone();
    std::thread::Builder::new().spawn(move || {
        loop {
            std::thread::sleep(POLL_INTERVAL);
            if watcher.should_abort() {
                abort();
            }
        }
    })?;
    Ok(signals)
}

/// Whether the parent set `signal` to be ignored, as `nohup` and a shell's `&` do.
fn is_ignored(signal: c_int) -> bool {
    match ignored_signals() {
        Some(mask) => mask & (1 << (signal - 1)) != 0,
        // Under nohup there is no terminal.
        None => ![SIGINT, SIGTERM].contains(&signal) && !io::stderr().is_terminal(),
    }
}

/// A bit for each ignored signal, from signal 1. Safe Rust can learn this only from Linux's /proc.
fn ignored_signals() -> Option<u128> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let digits = status
        .lines()
        .find_map(|line| line.strip_prefix("SigIgn:"))?;

    u128::from_str_radix(digits.trim(), 16).ok()
}

impl Signals {
    /// The first signal during a recording is used up here, to end the recording.
    fn should_abort(&self) -> bool {
        if !self.received.load(SeqCst) {
            return false;
        }

        let ends_recording = self.is_recording.load(SeqCst) && !self.should_stop.swap(true, SeqCst);
        if ends_recording {
            self.received.store(false, SeqCst);
        }
        !ends_recording
    }

    /// Whether a signal has come that the watching thread is about to abort on.
    pub fn is_interrupted(&self) -> bool {
        self.received.load(SeqCst) && !self.is_recording.load(SeqCst)
    }

    /// From now on, the first signal only ends the recording.
    pub fn start_recording(&self) {
        self.is_recording.store(true, SeqCst);
    }

    pub fn recording_should_stop(&self) -> bool {
        self.should_stop.load(SeqCst)
    }
}
