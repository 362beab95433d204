//! The `encrypt` job.

mod options;
mod pictures;
mod protector;
mod remux;
mod sample;
mod setup;
mod track;

pub use self::options::EncryptOptions;
pub(crate) use self::pictures::Pictures;
pub(crate) use self::protector::{Protector, require_protection};
pub use self::sample::{EncryptedSample, SampleEncryptor};
pub(crate) use self::track::TablePlan;
use super::format::Format;
use super::input::Input;
use super::report::Report;
use crate::diagnostics::{Code, Error, Log, Result};
use crate::io::{Output, Sink};
use crate::keys::KeySet;
use crate::mp4::Reader;
use crate::mp4::rewrite::Rewrite;

/// Encrypts the audio and video of `input`.
///
/// An MP4 keeps its layout, and whatever need not change is copied byte for byte. IVF, WebM and RTP come out
/// as fragmented MP4. If this fails, an [`Output::create`] leaves no file, with one exception: a stream cannot be
/// read again, so when it outgrows the size class or the periods of its keys, all that came before is kept.
///
/// ```
/// use cenc_pack::{EncryptOptions, Input, KeySet, Output, Scheme};
///
/// let keys = KeySet::load("keys-example/single.toml")?;
/// let mut options = EncryptOptions::default();
/// options.scheme = Some(Scheme::Cbcs);
///
/// let mut encrypted = Vec::new();
/// let report = cenc_pack::encrypt(Input::open("examples/sample.mp4")?, Output::writer(&mut encrypted), &keys, &options)?;
/// assert_eq!(report.tracks[0].scheme, Some(Scheme::Cbcs));
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub fn encrypt(
    mut input: Input<'_>,
    output: Output<'_>,
    keys: &KeySet,
    options: &EncryptOptions,
) -> Result<Report> {
    options.check()?;
    let log = Log::new(input.monitor);
    let result = Sink::run(output, |sink| {
        if must_remux(&mut input, keys, options)? {
            return remux::run(&mut input, sink, keys, options, &log);
        }
        rewrite(&mut input, sink, keys, options, &log)
    });

    let ending = result.map_err(|error| error.in_file(&input.name))?;
    match ending {
        Ending::Complete(report) => Ok(report),
        Ending::Stopped(error) => Err(stopped_early(error).in_file(&input.name)),
    }
}

/// How a run ended whose output is sound.
enum Ending {
    Complete(Report),
    /// A stream outgrew its keys.
    Stopped(Error),
}

pub(crate) fn stopped_early(error: Error) -> Error {
    error.adding("What came before is kept in the output")
}

/// Encrypts an MP4 in its own layout.
fn rewrite(
    input: &mut Input<'_>,
    sink: &mut Sink,
    keys: &KeySet,
    options: &EncryptOptions,
    log: &Log<'_>,
) -> Result<Ending> {
    let mut protector = Protector::new(keys, options, log, 0)?;
    let reader = &mut Reader::new(options.init.as_ref()).salvaging(options.salvage);
    if keys.has_size_classes() && options.init.is_none() {
        protector.pictures = Pictures::survey(reader.clone(), &mut input.source)?;
    }

    let job = Rewrite {
        reader,
        source: &mut input.source,
        sink,
        log,
        progress: input.monitor,
    };
    match job.run(&mut protector) {
        Ok(()) => protector.finish(sink.position()).map(Ending::Complete),
        Err(error)
            if error.is(Code::OutsideKeyScope)
                && input.source.is_stream()
                && protector.has_protected =>
        {
            Ok(Ending::Stopped(error))
        }
        Err(error) => Err(error),
    }
}

fn must_remux(input: &mut Input<'_>, keys: &KeySet, options: &EncryptOptions) -> Result<bool> {
    let format = Format::detect(&mut input.source)?;
    if options.init.is_some() {
        return format.require_mp4("a media segment").map(|()| false);
    }
    if format != Format::Mp4 || options.fragment.is_some() || !options.drop.is_empty() {
        return Ok(true);
    }
    // Keys can change only between fragments.
    let keys_change =
        !options.clear_lead.is_zero() || options.rotate.is_some() || keys.has_own_times();
    Ok(keys_change
        && Reader::default()
            .salvaging(options.salvage)
            .next(&mut input.source)?
            .is_some_and(|batch| batch.is_progressive()))
}
