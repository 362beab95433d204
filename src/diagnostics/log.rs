//! Gathers a job's warnings, each once, and passes them on to its monitor.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::monitor::Monitor;
use super::warning::{Warn, Warning};

/// More than anyone reads. It keeps an endless stream from filling memory, and one kind from hiding
/// others.
const MAX_OF_A_KIND: usize = 64;

/// Its clones gather into the same list.
#[derive(Clone)]
pub(crate) struct Log<'a> {
    pub monitor: &'a dyn Monitor,
    /// What each message starts with.
    prefix: String,
    gathered: Arc<Mutex<Gathered>>,
}

#[derive(Default)]
struct Gathered {
    warnings: Vec<Warning>,
    counts: HashMap<Warn, usize>,
}

impl<'a> Log<'a> {
    pub fn new(monitor: &'a dyn Monitor) -> Self {
        Self {
            monitor,
            prefix: String::new(),
            gathered: Arc::default(),
        }
    }

    /// A log for one of several inputs, whose warnings join these under its name.
    pub fn for_input(&self, name: &str, monitor: &'a dyn Monitor) -> Self {
        Self {
            monitor,
            prefix: format!("{name}: "),
            gathered: self.gathered.clone(),
        }
    }

    pub fn warn(&self, kind: Warn, message: impl Into<String>) {
        self.add(kind, message.into(), None);
    }

    /// A warning with a hint. Neither names a flag of the command.
    pub fn advise(&self, kind: Warn, message: impl Into<String>, hint: impl Into<String>) {
        self.add(kind, message.into(), Some(hint.into()));
    }

    /// For an input that is cut short, of which the rest is used.
    pub fn warn_of_salvage(&self) {
        let message =
            "the input is cut short. Its whole samples are kept; whatever followed is lost";

        self.warn(Warn::Salvaged, message);
    }

    fn add(&self, kind: Warn, message: String, hint: Option<String>) {
        let mut warning = Warning {
            code: kind.name(),
            message: format!("{}{message}", self.prefix),
            hint,
        };

        let gathered = &mut *self.lock();
        let count = gathered.counts.entry(kind).or_default();
        if *count >= MAX_OF_A_KIND || gathered.warnings.contains(&warning) {
            return;
        }

        *count += 1;
        if *count == MAX_OF_A_KIND {
            warning.message += " (further warnings of this kind are left out)";
        }

        self.monitor.warning_in_detail(&warning);
        gathered.warnings.push(warning);
    }

    pub fn has_warned(&self, kind: Warn) -> bool {
        self.lock().counts.contains_key(&kind)
    }

    pub fn warnings(&self) -> Vec<Warning> {
        self.lock().warnings.clone()
    }

    /// The same as text.
    pub fn texts(&self) -> Vec<String> {
        self.lock()
            .warnings
            .iter()
            .map(Warning::to_string)
            .collect()
    }

    fn lock(&self) -> MutexGuard<'_, Gathered> {
        self.gathered.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
