//! The push interface.

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;
use std::ptr;

use cenc_pack::{FragmentEncryptor, InputSample, OutputPiece, TrackId};

use crate::error::{cenc_pack_error, guard, misuse};
use crate::keys::cenc_pack_keys;
use crate::options::{Job, cenc_pack_options};
use crate::pointers::{array, cenc_pack_bytes, hand_over, required, result};
use crate::text::JsonSlot;
use crate::track::cenc_pack_track;

/// Marks a key frame that the bitstream does not prove one, as in an open GOP.
pub const CENC_PACK_SAMPLE_IS_KEY: u32 = 1;

/// Cuts an encoder's packets into an init segment and encrypted fragments. It uses no thread or file.
pub struct cenc_pack_fragment_encryptor {
    encryptor: FragmentEncryptor,
    /// The latest piece, and what the caller sees of it.
    lent: Option<Box<(OutputPiece, cenc_pack_piece)>>,
}

/// The init segment or one fragment. One after the other, they make a file. Later versions may add
/// fields at the end.
#[repr(C)]
pub struct cenc_pack_piece {
    pub bytes: cenc_pack_bytes,
    /// 0 for the init segment, and then counting from 1.
    pub number: u64,
    /// In seconds, when a fragment's first video track is presented, or else its first track.
    pub start: f64,
    /// For how many seconds.
    pub duration: f64,
    /// Whether that track starts with a key frame there.
    pub starts_with_key: bool,
}

/// All tracks go into one stream. For a stream of each, as CMAF has it, make one for each.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_fragment_encryptor_new(
    tracks: *const *mut cenc_pack_track,
    track_count: usize,
    keys: Option<&cenc_pack_keys>,
    options: Option<&cenc_pack_options>,
    encryptor: Option<&mut MaybeUninit<*mut cenc_pack_fragment_encryptor>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        hand_over(encryptor, "encryptor", || {
            let keys = required(keys, "keys")?;
            let options = cenc_pack_options::for_job(options, Job::Encrypt)?;
            // SAFETY: by the contract, it has that many handles, and a handle is such an `Option`.
            let tracks: &[Option<&cenc_pack_track>] =
                unsafe { array(tracks.cast(), track_count, "tracks") }?;

            let mut specs = Vec::new();
            for &track in tracks {
                specs.push(required(track, "tracks[n]")?.spec.clone());
            }

            Ok(cenc_pack_fragment_encryptor {
                encryptor: FragmentEncryptor::new(&specs, &keys.set, options.encrypt())?,
                lent: None,
            })
        })
    })
}

/// Takes a track's next sample, in decoding order. Push the tracks by turns, within 4 seconds of each
/// other.
///
/// Times count in the track's timescale, and may start before 0; sound before 0 is priming.
/// `duration` matters for a track's last sample, and is 0 if it is not known. `flags` is 0 or
/// CENC_PACK_SAMPLE_IS_KEY.
///
/// A sample with a wrong argument, or a decoding time that goes back, is only refused. A damaged frame
/// or a missing key ends the stream; the pieces that were whole can still be taken.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_fragment_encryptor_push(
    encryptor: Option<&mut cenc_pack_fragment_encryptor>,
    track_id: u32,
    data: *const u8,
    size: usize,
    presentation_time: i64,
    decode_time: i64,
    duration: u32,
    flags: u32,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        if flags & !CENC_PACK_SAMPLE_IS_KEY != 0 {
            return Err(misuse("`flags` has a bit that this version does not know"));
        }
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let data = unsafe { array(data, size, "data") }?;

        let mut sample = InputSample::new(TrackId(track_id), data, presentation_time);
        sample.decode_time = decode_time;
        sample.duration = duration;
        sample.is_key = flags & CENC_PACK_SAMPLE_IS_KEY != 0;

        Ok(required(encryptor, "encryptor")?.encryptor.push(sample)?)
    })
}

/// Sets *piece to the next one that is whole, or to NULL. It lasts until the next call of this.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_fragment_encryptor_pop(
    encryptor: Option<&mut cenc_pack_fragment_encryptor>,
    piece: Option<&mut MaybeUninit<*const cenc_pack_piece>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = result(piece, ptr::null(), "piece")?;
        let handle = required(encryptor, "encryptor")?;

        handle.lent = handle.encryptor.pop().map(|piece| {
            let view = cenc_pack_piece {
                bytes: cenc_pack_bytes::of(&piece.bytes),
                number: piece.number,
                start: piece.start.as_secs_f64(),
                duration: piece.duration.as_secs_f64(),
                starts_with_key: piece.starts_with_key,
            };
            Box::new((piece, view))
        });
        if let Some((_, view)) = handle.lent.as_deref() {
            *slot = view;
        }
        Ok(())
    })
}

/// Ends the stream. Its last pieces can then be popped.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_fragment_encryptor_finish(
    encryptor: Option<&mut cenc_pack_fragment_encryptor>,
    report: Option<&mut MaybeUninit<*mut c_char>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = JsonSlot::new(report);

        slot.fill(&required(encryptor, "encryptor")?.encryptor.finish()?)
    })
}

/// The warnings so far, as a JSON array, for `cenc_pack_json_free`. The report lists them too.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_fragment_encryptor_warnings(
    encryptor: Option<&cenc_pack_fragment_encryptor>,
    warnings: Option<&mut MaybeUninit<*mut c_char>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = JsonSlot::new(Some(required(warnings, "warnings")?));

        slot.fill(&required(encryptor, "encryptor")?.encryptor.warnings())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_fragment_encryptor_free(
    encryptor: Option<Box<cenc_pack_fragment_encryptor>>,
) {
    drop(encryptor);
}
