//! SIGINT, SIGTERM and SIGHUP: they end an RTP recording properly, and abort anything else without leaving litter.

use std::ffi::c_int;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// A handler may only set a flag, so a thread looks at it this often.
const POLL: Duration = Duration::from_millis(20);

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
    for signal in handled.into_iter().filter(|&signal| !is_ignored(signal)) {
        flag::register(signal, signals.received.clone())?;
    }

    let watcher = signals.clone();
    std::thread::Builder::new().spawn(move || {
        loop {
            std::thread::sleep(POLL);
            if watcher.should_abort() {
                abort();
            }
        }
    })?;
    Ok(signals)
}

/// Whether the parent set `signal` to be ignored, as `nohup` and a shell's `&` do.
fn is_ignored(signal: c_int) -> bool {
    // Safe Rust can learn this only from Linux's /proc.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status
        .lines()
        .find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());

    match mask {
        Some(mask) => mask >> (signal - 1) & 1 == 1,
        // Under nohup there is no terminal.
        None => ![SIGINT, SIGTERM].contains(&signal) && !io::IsTerminal::is_terminal(&io::stderr()),
    }
}

impl Signals {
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
