//! Segments each input on a thread of its own, since one encoder may feed several pipes and would
//! stall on any that is not read.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::names::{self, Link};
use super::options::PackageOptions;
use super::segmenter::{self, InputJob, Segmented};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Log, Monitor, Result, Warning};
use crate::jobs::input::Input;
use crate::keys::KeySet;

/// An input's own monitor, which also cancels it once another input has failed.
struct Abandonable<'a> {
    monitor: &'a dyn Monitor,
    abandoned: &'a AtomicBool,
}

impl Monitor for Abandonable<'_> {
    fn progress(&self, done: u64, total: Option<u64>) {
        self.monitor.progress(done, total);
    }

    fn warning_in_detail(&self, warning: &Warning) {
        self.monitor.warning_in_detail(warning);
    }

    fn listening(&self, address: SocketAddr) {
        self.monitor.listening(address);
    }

    fn stop_listening(&self) -> bool {
        self.monitor.stop_listening()
    }

    fn is_cancelled(&self) -> bool {
        self.abandoned.load(Ordering::Relaxed) || self.monitor.is_cancelled()
    }
}

pub(super) fn segment_all(
    inputs: Vec<Input<'_>>,
    staging: &Path,
    keys: &KeySet,
    options: &PackageOptions,
    log: &Log<'_>,
) -> Result<Segmented> {
    let abandoned = &AtomicBool::new(false);

    // Only the first failure is a cause; the others may just have been cut short by it, and give
    // `None`.
    let segment_one = |number: usize, input: Input<'_>, link: Link| -> Result<Option<Segmented>> {
        let monitor = Abandonable {
            monitor: input.monitor,
            abandoned,
        };
        let mut input = input.monitor(&monitor);
        let log = &log.for_input(&printable(&input.name), input.monitor);

        let job = InputJob {
            keys,
            options,
            number,
            staging,
            log,
        };

        // Dropping the link wakes the next input with an error. That must come after this error is
        // noted as the first, so the link is only lent.
        match segmenter::segment(&mut input, &link, &job) {
            Ok(segmented) => Ok(Some(segmented)),
            Err(_) if abandoned.swap(true, Ordering::Relaxed) => Ok(None),
            Err(error) => Err(error.in_file(&input.name)),
        }
    };

    thread::scope(|scope| {
        let mut threads = Vec::new();
        let links = names::chain(inputs.len());
        for (number, (input, link)) in inputs.into_iter().zip(links).enumerate() {
            match thread::Builder::new()
                .spawn_scoped(scope, move || segment_one(number, input, link))
            {
                Ok(thread) => threads.push(thread),
                Err(error) => {
                    abandoned.store(true, Ordering::Relaxed);
                    return Err(Error::io("start a thread", error));
                }
            }
        }

        let mut all = Segmented::default();
        for thread in threads {
            let result = thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            all.add(result?.unwrap_or_default());
        }
        Ok(all)
    })
}
