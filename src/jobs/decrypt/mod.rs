//! The `decrypt` job.

mod boxes;
mod unprotector;

use self::unprotector::Unprotector;
use super::format::Format;
use super::init_segment::InitSegment;
use super::input::Input;
use super::report::Report;
use crate::diagnostics::{Log, Result};
use crate::io::{Output, Sink};
use crate::keys::KeySet;
use crate::mp4::Reader;
use crate::mp4::rewrite::Rewrite;

/// How to decrypt. Start from `default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DecryptOptions {
    /// Makes the input a media segment; this is its encrypted init segment.
    pub init: Option<InitSegment>,
    /// Keeps the whole samples of an input that is cut short, with a warning, where it would be an error.
    pub salvage: bool,
    /// Goes on, with a warning, although a key looks wrong. Media that was damaged before it was encrypted can
    /// make the right key look so.
    pub force: bool,
    /// Takes the other reading where packagers disagree: under `cens` a last partial block is encrypted, and
    /// under `cbcs` a pattern that is cut short is clear.
    pub alt_tail: bool,
}

/// Decrypts an MP4 of any codec, from any packager, and removes its protection boxes.
///
/// Keys are chosen by KID. CENC cannot authenticate a key: a wrong one is noticed for VP9, and gives noise
/// for other codecs.
///
/// ```
/// use cenc_pack::{DecryptOptions, EncryptOptions, Input, KeySet, Output};
///
/// let keys = KeySet::load("keys-example/single.toml")?;
/// let clear = std::fs::read("examples/sample.mp4").unwrap();
/// let (mut encrypted, mut decrypted) = (Vec::new(), Vec::new());
///
/// cenc_pack::encrypt(Input::bytes(&clear), Output::writer(&mut encrypted), &keys, &EncryptOptions::default())?;
/// cenc_pack::decrypt(Input::bytes(&encrypted), Output::writer(&mut decrypted), &keys, &DecryptOptions::default())?;
/// assert!(decrypted == clear);
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub fn decrypt(
    mut input: Input<'_>,
    output: Output<'_>,
    keys: &KeySet,
    options: &DecryptOptions,
) -> Result<Report> {
    let log = Log::new(input.monitor);
    let result = Sink::run(output, |sink| {
        Format::detect(&mut input.source)?.require_mp4("decrypted")?;
        let mut unprotector = Unprotector::new(keys, options, &log)?;
        let reader = &mut Reader::new(options.init.as_ref()).salvaging(options.salvage);
        match (Rewrite {
            reader,
            source: &mut input.source,
            sink,
            log: &log,
            progress: input.monitor,
        })
        .run(&mut unprotector)
        {
            Ok(()) => unprotector.finish(sink.position()),
            Err(error) => Err(unprotector
                .all_missing_keys(reader, &mut input.source)
                .unwrap_or(error)),
        }
    });
    result.map_err(|error| error.in_file(&input.name))
}
