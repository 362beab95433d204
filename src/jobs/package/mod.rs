//! The `package` job: encrypted CMAF tracks, with manifests for DASH and HLS.

mod publish;
pub(crate) mod rendition;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use same_file::Handle;
use serde::Serialize;

use self::rendition::{Job, Rendition, Written};
use super::encrypt::{self, EncryptOptions};
use super::input::Input;
use super::report::TrackReport;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Code, Error, Log, Monitor, Result, Warn, Warning};
use crate::io::{Staged, write_file};
use crate::keys::KeySet;
use crate::manifest::{dash, hls};
use crate::media::{TrackKind, Tracks};
use crate::protect::Scheme;

const DASH_NAME: &str = "manifest.mpd";
const HLS_NAME: &str = "master.m3u8";

/// How to package. Start from `default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PackageOptions {
    /// How to encrypt. Its `fragment` and `init` must be unset.
    pub encrypt: EncryptOptions,
    /// About how long a segment is; 2 seconds by default. Segments are cut at key frames.
    pub segment: Duration,
    /// Where HLS players fetch the key; `{kid}` stands for its KID. An `skd:` URI is signalled as FairPlay.
    pub key_uri: Option<String>,
}

impl Default for PackageOptions {
    fn default() -> Self {
        Self {
            encrypt: EncryptOptions::default(),
            segment: EncryptOptions::DEFAULT_FRAGMENT,
            key_uri: None,
        }
    }
}

/// What [`package`] wrote.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PackageReport {
    /// The names of the manifests in the folder.
    pub manifests: Vec<&'static str>,
    /// Each CMAF track.
    pub renditions: Vec<RenditionReport>,
    /// What deserves a look, though the job succeeded.
    pub warnings: Vec<String>,
    /// The same warnings, with their codes.
    pub warning_details: Vec<Warning>,
}

/// One CMAF track of a package.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RenditionReport {
    /// The name of its folder, and its ID in the manifests.
    pub name: String,
    /// The input that it came from.
    pub input: String,
    /// How many segments it has.
    pub segments: u64,
    /// Its peak bit rate, in bits a second.
    pub bandwidth: u64,
    /// Its track in that input.
    pub track: TrackReport,
}

/// Writes each audio and video track of `inputs` into `folder` as an encrypted CMAF track, with `manifest.mpd`
/// and `master.m3u8`. The inputs are handled in parallel. If this fails, `folder` is as it was.
///
/// ```
/// use cenc_pack::{Input, KeySet, PackageOptions};
///
/// let (keys, folder) = (KeySet::load("keys-example/single.toml")?, tempfile::tempdir().unwrap());
/// let report = cenc_pack::package(vec![Input::open("examples/sample.mp4")?], folder.path(), &keys, &PackageOptions::default())?;
/// assert!(folder.path().join(&report.renditions[0].name).join("1.m4s").exists());
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub fn package(
    inputs: Vec<Input<'_>>,
    folder: impl AsRef<Path>,
    keys: &KeySet,
    options: &PackageOptions,
) -> Result<PackageReport> {
    if options.encrypt.init.is_some() || options.encrypt.fragment.is_some() {
        return Err(Error::usage("package cuts its own segments, so it takes neither an init segment nor a fragment length").advise("Set the segment length instead"));
    }
    EncryptOptions {
        fragment: Some(options.segment),
        ..options.encrypt.clone()
    }
    .check()?;
    if options
        .key_uri
        .as_ref()
        .is_some_and(|uri| keys.appears_in(uri))
    {
        return Err(Error::new(
            Code::KeyInOutput,
            "the key URI holds a key, and no key may be written into a package",
        )
        .advise("Give the address of a key server"));
    }
    let folder = folder.as_ref();
    let failed =
        |error| Error::io("write the package", error).in_file(&folder.display().to_string());
    let log = Log::new(
        inputs
            .first()
            .ok_or_else(|| Error::usage("there is no input to package"))?
            .monitor,
    );
    let key_file = keys
        .path()
        .filter(|path| path.is_file())
        .and_then(|path| Handle::from_path(path).ok());
    let files_read: Vec<_> = inputs
        .iter()
        .filter_map(|input| input.file.clone())
        .chain(key_file.map(Arc::new))
        .collect();

    let staging = Staged::folder(folder).map_err(failed)?;
    let Written {
        renditions,
        stopped_by,
        ..
    } = write_renditions(inputs, staging.path(), keys, options, &log)?;
    let manifests = write_manifests(&renditions, staging.path(), options, &log).map_err(failed)?;
    let publication =
        publish::plan(staging.path(), folder, &renditions, &manifests).map_err(failed)?;
    if let Some(path) = publication.target_among(&files_read) {
        return Err(Error::usage(
            "the package would replace this file, which is one of its inputs",
        )
        .advise("Choose another folder")
        .in_file(&path.display().to_string()));
    }
    staging
        .finish(|staging| publication.carry_out(staging))
        .map_err(failed)?;
    if let Some(error) = stopped_by {
        return Err(encrypt::stopped_early(error));
    }
    Ok(PackageReport {
        manifests,
        renditions: renditions.into_iter().map(Rendition::into_report).collect(),
        warnings: log.texts(),
        warning_details: log.warnings(),
    })
}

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

    fn listening(&self, address: std::net::SocketAddr) {
        self.monitor.listening(address);
    }

    fn stop_listening(&self) -> bool {
        self.monitor.stop_listening()
    }

    fn is_cancelled(&self) -> bool {
        self.abandoned.load(Ordering::Relaxed) || self.monitor.is_cancelled()
    }
}

fn write_renditions(
    inputs: Vec<Input<'_>>,
    staging: &Path,
    keys: &KeySet,
    options: &PackageOptions,
    log: &Log<'_>,
) -> Result<Written> {
    let abandoned = &AtomicBool::new(false);
    let run = |number: u32, input: Input<'_>| {
        let monitor = Abandonable {
            monitor: input.monitor,
            abandoned,
        };
        let mut input = input.monitor(&monitor);
        let log = &log.for_input(&printable(&input.name), input.monitor);
        let result = rendition::write(
            &mut input,
            &Job {
                keys,
                options,
                number,
                staging,
                log,
            },
        );
        // Only the first failure is a cause; the others may just have been cut short by it.
        result.map_err(|error| {
            (!abandoned.swap(true, Ordering::Relaxed)).then(|| error.in_file(&input.name))
        })
    };
    // A thread for each, since one encoder may feed several pipes and would stall on any that is not read.
    let results: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..)
            .zip(inputs)
            .map(|(number, input)| {
                std::thread::Builder::new().spawn_scoped(scope, move || run(number, input))
            })
            .collect();
        let join = |thread: std::io::Result<std::thread::ScopedJoinHandle<'_, _>>| match thread {
            Ok(thread) => thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(error) => Err(Some(Error::io("start a thread", error))),
        };
        threads.into_iter().map(join).collect()
    });
    let mut all = Written::default();
    for result in results {
        match result {
            Ok(own) => {
                all.renditions.extend(own.renditions);
                all.track_ids.extend(own.track_ids);
                all.stopped_by = all.stopped_by.or(own.stopped_by);
            }
            Err(cause) => cause.map_or(Ok(()), Err)?,
        }
    }
    Tracks::check_present(&options.encrypt.leave_clear, "leave clear", &all.track_ids)?;
    encrypt::require_protection(
        all.renditions.iter().map(|rendition| &rendition.report),
        &options.encrypt,
        log,
    )?;
    let mut counts = [0, 0];
    for rendition in &mut all.renditions {
        let kind = rendition.track().kind;
        let count = &mut counts[usize::from(kind == TrackKind::Video)];
        *count += 1;
        rendition.id = format!("{kind}-{count}");
    }
    Ok(all)
}

fn write_manifests(
    renditions: &[Rendition],
    staging: &Path,
    options: &PackageOptions,
    log: &Log<'_>,
) -> std::io::Result<Vec<&'static str>> {
    write_file(
        &staging.join(DASH_NAME),
        dash::manifest(renditions, are_aligned(renditions, log)).as_bytes(),
    )?;
    if let Some(scheme) = renditions
        .iter()
        .filter_map(|rendition| rendition.report.scheme)
        .find(|scheme| !matches!(scheme, Scheme::Cenc | Scheme::Cbcs))
    {
        log.warn(
            Warn::NoHls,
            format!(
                "HLS has no method for {scheme}, so only the DASH manifest is written. Use cenc or cbcs to get both"
            ),
        );
        return Ok(vec![DASH_NAME]);
    }
    if options
        .key_uri
        .as_ref()
        .is_some_and(|uri| uri.starts_with("skd:"))
        && renditions
            .iter()
            .any(|rendition| rendition.report.scheme == Some(Scheme::Cenc))
    {
        log.advise(
            Warn::FairPlayScheme,
            "an skd: URI means FairPlay, which plays only cbcs",
            "Use cbcs",
        );
    }
    let kids: HashSet<_> = renditions
        .iter()
        .flat_map(|rendition| &rendition.report.kids)
        .collect();
    if kids.len() > 1
        && options
            .key_uri
            .as_ref()
            .is_some_and(|uri| !uri.contains(hls::KID_PLACEHOLDER))
    {
        log.advise(
            Warn::KeyUri,
            "the key URI is the same for several keys, so a server cannot tell which is wanted",
            "Put {kid} in it",
        );
    }
    for rendition in renditions {
        write_file(
            &rendition.staged.join(hls::PLAYLIST_NAME),
            hls::media(rendition, options.key_uri.as_deref()).as_bytes(),
        )?;
    }
    write_file(&staging.join(HLS_NAME), hls::master(renditions).as_bytes())?;
    Ok(vec![DASH_NAME, HLS_NAME])
}

/// Whether all video renditions start their segments at the same times.
fn are_aligned(renditions: &[Rendition], log: &Log<'_>) -> bool {
    // Containers round timestamps, WebM to a millisecond.
    const TOLERANCE: f64 = 0.002;
    let mut videos = renditions
        .iter()
        .filter(|rendition| rendition.track().kind == TrackKind::Video);
    let Some(first) = videos.next() else {
        return true;
    };
    let start = |rendition: &Rendition, index: usize| {
        rendition
            .segments
            .get(index)
            .map(|segment| rendition.track().seconds(segment.start))
    };
    let strays = videos.filter_map(|other| {
        let differs = |&index: &usize| match (start(first, index), start(other, index)) {
            (Some(a), Some(b)) => (a - b).abs() > TOLERANCE,
            // One that is merely shorter still lines up.
            (a, b) => a.or(b).is_some_and(|start| {
                start + TOLERANCE < first.end_seconds().min(other.end_seconds())
            }),
        };
        (0..first.segments.len().max(other.segments.len()))
            .find(differs)
            .map(|index| (other, index + 1))
    });
    let warn = |(other, number): (&Rendition, usize)| {
        let (first, other) = (printable(&first.input), printable(&other.input));
        log.warn(Warn::NotAligned, format!("the key frames of {first} and {other} do not line up, from segment {number} on, so players may stall when they switch. Encode all renditions with the same fixed key-frame interval"));
    };
    strays.map(warn).count() == 0
}
