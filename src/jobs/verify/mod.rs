//! The `verify` job: is this file encrypted as the standards and the VP codec binding demand?

mod bitstream;
mod boxes;
mod counters;
mod coverage;
mod file;
mod findings;
mod frame_maps;
mod indexes;
mod maps;
mod package;
mod part_maps;
mod pssh;
mod renditions;
mod rule;
mod runs;
mod series;
mod shared;
mod shifts;
mod sidx_times;
mod source;
mod track;
mod webm;

use std::fmt;
use std::path::Path;

use serde::Serialize;

pub(crate) use self::file::FileCheck;
pub use self::findings::Finding;
use self::findings::Place;
pub(crate) use self::findings::Stretch;
pub(crate) use self::rule::Rule;
pub use self::rule::Severity;
use self::shared::Shared;
use self::source::ClearSource;
pub use self::source::SourceTrack;
use super::container::Format;
use super::init_segment::InitSegment;
use super::input::Input;
use super::scan::{WebmScanner, scan_mp4};
use crate::diagnostics::{Code, Error, Monitor, Result, Unmonitored};
use crate::keys::KeySet;
use crate::keys::keyring::Keyring;

/// Checks encrypted MP4 and WebM files from any packager. Counter blocks are compared across all the files
/// given.
///
/// ```
/// use cenc_pack::{Input, Verifier};
///
/// let mut verifier = Verifier::new();
/// verifier.check(Input::open("examples/sample.mp4")?)?;
///
/// let report = verifier.finish();
/// assert_eq!(report.findings[0].rule, "nothing-protected");
/// # Ok::<(), cenc_pack::Error>(())
/// ```
#[derive(Default)]
pub struct Verifier<'a> {
    shared: Shared<'a>,
    keyring: Option<Keyring<'a>>,
    init: Option<InitSegment>,
}

/// What a [`Verifier`] found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct VerifyReport {
    /// The files checked.
    pub files: Vec<String>,
    /// Their samples.
    pub samples: u64,
    /// Those that are protected.
    pub protected_samples: u64,
    /// Those that were decrypted and checked.
    pub decrypted_samples: u64,
    /// How many findings are errors.
    pub errors: usize,
    /// How many are warnings.
    pub warnings: usize,
    /// The findings, errors first.
    pub findings: Vec<Finding>,
    /// The tracks of the source that none of the files has, as when one rendition is checked.
    pub not_compared: Vec<SourceTrack>,
}

impl<'a> Verifier<'a> {
    /// A verifier for all that can be checked without a key.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also checks that the samples decrypt to well-formed frames. A missing key is then an error.
    #[must_use]
    pub fn keys(mut self, keys: &'a KeySet) -> Self {
        self.keyring = Some(Keyring::new(keys));
        self
    }

    /// Also checks that they decrypt to exactly the samples of `source`, which is any input that
    /// can be encrypted. This needs [`keys`](Self::keys).
    #[must_use]
    pub fn source(mut self, source: Input<'a>) -> Self {
        self.shared.source = Some(ClearSource::new(source));
        self
    }

    /// Makes the files media segments of `init`.
    #[must_use]
    pub fn init(mut self, init: InitSegment) -> Self {
        self.init = Some(init);
        self
    }

    /// Checks one file. Its faults become findings; an error means that it could not be read as MP4
    /// or WebM at all.
    pub fn check(&mut self, mut input: Input<'_>) -> Result<()> {
        self.require_keys_for_source()?;

        self.scan(&mut input)
            .map_err(|error| error.in_file(&input.name))
    }

    /// Checks a DASH or HLS package on disk: a folder, an `.mpd` or an `.m3u8`. Every rule is
    /// applied to each track's segments in their order, and the manifests are held against the
    /// media. Nothing outside the manifest's folder is read. `monitor` can cancel it.
    ///
    /// ```
    /// use cenc_pack::{Input, KeySet, PackageOptions, Verifier};
    ///
    /// let keys = KeySet::load("keys-example/single.toml")?;
    /// let folder = tempfile::tempdir().unwrap();
    /// let inputs = vec![Input::open("examples/sample.mp4")?];
    /// cenc_pack::package(inputs, &folder, &keys, &PackageOptions::default())?;
    ///
    /// let mut verifier = Verifier::new().keys(&keys);
    /// verifier.check_package(&folder, None)?;
    /// assert_eq!(verifier.finish().errors, 0);
    /// # Ok::<(), cenc_pack::Error>(())
    /// ```
    pub fn check_package(
        &mut self,
        path: impl AsRef<Path>,
        monitor: Option<&dyn Monitor>,
    ) -> Result<()> {
        self.require_keys_for_source()?;
        if self.init.is_some() {
            let error = Error::new(Code::NotASegment, "a package names its own init segments");
            return Err(error.advise("Give no init segment for it"));
        }

        let monitor = monitor.unwrap_or(&Unmonitored);
        package::check(
            path.as_ref(),
            &mut self.shared,
            self.keyring.as_mut(),
            monitor,
        )?;
        self.require_all_keys()
            .map_err(|error| error.in_file(&path.as_ref().display().to_string()))
    }

    /// Whether `path` is for [`check_package`](Self::check_package): a folder, or named as a manifest.
    pub fn is_package(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();

        extension == "mpd" || extension == "m3u8" || path.is_dir()
    }

    fn require_keys_for_source(&self) -> Result<()> {
        if self.shared.source.is_some() && self.keyring.is_none() {
            let error = Error::new(Code::KeysNeeded, "comparing with a source needs the keys");
            return Err(error.advise("Give the verifier the keys too"));
        }
        Ok(())
    }

    fn scan(&mut self, input: &mut Input<'_>) -> Result<()> {
        let format = Format::detect(&mut input.source)?;
        format.require_encryptable("verified", self.init.is_some())?;

        let mut check = FileCheck::new(&mut self.shared, &input.name, self.init.is_some());
        let keyring = self.keyring.as_mut();
        match format {
            Format::Matroska => WebmScanner::new(keyring).scan(input, &mut check)?,
            _ => scan_mp4(input, self.init.as_ref(), keyring, &mut check)?,
        }
        check.finish()?;
        self.require_all_keys()
    }

    fn require_all_keys(&self) -> Result<()> {
        match self.keyring.as_ref().and_then(Keyring::missing) {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }

    /// For a caller that runs the scanner itself, and wants to know every sample that a finding is
    /// about.
    pub(crate) fn check_in_detail(&mut self, name: &str) -> FileCheck<'_, 'a> {
        self.shared.findings.keeps_stretches = true;
        FileCheck::new(&mut self.shared, name, self.init.is_some())
    }

    /// Makes the checks that span files, and returns all findings.
    pub fn finish(self) -> VerifyReport {
        let Shared {
            mut findings,
            counters,
            renditions,
            source,
            totals,
        } = self.shared;

        renditions.report(&mut findings);
        counters.report(self.keyring.as_ref(), &mut findings);
        let not_compared = match source {
            Some(source) => source.finish(&mut findings),
            None => Vec::new(),
        };

        let has_encrypted_init = self.init.is_some_and(|init| init.movie.is_encrypted());
        if has_encrypted_init && totals.samples > 0 && totals.protected == 0 {
            let message = "no sample in these segments is protected, as in a clear lead";
            findings
                .at(Place::file(0))
                .add(Rule::TrackClear, || message);
        }

        let files = findings.checked.clone();
        let findings = findings.into_list();
        let errors = findings.partition_point(|finding| finding.severity == Severity::Error);

        VerifyReport {
            files,
            samples: totals.samples,
            protected_samples: totals.protected,
            decrypted_samples: totals.decrypted,
            errors,
            warnings: findings.len() - errors,
            not_compared,
            findings,
        }
    }
}

impl fmt::Debug for Verifier<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier")
            .field("files", &self.shared.findings.checked)
            .finish_non_exhaustive()
    }
}
