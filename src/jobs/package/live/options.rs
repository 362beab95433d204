//! The options of a live package.

use std::sync::Arc;
use std::time::Duration;

use crate::diagnostics::{Code, Error, Result};
use crate::jobs::package::PackageOptions;
use crate::keys::{KeySet, PrivateKey};
use crate::manifest::live::Timing;

/// How to keep a live package. Start from `default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LiveOptions {
    /// How much stays listed; 60 seconds by default. Zero keeps everything.
    pub window: Duration,
    /// For low latency: segments grow by chunks of at most this length, which are HLS parts too.
    pub chunk: Option<Duration>,
    /// Where DASH players ask the time (`http-xsdate`). Without it, the MPD itself states it.
    pub time_url: Option<String>,
    /// Goes on with the live package in the folder, if it has one, and leaves it open at the end.
    pub resume: bool,
    /// Opens the key file when it is read again, if its keys come encrypted.
    pub private_key: Option<Arc<PrivateKey>>,
}

impl Default for LiveOptions {
    fn default() -> Self {
        Self {
            window: Duration::from_secs(60),
            chunk: None,
            time_url: None,
            resume: false,
            private_key: None,
        }
    }
}

impl LiveOptions {
    pub(super) fn check(&self, options: &PackageOptions, keys: &KeySet) -> Result<()> {
        const MAX_SEGMENT: Duration = Duration::from_secs(3600);

        if options.single_file {
            let error = Error::usage("a live track cannot be a single file");
            return Err(error.advise("Write segments"));
        }
        if options.segment > MAX_SEGMENT {
            return Err(Error::usage("a live segment can last an hour at most"));
        }

        if self
            .chunk
            .is_some_and(|chunk| chunk.is_zero() || chunk >= options.segment)
        {
            let message = "a chunk must be longer than 0 seconds, and shorter than a segment";
            return Err(Error::usage(message));
        }

        match &self.time_url {
            Some(url) if keys.appears_in(url) => {
                let message = "the time URL holds a key, and no key may be written into a package";
                Err(Error::new(Code::KeyInOutput, message))
            }
            Some(url) if url.is_empty() || url.contains(char::is_whitespace) => {
                Err(Error::usage("the time URL is empty, or has a space in it"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn timing(&self) -> Timing<'_> {
        Timing {
            window: Some(self.window).filter(|window| !window.is_zero()),
            chunk: self.chunk,
            time_url: self.time_url.as_deref(),
        }
    }
}
