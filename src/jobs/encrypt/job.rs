//! Chooses between keeping the input's layout and cutting new fragments.

use super::options::EncryptOptions;
use super::outcome::{Ending, stopped_early, warn_of_absent_kinds, warn_of_idle_keys};
use super::{format, remux, rewrite, webm};
use crate::diagnostics::{Log, Result};
use crate::io::{Output, Sink};
use crate::jobs::container::Format;
use crate::jobs::input::Input;
use crate::jobs::report::Report;
use crate::keys::KeySet;
use crate::media::OutputFormat;
use crate::mp4::Reader;

/// Encrypts the audio and video of `input`.
///
/// An MP4 that is written as MP4 keeps its layout, as does WebM that is written as WebM, and
/// whatever need not change is copied byte for byte. All else comes out in new fragments or
/// Clusters. If this fails, an [`Output::create`] leaves no file, with one
/// exception: a stream cannot be read again, so when it outgrows the size class or the periods of
/// its keys, all that came before is kept.
///
/// ```
/// use cenc_pack::{EncryptOptions, Input, KeySet, Output, Scheme};
///
/// let keys = KeySet::load("keys-example/single.toml")?;
/// let mut options = EncryptOptions::default();
/// options.scheme = Some(Scheme::Cbcs);
///
/// let input = Input::open("examples/sample.mp4")?;
/// let mut encrypted = Vec::new();
/// let report = cenc_pack::encrypt(input, Output::writer(&mut encrypted), &keys, &options)?;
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

    let ending = Sink::run(output, |sink| {
        let options = &*format::settle(options, keys, &mut input.source, &log)?;

        input.warn_of_idle_rtp_options(&log)?;
        warn_of_idle_keys(keys, options.format, &log);

        let run = match options.format {
            OutputFormat::Webm if keeps_matroska(&mut input, options)? => webm::rewrite,
            OutputFormat::Webm => remux::run,
            OutputFormat::Mp4 if must_remux(&mut input, keys, options)? => remux::run,
            OutputFormat::Mp4 => rewrite::run,
        };

        sink.reserve_for(&input.source)?;
        run(&mut input, sink, keys, options, &log)
    });

    match ending {
        Ok(Ending::Complete(mut report)) => {
            let kinds: Vec<_> = report.tracks.iter().map(|track| track.kind).collect();
            warn_of_absent_kinds(&kinds, options, &log);

            report.warnings = log.texts();
            report.warning_details = log.warnings();
            Ok(*report)
        }
        Ok(Ending::Stopped(error)) => Err(stopped_early(error).in_file(&input.name)),
        Err(error) => Err(error.in_file(&input.name)),
    }
}

fn keeps_matroska(input: &mut Input<'_>, options: &EncryptOptions) -> Result<bool> {
    Ok(options.fragment.is_none() && Format::detect(&mut input.source)? == Format::Matroska)
}

fn must_remux(input: &mut Input<'_>, keys: &KeySet, options: &EncryptOptions) -> Result<bool> {
    let format = Format::detect(&mut input.source)?;
    if options.init.is_some() {
        format.require_mp4("a media segment")?;
        return Ok(false);
    }
    if format != Format::Mp4 || options.fragment.is_some() || !options.drop.is_empty() {
        return Ok(true);
    }

    // Keys can change only between fragments.
    let keys_change = options.has_clear_lead() || options.rotate.is_some() || keys.has_own_times();
    if !keys_change {
        return Ok(false);
    }

    let first = Reader::default()
        .salvaging(options.salvage)
        .next(&mut input.source)?;
    Ok(first.is_some_and(|batch| batch.is_progressive()))
}
