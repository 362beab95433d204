//! Tells which segments of a live package are about to come, or are still growing.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::target::{Served, Target};

pub const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// How long a segment is waited for, or more of one.
const PATIENCE: Duration = Duration::from_secs(4);

/// The segments so many places from the one at `path`. A new period leaves a number out.
fn neighbours(path: &Path, distances: [i64; 2]) -> Option<[PathBuf; 2]> {
    let number: u64 = path.file_stem()?.to_str()?.parse().ok()?;
    let ending = path.extension()?.to_str()?;

    Some(distances.map(|distance| {
        path.with_file_name(format!(
            "{}.{ending}",
            number.saturating_add_signed(distance)
        ))
    }))
}

fn manifest_has(target: &Target, text: &str) -> bool {
    target
        .manifest()
        .is_some_and(|manifest| manifest.contains(text))
}

/// A player asks for the next segment when the clock says so, which may be a moment early.
pub async fn find_or_wait(target: &Target, relative: &str) -> Option<Served> {
    let start = Instant::now();
    let is_next = || {
        let earlier = neighbours(Path::new(relative), [-1, -2]).unwrap_or_default();
        let later = neighbours(Path::new(relative), [1, 2]).unwrap_or_default();
        let exists = |path: &PathBuf| path.to_str().and_then(|own| target.find(own)).is_some();

        earlier.iter().any(exists)
            && !later.iter().any(exists)
            && manifest_has(target, "\"dynamic\"")
    };

    loop {
        let served = target.find(relative);
        if served.is_some() || start.elapsed() > PATIENCE || !is_next() {
            return served.or_else(|| target.find(relative));
        }
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

/// A segment that may grow until the next one starts.
pub struct Growth {
    path: PathBuf,
    successors: [PathBuf; 2],
}

impl Growth {
    /// `None` for a file that is whole.
    pub fn of(target: &Target, path: &Path) -> Option<Self> {
        let growth = Self {
            successors: neighbours(path, [1, 2])?,
            path: path.into(),
        };

        let grows = growth.goes_on() && manifest_has(target, "availabilityTimeComplete=\"false\"");
        grows.then_some(growth)
    }

    pub fn goes_on(&self) -> bool {
        let modified = self
            .path
            .metadata()
            .and_then(|metadata| metadata.modified());
        let is_fresh = modified.is_ok_and(|time| time.elapsed().unwrap_or_default() < PATIENCE);

        is_fresh && !self.successors.iter().any(|path| path.exists())
    }
}
