//! What goes to the terminal: reports on standard output; progress, warnings and summaries on standard error.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::net::SocketAddr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use cenc_pack::Monitor;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use crate::Result;
use crate::signals::Signals;

/// Work that ends sooner shows no progress bar.
const LONG_WORK: Duration = Duration::from_millis(700);

/// A line on standard error. If that is closed there is nobody to tell.
pub fn say(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// A reader such as `head` may stop whenever it has seen enough.
pub fn ignore_closed_pipe(result: io::Result<()>) -> Result<()> {
    match result {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write to standard output: {error}").into())
        }
        _ => Ok(()),
    }
}

/// Writes to standard output.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    ignore_closed_pipe(write(&mut out).and_then(|()| out.flush()))
}

pub struct Console {
    pub json: bool,
    pub quiet: bool,
    pub signals: Signals,
    stdout_is_taken: AtomicBool,
    /// When the work began, if a bar may be shown.
    started: Option<Instant>,
    bar: OnceLock<ProgressBar>,
    done: AtomicU64,
    total: AtomicU64,
}

impl Console {
    pub fn new(json: bool, quiet: bool, signals: Signals) -> Self {
        let started = (!quiet && io::stderr().is_terminal()).then(Instant::now);
        let (stdout_is_taken, bar, done, total) = Default::default();
        Self {
            json,
            quiet,
            signals,
            stdout_is_taken,
            started,
            bar,
            done,
            total,
        }
    }

    /// Notes that media goes to standard output, so that reports must not.
    pub fn take_stdout(&self) {
        self.stdout_is_taken.store(true, Relaxed);
    }

    /// Whether standard error carries the JSON document, and so nothing else.
    fn stderr_is_json(&self) -> bool {
        self.json && self.stdout_is_taken.load(Relaxed)
    }

    /// The monitor for one input. Several share the bar.
    pub fn watch(&self) -> Watch<'_> {
        Watch {
            console: self,
            done: AtomicU64::new(0),
            total: AtomicU64::new(0),
        }
    }

    fn line(&self, line: &str) {
        match self.bar.get() {
            _ if self.stderr_is_json() => {}
            Some(bar) => bar.suspend(|| say(line)),
            None => say(line),
        }
    }

    pub fn warn(&self, message: &str) {
        self.line(&format!("warning: {message}"));
    }

    /// Prints a report: as JSON if that was asked for, or else as `text` writes it.
    pub fn report(
        &self,
        report: &impl Serialize,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.bar
            .get()
            .into_iter()
            .for_each(ProgressBar::finish_and_clear);
        let write = |out: &mut dyn Write| {
            if self.json {
                serde_json::to_writer_pretty(&mut *out, report)
                    .map_err(io::Error::from)
                    .and_then(|()| writeln!(out))
            } else {
                text(out)
            }
        };
        if self.stdout_is_taken.load(Relaxed) {
            ignore_closed_pipe(write(&mut io::stderr()))
        } else {
            print(write)
        }
    }

    /// Prints what a job that wrote files has done: as JSON, or else `lines` on standard error.
    pub fn summary(
        &self,
        report: &impl Serialize,
        lines: impl IntoIterator<Item = String>,
    ) -> Result<()> {
        self.report(report, |_| {
            lines
                .into_iter()
                .filter(|_| !self.quiet)
                .for_each(|line| say(&line));
            Ok(())
        })
    }
}

pub struct Watch<'a> {
    console: &'a Console,
    done: AtomicU64,
    total: AtomicU64,
}

impl Monitor for Watch<'_> {
    fn progress(&self, done: u64, total: Option<u64>) {
        let Some(started) = self.console.started else {
            return;
        };
        let advance = |own: &AtomicU64, all: &AtomicU64, value: u64| {
            let step = value.saturating_sub(own.fetch_max(value, Relaxed));
            all.fetch_add(step, Relaxed) + step
        };
        let (done, length) = (
            advance(&self.done, &self.console.done, done),
            advance(&self.total, &self.console.total, total.unwrap_or(0)),
        );
        if started.elapsed() < LONG_WORK {
            return;
        }
        let bar = self.console.bar.get_or_init(|| {
            let template = if total.is_some() {
                "{wide_bar} {bytes} of {total_bytes}, {eta} left"
            } else {
                "{spinner} {bytes}, {elapsed}"
            };
            let style = ProgressStyle::with_template(template)
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(length)
                .with_style(style)
                .with_position(done)
                .with_finish(ProgressFinish::AndClear)
        });
        bar.set_length(length);
        bar.set_position(done);
    }

    fn warning_in_detail(&self, warning: &cenc_pack::reports::Warning) {
        self.console.warn(&crate::hints::explain_warning(warning));
    }

    fn listening(&self, address: SocketAddr) {
        self.console.signals.start_recording();
        if !self.console.quiet {
            self.console.line(&format!(
                "listening for RTP on {address}; Ctrl-C ends the recording"
            ));
        }
    }

    fn is_cancelled(&self) -> bool {
        self.console.signals.is_interrupted()
    }

    fn stop_listening(&self) -> bool {
        self.console.signals.recording_should_stop()
    }
}
