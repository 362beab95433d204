//! What goes to the terminal: reports on standard output; progress, warnings and summaries on
//! standard error.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::net::SocketAddr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use cenc_pack::Monitor;
use cenc_pack::reports::Warning;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use crate::hints;
use crate::signals::Signals;
use crate::verdict::Result;

/// Work that ends sooner shows no progress bar.
const PROGRESS_BAR_DELAY: Duration = Duration::from_millis(700);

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
    json: bool,
    pub quiet: bool,
    signals: Signals,
    stdout_is_taken: AtomicBool,
    /// When the work began, if a bar may be shown.
    started: Option<Instant>,
    bar: OnceLock<ProgressBar>,
    /// Of all the inputs together.
    progress: Progress,
}

/// In bytes of input.
#[derive(Default)]
struct Progress {
    done: AtomicU64,
    total: AtomicU64,
}

impl Console {
    pub fn new(json: bool, quiet: bool, signals: Signals) -> Self {
        let may_show_bar = !quiet && io::stderr().is_terminal();

        Self {
            json,
            quiet,
            signals,
            stdout_is_taken: AtomicBool::new(false),
            started: may_show_bar.then(Instant::now),
            bar: OnceLock::new(),
            progress: Progress::default(),
        }
    }

    /// Notes that media goes to standard output, so that reports must not.
    pub fn take_stdout(&self) {
        self.stdout_is_taken.store(true, Relaxed);
    }

    /// The monitor for one input. Several share the bar.
    pub fn monitor(&self) -> InputMonitor<'_> {
        InputMonitor {
            console: self,
            progress: Progress::default(),
        }
    }

    pub fn warn(&self, message: &str) {
        self.line(&format!("warning: {message}"));
    }

    fn line(&self, line: &str) {
        // Standard error then carries the JSON document, and so nothing else.
        if self.json && self.stdout_is_taken.load(Relaxed) {
            return;
        }

        match self.bar.get() {
            Some(bar) => bar.suspend(|| say(line)),
            None => say(line),
        }
    }

    /// From now on, the first Ctrl-C ends the inputs and not the process.
    pub fn start_recording(&self) {
        self.signals.start_recording();
    }

    pub fn should_stop(&self) -> bool {
        self.signals.recording_should_stop()
    }

    /// Prints a report: as JSON if that was asked for, or else as `write_text` writes it.
    pub fn report(
        &self,
        report: &impl Serialize,
        write_text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        if let Some(bar) = self.bar.get() {
            bar.finish_and_clear();
        }

        let write = |out: &mut dyn Write| {
            if self.json {
                write_json(out, report)
            } else {
                write_text(out)
            }
        };

        if self.stdout_is_taken.load(Relaxed) {
            ignore_closed_pipe(write(&mut io::stderr()))
        } else {
            print(write)
        }
    }

    /// Prints what a job that wrote files has done: as JSON, or else `lines` on standard error.
    pub fn summary(&self, report: &impl Serialize, lines: &[String]) -> Result<()> {
        self.report(report, |_| {
            if !self.quiet {
                for line in lines {
                    say(line);
                }
            }
            Ok(())
        })
    }
}

fn write_json(out: &mut dyn Write, report: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, report)?;
    writeln!(out)
}

/// Shows what a job says about one input, and passes signals on to the job.
pub struct InputMonitor<'a> {
    console: &'a Console,
    progress: Progress,
}

impl Monitor for InputMonitor<'_> {
    fn progress(&self, done: u64, total: Option<u64>) {
        let console = self.console;
        let Some(started) = console.started else {
            return;
        };

        let all = &console.progress;
        let all_done = raise(&self.progress.done, &all.done, done);
        let all_total = raise(&self.progress.total, &all.total, total.unwrap_or(0));
        if started.elapsed() < PROGRESS_BAR_DELAY {
            return;
        }

        let bar = console.bar.get_or_init(|| {
            ProgressBar::new(all_total)
                .with_style(bar_style(total))
                .with_position(all_done)
                .with_finish(ProgressFinish::AndClear)
        });
        bar.set_length(all_total);
        bar.set_position(all_done);
    }

    fn warning_in_detail(&self, warning: &Warning) {
        self.console.warn(&hints::explain_warning(warning));
    }

    fn listening(&self, address: SocketAddr) {
        self.console.start_recording();

        if !self.console.quiet {
            let line = format!("listening for RTP on {address}; Ctrl-C ends the recording");
            self.console.line(&line);
        }
    }

    fn is_cancelled(&self) -> bool {
        self.console.signals.is_interrupted()
    }

    fn stop_listening(&self) -> bool {
        self.console.should_stop()
    }
}

/// Raises one input's `count` to `value`, and the `sum` over all inputs with it. Returns the sum.
fn raise(count: &AtomicU64, sum: &AtomicU64, value: u64) -> u64 {
    let step = value.saturating_sub(count.fetch_max(value, Relaxed));

    sum.fetch_add(step, Relaxed) + step
}

fn bar_style(total: Option<u64>) -> ProgressStyle {
    let template = match total {
        Some(_) => "{wide_bar} {bytes} of {total_bytes}, {eta} left",
        None => "{spinner} {bytes}, {elapsed}",
    };

    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}
