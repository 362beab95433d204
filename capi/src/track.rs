//! Describing a track.

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;

use cenc_pack::reports::{LightLevel, MasteringDisplay};
use cenc_pack::{TrackId, TrackSpec};

use crate::error::{Result, cenc_pack_error, guard, misuse};
use crate::options::parsed;
use crate::pointers::{array, hand_over, required, text};

/// Far more than any codec needs. A failed allocation would end the process.
const MAX_CONFIG_LEN: usize = 16 << 20;

/// One track, for a fragment encryptor or a sample encryptor. Where its configuration or its frames
/// say the same, they have the last word.
pub struct cenc_pack_track {
    pub(crate) spec: TrackSpec,
}

/// `id` counts from 1, and `timescale` ticks make a second. `codec` is "vp9", "vp8", "h264", "hevc",
/// "av1", "opus", "aac", "flac", "ac3", "eac3" or "mp3"; or, for a sample encryptor, "other-audio".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_track_new(
    id: u32,
    codec: *const c_char,
    timescale: u32,
    track: Option<&mut MaybeUninit<*mut cenc_pack_track>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        hand_over(track, "track", || {
            // SAFETY: by the contract, text is NULL or ends with a NUL.
            let codec = parsed("codec", unsafe { text(codec, "codec") }?)?;

            Ok(cenc_pack_track {
                spec: TrackSpec::new(TrackId(id), codec, timescale),
            })
        })
    })
}

fn change(
    track: Option<&mut cenc_pack_track>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
    body: impl FnOnce(&mut TrackSpec) -> Result,
) -> c_int {
    guard(error, || body(&mut required(track, "track")?.spec))
}

/// The codec's configuration, which FFmpeg calls extradata. docs/embedding.md lists the forms.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_track_set_config(
    track: Option<&mut cenc_pack_track>,
    config: *const u8,
    size: usize,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    change(track, error, |spec| {
        if size > MAX_CONFIG_LEN {
            return Err(misuse("the length of `config` is far too large"));
        }

        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        spec.config = unsafe { array(config, size, "config") }?.to_vec();
        Ok(())
    })
}

/// A language tag or code, such as "pt-BR" or "deu".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_track_set_language(
    track: Option<&mut cenc_pack_track>,
    language: *const c_char,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    change(track, error, |spec| {
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        spec.language = Some(unsafe { text(language, "language") }?.into());
        Ok(())
    })
}

/// Its title, by which a key may be chosen too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_track_set_label(
    track: Option<&mut cenc_pack_track>,
    label: *const c_char,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    change(track, error, |spec| {
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        spec.label = Some(unsafe { text(label, "label") }?.into());
        Ok(())
    })
}

/// The size of its largest picture, by which a key may be chosen.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_track_set_size(
    track: Option<&mut cenc_pack_track>,
    width: u32,
    height: u32,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    change(track, error, |spec| {
        spec.size = Some((width, height));
        Ok(())
    })
}

/// The width of a pixel to its height.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_track_set_pixel_aspect(
    track: Option<&mut cenc_pack_track>,
    width: u32,
    height: u32,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    change(track, error, |spec| {
        spec.pixel_aspect = Some((width, height));
        Ok(())
    })
}

/// The code points of ISO/IEC 23091-2; 2 is unspecified.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_track_set_colour(
    track: Option<&mut cenc_pack_track>,
    primaries: u8,
    transfer: u8,
    matrix: u8,
    full_range: bool,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    change(track, error, |spec| {
        spec.colour = Some([primaries, transfer, matrix]);
        spec.full_range = full_range;
        Ok(())
    })
}

/// Ten `values`: x and y of red, green, blue and white, then the highest and the lowest luminance in
/// cd/m2 (SMPTE ST 2086).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_track_set_mastering_display(
    track: Option<&mut cenc_pack_track>,
    values: *const f64,
    count: usize,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    change(track, error, |spec| {
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let values = unsafe { array(values, count, "values") }?;
        let (&[red, green, blue, white, [max, min]], []) = values.as_chunks() else {
            return Err(misuse("there must be ten `values`"));
        };

        let mut display = MasteringDisplay::default();
        display.red = red;
        display.green = green;
        display.blue = blue;
        display.white = white;
        display.max_luminance = max;
        display.min_luminance = min;

        spec.mastering_display = Some(display);
        Ok(())
    })
}

/// The brightest pixel, and the brightest average of a frame, in cd/m2.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_track_set_light_level(
    track: Option<&mut cenc_pack_track>,
    max_cll: u16,
    max_fall: u16,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    change(track, error, |spec| {
        let mut level = LightLevel::default();
        level.max_cll = max_cll;
        level.max_fall = max_fall;

        spec.light_level = Some(level);
        Ok(())
    })
}

/// The number of its channels, where the configuration does not have that.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_track_set_channels(
    track: Option<&mut cenc_pack_track>,
    channels: u32,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    change(track, error, |spec| {
        spec.channels = Some(channels);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_track_free(track: Option<Box<cenc_pack_track>>) {
    drop(track);
}
