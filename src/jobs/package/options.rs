//! The options of `package`.

use std::time::Duration;

use super::track_options::TrackOptions;
use crate::diagnostics::{Code, Error, Result};
use crate::jobs::encrypt::{EncryptOptions, check_webm_options};
use crate::keys::KeySet;
use crate::media::OutputFormat;

/// How to package. Start from `default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PackageOptions {
    /// How to encrypt. Its `fragment` and `init` must be unset. In WebM, a package has DASH only.
    pub encrypt: EncryptOptions,
    /// About how long a segment is; 2 seconds by default. Segments are cut at key frames.
    pub segment: Duration,
    /// Where HLS players fetch the key; `{kid}` stands for its KID. An `skd:` URI is signalled as
    /// FairPlay.
    pub key_uri: Option<String>,
    /// Writes each track as one file, which players fetch by byte ranges.
    pub single_file: bool,
    /// Overrules what the inputs say about their tracks. Of several for one track, the later wins.
    pub tracks: Vec<TrackOptions>,
}

impl Default for PackageOptions {
    fn default() -> Self {
        Self {
            encrypt: EncryptOptions::default(),
            segment: EncryptOptions::DEFAULT_FRAGMENT,
            key_uri: None,
            single_file: false,
            tracks: Vec::new(),
        }
    }
}

impl PackageOptions {
    pub(super) fn check(&self, keys: &KeySet) -> Result<()> {
        if self.encrypt.init.is_some() || self.encrypt.fragment.is_some() {
            let message = "package cuts its own segments, so it takes neither an init segment nor \
                a fragment length";
            return Err(Error::usage(message).advise("Set the segment length instead"));
        }

        keys.check_for_manifests()?;

        let mut as_fragments = self.encrypt.clone();
        as_fragments.fragment = Some(self.segment);
        as_fragments.check()?;
        if self.encrypt.format == OutputFormat::Webm {
            check_webm_options(keys, &self.encrypt)?;
        }

        if self
            .key_uri
            .as_ref()
            .is_some_and(|uri| keys.appears_in(uri))
        {
            let message = "the key URI holds a key, and no key may be written into a package";
            return Err(
                Error::new(Code::KeyInOutput, message).advise("Give the address of a key server")
            );
        }

        for track in &self.tracks {
            track.check()?;

            if track
                .label
                .as_ref()
                .is_some_and(|label| keys.appears_in(label))
            {
                let message = "a label holds a key, and no key may be written into a package";
                return Err(Error::new(Code::KeyInOutput, message).advise("Choose another label"));
            }
        }
        Ok(())
    }
}
