//! The valid vectors of WebM Encryption.

use std::io::Cursor;
use std::time::Duration;

use super::case::Valid;
use super::streams;
use crate::diagnostics::Result;
use crate::io::Output;
use crate::jobs::decrypt::{DecryptOptions, decrypt};
use crate::jobs::encrypt::encrypt;
use crate::jobs::input::Input;
use crate::media::OutputFormat;
use crate::protect::Iv;

/// A vector whose source is `stream` as WebM that needs no change.
pub(super) fn case(name: &str, description: &str, stream: &[u8]) -> Result<Valid> {
    let mut case = Valid::new(&format!("webm-{name}"), description, stream);
    case.options.format = OutputFormat::Webm;

    case.clear = decrypted(&case, &case.encrypt()?)?;
    Ok(case)
}

fn decrypted(case: &Valid, encrypted: &[u8]) -> Result<Vec<u8>> {
    let mut clear = Cursor::new(Vec::new());
    let output = Output::seekable(&mut clear);

    decrypt(
        Input::bytes(encrypted),
        output,
        &case.key_set()?,
        &DecryptOptions::default(),
    )?;
    Ok(clear.into_inner())
}

pub(super) fn valid_cases() -> Result<Vec<Valid>> {
    let plain = [
        (
            "vp9",
            "VP9 with superframes, and Cues in front. A frame that ends encrypted has no last offset.",
            streams::BASE,
        ),
        (
            "vp9-layers",
            "Superframes of three spatial layers: one keystream runs through all their partitions.",
            streams::SPATIAL_LAYERS,
        ),
        (
            "vp9-short-frames",
            "Frames with no whole block after their header, which have the signal byte 0.",
            streams::SMALL,
        ),
        (
            "av1",
            "AV1, with a partition for each tile that has a whole block.",
            streams::AV1,
        ),
        ("vp8", "VP8, which is encrypted whole.", streams::VP8),
        (
            "opus",
            "VP9 and Opus under one key, with Cues at the end. Audio has the signal byte 1.",
            streams::WITH_AUDIO,
        ),
        (
            "vorbis",
            "Vorbis alone. Its headers stay clear in `CodecPrivate`.",
            streams::VORBIS,
        ),
        (
            "alpha",
            "VP9 with an alpha channel, which stays clear in `BlockAdditions`.",
            streams::ALPHA,
        ),
    ];

    let mut cases = Vec::new();
    for (name, description, stream) in plain {
        cases.push(case(name, description, stream)?);
    }

    let with_audio = |name: &str, description: &str| case(name, description, streams::WITH_AUDIO);
    cases.extend([
        with_audio(
            "opus-one-offset",
            "Opus with the signal byte 3 and one offset of 0, under IVs that start with 01.",
        )?
        .iv(Iv::new(&[Iv::OPUS_START, 2, 3, 4, 5, 6, 7, 8])),
        with_audio(
            "clear-lead",
            "The frames of the first second have the signal byte 0.",
        )?
        .clear_lead(Duration::from_secs(1)),
        with_audio("two-keys", "Video and audio each have a key.")?
            .keys_for(&["tracks = \"video\"", "tracks = \"audio\""]),
        Valid {
            clear: streams::WITH_AUDIO.to_vec(),
            ..with_audio(
                "laced-source",
                "The source has laced audio, so each of its frames gets a block and a time.",
            )?
        },
        unknown_size()?,
    ]);
    Ok(cases)
}

fn unknown_size() -> Result<Valid> {
    let description = "A live stream: the Segment has an unknown size, and there are no Cues.";
    let mut case = case("unknown-size", description, streams::BASE)?;

    let mut piped = Vec::new();
    encrypt(
        Input::reader(streams::BASE),
        Output::writer(&mut piped),
        &case.key_set()?,
        &case.options,
    )?;
    case.clear = decrypted(&case, &piped)?;
    Ok(case)
}
