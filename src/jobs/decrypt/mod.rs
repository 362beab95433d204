//! The `decrypt` job.

mod boxes;
mod judge;
mod options;
mod outcome;
mod transform;
mod webm;

pub use self::options::DecryptOptions;
use self::transform::Decrypting;
use super::container::Format;
use super::init_segment::InitSegment;
use super::input::Input;
use super::report::Report;
use crate::diagnostics::{Log, Result};
use crate::io::{Output, Sink};
use crate::keys::KeySet;
use crate::mp4::rewrite::Rewrite;

/// Decrypts an MP4 or WebM file of any codec, from any packager, and removes all that marks it as
/// encrypted.
///
/// Keys are chosen by KID. CENC cannot authenticate a key: a wrong one is noticed for VP9, for VP8 in WebM, and
/// for all but short clips of H.264 and HEVC. Otherwise it gives noise.
///
/// ```
/// use cenc_pack::{DecryptOptions, EncryptOptions, Input, KeySet, Output};
///
/// let keys = KeySet::load("keys-example/single.toml")?;
/// let clear = std::fs::read("examples/sample.mp4").unwrap();
/// let (mut encrypted, mut decrypted) = (Vec::new(), Vec::new());
///
/// let output = Output::writer(&mut encrypted);
/// cenc_pack::encrypt(Input::bytes(&clear), output, &keys, &EncryptOptions::default())?;
///
/// let output = Output::writer(&mut decrypted);
/// cenc_pack::decrypt(Input::bytes(&encrypted), output, &keys, &DecryptOptions::default())?;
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
        let format = Format::detect(&mut input.source)?;
        format.require_encryptable("decrypted", options.init.is_some())?;
        sink.reserve_for(&input.source)?;

        if format == Format::Matroska {
            return webm::run(&mut input.source, sink, keys, options, &log);
        }

        let mut decrypting = Decrypting::new(keys, options, &log)?;
        let reader = &mut InitSegment::reader(options.init.as_ref()).salvaging(options.salvage);

        let rewrite = Rewrite {
            reader,
            source: &mut input.source,
            sink,
            log: &log,
            progress: input.monitor,
        };
        match rewrite.run(&mut decrypting) {
            Ok(()) => decrypting.finish(sink.position()),
            Err(error) => Err(decrypting
                .all_missing_keys(reader, &mut input.source)
                .unwrap_or(error)),
        }
    });
    result.map_err(|error| error.in_file(&input.name))
}
