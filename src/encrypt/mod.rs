//! The `encrypt` job.

mod options;
mod protector;
mod remux;
mod sample;
mod setup;
mod track;

pub use self::options::EncryptOptions;
pub(crate) use self::protector::{Protector, require_protection};
pub use self::sample::{EncryptedSample, SampleEncryptor};
pub(crate) use self::track::TablePlan;
use crate::error::Result;
use crate::ingest::Format;
use crate::io::{Input, Output, Sink};
use crate::keys::KeySet;
use crate::monitor::Log;
use crate::mp4::Reader;
use crate::report::Report;
use crate::rewrite::Rewrite;

/// Encrypts the audio and video of `input`.
///
/// An MP4 keeps its layout, and whatever need not change is copied byte for byte. IVF, WebM and RTP come out
/// as fragmented MP4. If this fails, an [`Output::create`] leaves no file.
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
pub fn encrypt(mut input: Input<'_>, output: Output<'_>, keys: &KeySet, options: &EncryptOptions) -> Result<Report> {
    options.check()?;
    let log = Log::new(input.monitor);
    let result = Sink::run(output, |sink| {
        if must_remux(&mut input, keys, options)? {
            return remux::run(&mut input, sink, keys, options, &log);
        }
        let mut protector = Protector::new(keys, options, &log, 0)?;
        let reader = &mut Reader::new(options.init.as_ref());
        Rewrite { reader, source: &mut input.source, sink, log: &log, progress: input.monitor }.run(&mut protector)?;
        protector.finish(sink.position())
    });
    result.map_err(|error| error.in_file(&input.name))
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
    let keys_change = !options.clear_lead.is_zero() || options.rotate.is_some() || keys.has_own_times();
    Ok(keys_change && Reader::default().next(&mut input.source)?.is_some_and(|batch| batch.is_progressive()))
}
