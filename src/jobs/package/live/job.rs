//! Starts a feed for each input, publishes until all have ended, and reports.

use std::path::Path;
use std::sync::OnceLock;
use std::thread;

use super::board::Board;
use super::context::Context;
use super::feed::{Feed, FeedReport};
use super::lineup::Lineup;
use super::options::LiveOptions;
use super::publisher::Publisher;
use super::stop::{Stop, Stoppable};
use super::store::{Store, TOP};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Code, Error, Log, Monitor, Result, Warn};
use crate::jobs::encrypt::{require_protection, stopped_early};
use crate::jobs::input::Input;
use crate::jobs::package::job::files_read;
use crate::jobs::package::names::{self, Link};
use crate::jobs::package::{PackageOptions, PackageReport, doubts, present};
use crate::jobs::report::TrackReport;
use crate::keys::KeySet;
use crate::manifest::{dash, hls};

/// Like [`package`](crate::package), but it publishes each segment as soon as it is whole, with a
/// dynamic MPD and live playlists. It returns when all inputs have ended, or
/// [`Monitor::stop_listening`] says so. If it fails, what was published stays, and the stream is
/// ended as it would have been otherwise.
///
/// When a key period has no key, the file that `keys` were loaded from is read again.
///
/// ```
/// use cenc_pack::{Input, KeySet, LiveOptions, PackageOptions, package_live};
///
/// let keys = KeySet::load("keys-example/single.toml")?;
/// let inputs = vec![Input::open("examples/sample.mp4")?];
/// let folder = tempfile::tempdir().unwrap();
///
/// let (options, live) = (PackageOptions::default(), LiveOptions::default());
/// let report = package_live(inputs, folder.path(), &keys, &options, &live)?;
/// assert_eq!(report.manifests, ["manifest.mpd", "master.m3u8"]);
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub fn package_live(
    inputs: Vec<Input<'_>>,
    folder: impl AsRef<Path>,
    keys: &KeySet,
    options: &PackageOptions,
    live: &LiveOptions,
) -> Result<PackageReport> {
    options.check(keys)?;
    live.check(options, keys)?;
    let first = inputs
        .first()
        .ok_or_else(|| Error::usage("there is no input to package"))?;
    let log = &Log::new(first.monitor);
    keys.warn_of_ignored(log);

    let mut store = Store::open(
        folder.as_ref(),
        options.encrypt.format,
        files_read(&inputs, keys),
    )?;
    let mut saved = match live.resume {
        true => store.resume(options)?,
        false => None,
    };

    if let Some(saved) = &mut saved {
        store.remove_leftovers(saved.seats.iter().map(|seat| seat.id.as_str()).chain([TOP]));

        if std::mem::take(&mut saved.stream.has_ended) {
            let message = "the stream had been ended, so players must load it again to see more";
            log.advise(Warn::NewPeriod, message, "Resume from the first run on");
        }
    }

    let input_names: Vec<String> = inputs.iter().map(|input| input.name.clone()).collect();
    let lineup = Lineup::new(inputs.len(), saved, options, live.timing().window);
    let board = &Board::new(lineup);
    let job = Context {
        keys,
        options,
        live,
        board,
        store: &store,
        input: 0,
        log,
        stream_log: log,
    };

    let mut publisher = Publisher::new(board, &store, keys, live, log);
    let fed = run(inputs, &mut publisher, job)?;
    report(fed, &input_names, publisher.has_hls, job)
}

/// Stops all inputs at the first failure, and keeps that one: the others may follow from it.
#[derive(Default)]
struct Failure {
    stop: Stop,
    first: OnceLock<Error>,
}

impl Failure {
    fn note(&self, result: Result<()>) {
        if let Err(error) = result {
            let _ = self.first.set(error);
            self.stop.now();
        }
    }
}

fn run(
    inputs: Vec<Input<'_>>,
    publisher: &mut Publisher<'_>,
    job: Context<'_>,
) -> Result<FeedReport> {
    let failure = Failure::default();
    let links = names::chain(inputs.len());

    let fed = thread::scope(|scope| {
        let mut threads = Vec::new();
        for (number, (input, link)) in inputs.into_iter().zip(links).enumerate() {
            let job = Context {
                input: number,
                ..job
            };
            let failure = &failure;

            match thread::Builder::new()
                .spawn_scoped(scope, move || feed(input, link, failure, job))
            {
                Ok(thread) => threads.push(thread),
                Err(error) => {
                    failure.note(Err(Error::io("start a thread", error)));
                    job.board.end_input(number, job.stream_log);
                }
            }
        }

        while !threads.iter().all(|thread| thread.is_finished()) {
            failure.note(publisher.step());
        }

        let results = threads.into_iter().map(|thread| thread.join());
        results
            .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    failure.note(publisher.finish());

    let has_published = job.board.lock().lanes.iter().any(|lane| lane.segments > 0);
    match failure.first.into_inner() {
        Some(error) if has_published => Err(stopped_early(error)),
        Some(error) => Err(error),
        None => Ok(fed),
    }
}

fn feed(input: Input<'_>, link: Link, failure: &Failure, job: Context<'_>) -> FeedReport {
    let own_monitor = input.monitor;
    let monitor = Stoppable {
        monitor: own_monitor,
        stop: &failure.stop,
    };
    let mut input = input.monitor(&monitor);
    let log = &job.log.for_input(&printable(&input.name), input.monitor);

    let mut feed = Feed::new(Context { log, ..job });
    let result = feed.run(&mut input, &link);

    // A stop cuts the input off anywhere, or ends its encoder.
    let is_stop = |error: &Error| {
        (error.is(Code::Cancelled) || error.is(Code::Truncated))
            && monitor.stop_listening()
            && !own_monitor.is_cancelled()
    };
    if !result.as_ref().is_err_and(is_stop) {
        failure.note(result.map_err(|error| error.in_file(&input.name)));
    }

    job.board.end_input(job.input, job.stream_log);
    feed.into_report()
}

fn report(
    FeedReport { tracks, rtp }: FeedReport,
    input_names: &[String],
    has_hls: bool,
    job: Context<'_>,
) -> Result<PackageReport> {
    let lineup = job.board.lock();
    let Some(presentation) = lineup.presentation(|_| true) else {
        return Err(Error::new(
            Code::EmptyTrack,
            "no samples came, so nothing was published",
        ));
    };

    for lane in lineup.lanes.iter().filter(|lane| lane.segments == 0) {
        let input = printable(&input_names[lane.input]);
        let message = format!(
            "{input}: no samples came of its {}",
            names::name(lane.place)
        );
        job.log.warn(Warn::NotCarried, message);
    }

    let mut reports = Vec::new();
    for rendition in &presentation.renditions {
        let track = tracks.iter().find(|(id, _)| *id == rendition.id);
        let lane = lineup.lanes.iter().find(|lane| lane.id == rendition.id);

        if let (Some((id, track)), Some(lane)) = (track, lane) {
            let input = &input_names[lane.input];
            let mut report = present::report(id, input, &rendition.track.identity, track.clone());
            report.segments = lane.segments;
            reports.push(report);
        }
    }
    present::add_rates_and_defaults(&mut reports, &presentation);
    doubts::warn_of_idle_defaults(&presentation, &reports, job.log);

    let tracks: Vec<TrackReport> = tracks.into_iter().map(|(_, track)| track).collect();
    require_protection(&tracks, job.keys, &job.options.encrypt, job.log)?;

    let manifests = [Some(dash::NAME), has_hls.then_some(hls::MASTER_NAME)];
    Ok(PackageReport {
        manifests: manifests.into_iter().flatten().collect(),
        hls_lacks_key_source: has_hls && !hls::can_get_keys(&presentation),
        renditions: reports,
        rtp,
        warnings: job.log.texts(),
        warning_details: job.log.warnings(),
    })
}
