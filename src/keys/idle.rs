//! Warns of what in a key file has no effect on a run.

use std::collections::HashSet;

use super::drm::distinct;
use super::request::Request;
use super::set::KeySet;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Log, Warn};
use crate::id::KeyId;

/// How many unused KIDs a warning lists.
const MAX_LISTED: usize = 4;

impl KeySet {
    /// What no run uses.
    pub(crate) fn warn_of_ignored(&self, log: &Log<'_>) {
        for note in &self.notes {
            self.warn(note, log);
        }
    }

    /// For a run that writes no manifest.
    pub(crate) fn warn_of_idle_manifest_data(&self, log: &Log<'_>) {
        if self.manifest_error.is_some() || self.requests.iter().any(Request::needs_manifest) {
            self.warn(
                "its signalling for DASH and HLS has no effect: only a package has manifests",
                log,
            );
        }
    }

    /// For a package that has only DASH.
    pub(crate) fn warn_of_idle_hls_data(&self, log: &Log<'_>) {
        if self
            .requests
            .iter()
            .any(|request| request.data.is_for_hls())
        {
            self.warn(
                "its signalling for HLS has no effect, since no playlist is written",
                log,
            );
        }
    }

    /// A key server's document is meant for one job, where a TOML file may serve many. Of
    /// that, only a label that is no class is doubted, since it may be misspelt.
    pub(crate) fn warn_of_unused_keys(&self, used: &HashSet<KeyId>, log: &Log<'_>) {
        let doubted = self
            .all()
            .filter(|entry| self.is_cpix || entry.scope.label.is_some());
        let kids = distinct(doubted.map(|entry| entry.kid), |&kid| kid);
        let unused: Vec<&KeyId> = kids.iter().filter(|kid| !used.contains(kid)).collect();
        if unused.is_empty() {
            return;
        }

        let listed: Vec<String> = unused
            .iter()
            .take(MAX_LISTED)
            .map(ToString::to_string)
            .collect();
        let mut note = format!("nothing is encrypted under KID {}", listed.join(", "));
        if unused.len() > MAX_LISTED {
            note += &format!(" or {} more", unused.len() - MAX_LISTED);
        }
        self.warn(&note, log);
    }

    fn warn(&self, note: &str, log: &Log<'_>) {
        log.warn(
            Warn::NoEffect,
            format!("{}: {note}", printable(self.name())),
        );
    }
}
