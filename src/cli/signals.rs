//! Ctrl-C and SIGTERM: they end an RTP recording properly, and abort anything else without leaving litter.

use std::io::{self, Read};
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

pub fn install() -> io::Result<Signals> {
    let signals = Signals::default();
    for signal in [SIGINT, SIGTERM] {
        flag::register(signal, signals.received.clone())?;
    }
    #[cfg(unix)]
    {
        // Under nohup there is no terminal, and a hang-up must stay ignored.
        if io::IsTerminal::is_terminal(&io::stderr()) {
            flag::register(signal_hook::consts::SIGHUP, signals.received.clone())?;
        }
        // Caught, a file size limit is an ordinary write error.
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    }
    let watcher = signals.clone();
    std::thread::Builder::new().spawn(move || {
        loop {
            std::thread::sleep(POLL);
            watcher.act();
        }
    })?;
    Ok(signals)
}

impl Signals {
    fn act(&self) {
        if !self.received.load(SeqCst) {
            return;
        }
        if self.is_recording.load(SeqCst) && !self.should_stop.swap(true, SeqCst) {
            return self.received.store(false, SeqCst);
        }
        cenc_pack::remove_unfinished_output();
        crate::console::say("error: interrupted; no unfinished file is left");
        std::process::exit(crate::FAILED.into());
    }

    /// From now on, the first signal only ends the recording.
    pub fn start_recording(&self) {
        self.is_recording.store(true, SeqCst);
    }

    pub fn recording_should_stop(&self) -> bool {
        self.should_stop.load(SeqCst)
    }

    /// Ctrl-C stops the program before this one in a pipeline too. Its early end must not pass for the real one.
    pub fn guard<R: Read>(&self, reader: R) -> impl Read + use<R> {
        Guarded(reader, self.clone())
    }
}

struct Guarded<R>(R, Signals);

impl<R: Read> Read for Guarded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        if count == 0 && !self.1.is_recording.load(SeqCst) {
            self.1.act();
        }
        Ok(count)
    }
}
