//! Settles which container is written, before any of it is.

use std::borrow::Cow;

use super::mp4_muxing::Mp4Muxing;
use super::muxing::Muxing;
use super::options::EncryptOptions;
use super::webm::{WebmMuxing, check_tracks, check_webm_options, not_for_webm};
use crate::diagnostics::{Code, Log, Result, Warn};
use crate::io::Source;
use crate::jobs::container::{Container, Format};
use crate::keys::KeySet;
use crate::media::{OutputFormat, Track};
use crate::mp4::Reader;
use crate::webm::{Encoding, Segment};

/// The one place where a muxer is chosen. `tracks` are those of `container` that it is to write.
pub(crate) fn choose_muxing<'a>(
    container: &Container,
    tracks: &[Track],
    options: &EncryptOptions,
    log: &Log<'a>,
) -> Result<Box<dyn Muxing + 'a>> {
    Ok(match options.format {
        OutputFormat::Mp4 => Box::new(Mp4Muxing::new(container.mp4_muxer(options.aux_info))),
        OutputFormat::Webm => Box::new(WebmMuxing::new(tracks, container, log)?),
    })
}

/// The options, with the format that can be written.
pub(super) fn settle<'o>(
    options: &'o EncryptOptions,
    keys: &KeySet,
    source: &mut Source<'_>,
    log: &Log<'_>,
) -> Result<Cow<'o, EncryptOptions>> {
    if options.format == OutputFormat::Mp4 {
        return Ok(Cow::Borrowed(options));
    }

    match check_webm_options(keys, options).and_then(|()| check_input(source, options)) {
        Ok(()) => Ok(Cow::Borrowed(options)),
        Err(error) if error.is(Code::NotForWebm) && options.mp4_fallback => {
            let place = error
                .track()
                .map(|track| format!("track {track}: "))
                .unwrap_or_default();
            log.warn(
                Warn::NotWebm,
                format!("the output is MP4, not WebM: {place}{}", error.message()),
            );

            Ok(Cow::Owned(EncryptOptions {
                format: OutputFormat::Mp4,
                ..options.clone()
            }))
        }
        Err(error) => Err(error),
    }
}

fn check_input(source: &mut Source<'_>, options: &EncryptOptions) -> Result<()> {
    match Format::detect(source)? {
        Format::Mp4 => check_mp4(source, options),
        Format::Matroska => {
            let segment = Segment::read(source)?;

            // A kept layout has room for any track that stays clear.
            let needs_webm_codec = |track: &Track| match options.fragment {
                Some(_) => track.kind.is_media() && !options.drops(track),
                None => options.encrypts(track),
            };

            // Other errors say more of a track whose frames cannot be read.
            let tracks = segment.tracks.iter().zip(&segment.encodings);
            let plain = tracks.filter(|&(_, &encoding)| encoding == Encoding::Plain);
            check_tracks(
                plain
                    .map(|(track, _)| track)
                    .filter(|track| needs_webm_codec(track)),
            )
        }
        // IVF and RTP hold nothing that WebM cannot.
        _ => Ok(()),
    }
}

fn check_mp4(source: &mut Source<'_>, options: &EncryptOptions) -> Result<()> {
    let mut reader = Reader::default().salvaging(options.salvage);
    let Some(first) = reader.next(source)? else {
        return Ok(());
    };
    first.require_clear()?;
    check_tracks(
        first
            .movie
            .tracks
            .iter()
            .filter(|track| !options.drops(track)),
    )?;

    if first.order.is_empty() && !source.holds(first.end + 1)? {
        return Err(not_for_webm("an init segment is MP4, and stays so"));
    }
    Ok(())
}
