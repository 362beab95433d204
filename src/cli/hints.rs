//! The command's own words for what to do about an error or a warning. The library names no flag.

use cenc_pack::Error;
use cenc_pack::reports::Warning;

use crate::verdict::Failure;

/// An error as the command prints it.
pub fn explain_error(error: &Error) -> String {
    match error_hint(error) {
        Some(hint) => format!("{error:#}. {hint}"),
        None => error.to_string(),
    }
}

/// For the commands that take `--salvage`: names it where it would help.
pub fn offer_salvage(error: Error, is_salvaging: bool) -> Failure {
    if error.code() == "truncated" && !is_salvaging {
        let offer = "If that cannot be done, --salvage keeps the samples that are whole";
        return format!("{error}. {offer}").into();
    }

    error.into()
}

/// A warning as the command prints it.
pub fn explain_warning(warning: &Warning) -> String {
    match warning_hint(warning.code) {
        Some(hint) if warning.hint.is_some() => format!("{}. {hint}", warning.message),
        _ => warning.to_string(),
    }
}

fn error_hint(error: &Error) -> Option<String> {
    let track = error
        .track()
        .map_or("TRACK".into(), |track| track.to_string());

    let hint = match error.code() {
        "already-encrypted" => "Give the clear source, or run `cenc-pack decrypt` first",
        "audio-stays-clear" => {
            &format!("Use --scheme cenc, compress the audio, or pass --leave-clear {track}")
        }
        "codec-not-carried" => {
            &format!("Pass --drop {track}, or convert the track with FFmpeg first")
        }
        "compressed-track" => "Remux it with `mkvmerge --compression -1:none` first",
        "empty-track" if error.track().is_some() => {
            &format!("Pass --drop {track}, or give the whole stream")
        }
        "fixed-iv-in-segment" => "Leave out --iv, and `iv` in the key file",
        "hidden-vp8-frame" => "Encode it with --auto-alt-ref=0",
        "implied-sizes" => &format!("Pass --fragment, which writes them, or --leave-clear {track}"),
        "init-needed" => "Pass its encrypted init segment with --init FILE",
        "init-not-encrypted" => "Encrypt it first, and pass the result to --init",
        "keys-needed" => "Pass --key-file too",
        "no-key-for-track" => &format!("{} with --leave-clear {track}", error.hint()?),

        "not-a-key-file" => "Check the order of the arguments; `cenc-pack keygen FILE` makes one",
        "not-a-segment" => "Leave out --init",
        "not-an-init" => "Pass the segments' init segment to --init",
        "not-for-webm" if error.track().is_some() => {
            &format!("Pass --format mp4, or --drop {track}")
        }
        "not-for-webm" => "Pass --format mp4",
        "not-listening" => "`cenc-pack encrypt` records the stream it describes",
        "private-key-needed" => "Pass its private key with --private-key PEM",
        "record-too-long" => "Encode it with fewer slices or tiles, or pass --aux-info senc",
        "rotation-needed" => "Pass --rotate SECONDS",
        "scheme-in-key-file" => "The scheme is an option: pass --scheme",
        "scheme-mismatch" => "Leave out --scheme, or get keys for that scheme",
        "several-streams" => "Pick one with --ssrc",
        "unsupported-codec" => {
            &format!("Pass --leave-clear {track} to copy the track unencrypted, or --drop {track}")
        }
        "wrong-key" => "Check the key. If it is right and the media is damaged, pass --force",
        _ => return None,
    };

    Some(hint.to_owned())
}

fn warning_hint(code: &str) -> Option<&'static str> {
    Some(match code {
        "codec-config" => "From a file, --fragment writes a true one",
        "disputed-tail" => "If it comes out damaged, decrypt it with --alt-tail",
        "apple-scheme" | "fairplay-scheme" => "Pass --scheme cbcs",
        "faulty-records" => "`cenc-pack verify` tells more",
        "other-streams" => "--ssrc picks another",
        "same-track" => "Leave one out with --track NAME:drop",
        "unlisted-media" => "--fragment leaves them out",
        _ => return None,
    })
}
