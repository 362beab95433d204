//! Encrypting samples one at a time.

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;
use std::ptr;
use std::time::Duration;

use cenc_pack::{FragmentBoxes, SampleEncryptor};

use crate::error::{Result, cenc_pack_error, guard, misuse};
use crate::keys::cenc_pack_keys;
use crate::options::{Job, cenc_pack_options};
use crate::pointers::{array, buffer, cenc_pack_bytes, hand_over, required, result, text};
use crate::text::JsonSlot;
use crate::track::cenc_pack_track;

/// Where the first sample's record is in a `senc` box, which is where `saio` must point.
pub const CENC_PACK_SENC_RECORDS_OFFSET: usize = 16;
const _: () = assert!(CENC_PACK_SENC_RECORDS_OFFSET == FragmentBoxes::RECORDS_OFFSET);

/// Encrypts the samples of one track in place, for a program with its own muxer. Give it every
/// sample, in decoding order. What one of its functions lends lasts until that is called again.
pub struct cenc_pack_sample_encryptor {
    encryptor: SampleEncryptor,
    sinf: Vec<u8>,
    pssh: Vec<u8>,
    map: Vec<cenc_pack_subsample>,
    webm_header: Vec<u8>,
    sample_view: Option<Box<cenc_pack_encrypted_sample>>,
    boxes: FragmentBoxes,
    boxes_view: Option<Box<cenc_pack_fragment_boxes>>,
}

/// One entry of a subsample map: clear bytes, then protected bytes.
#[repr(C)]
pub struct cenc_pack_subsample {
    pub clear_bytes: u32,
    pub protected_bytes: u32,
}

/// What a muxer must store beside an encrypted sample. Later versions may add fields at the end.
#[repr(C)]
pub struct cenc_pack_encrypted_sample {
    pub kid: [u8; 16],
    /// Under cbcs it is the constant IV, which is in `sinf` and not stored with the sample.
    pub iv: [u8; 16],
    /// 8 or 16.
    pub iv_size: usize,
    pub map: *const cenc_pack_subsample,
    /// 0, and `map` NULL, if the sample is protected whole, as audio is.
    pub map_count: usize,
    /// If the format is WebM, what goes before the sample in its block.
    pub webm_header: cenc_pack_bytes,
}

/// What one track's part of a `moof` needs. Each is whole boxes, or empty where there is none to
/// write. Later versions may add fields at the end.
#[repr(C)]
pub struct cenc_pack_fragment_boxes {
    /// The IVs and maps, for the `traf`.
    pub senc: cenc_pack_bytes,
    /// Their sizes, for the `traf`. Where this is empty, leave out `saio` too.
    pub saiz: cenc_pack_bytes,
    /// The `sbgp` and `sgpd` that name the key, for the `traf`, where keys change.
    pub seig: cenc_pack_bytes,
    /// What leads players to that key, for the `moof`.
    pub pssh: cenc_pack_bytes,
}

fn with(
    encryptor: Option<&mut cenc_pack_sample_encryptor>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
    body: impl FnOnce(&mut SampleEncryptor) -> Result,
) -> c_int {
    guard(error, || {
        body(&mut required(encryptor, "encryptor")?.encryptor)
    })
}

/// Starts with the first key that `keys` has for `track`. It takes the options scheme, iv, iv-size,
/// rotate, format, and aux-info to leave out `saiz`.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_sample_encryptor_new(
    track: Option<&cenc_pack_track>,
    keys: Option<&cenc_pack_keys>,
    options: Option<&cenc_pack_options>,
    encryptor: Option<&mut MaybeUninit<*mut cenc_pack_sample_encryptor>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        hand_over(encryptor, "encryptor", || {
            let track = required(track, "track")?;
            let keys = required(keys, "keys")?;
            let options = cenc_pack_options::for_job(options, Job::Encrypt)?;

            Ok(cenc_pack_sample_encryptor {
                encryptor: SampleEncryptor::for_track(&track.spec, &keys.set, options.encrypt())?,
                sinf: Vec::new(),
                pssh: Vec::new(),
                map: Vec::new(),
                webm_header: Vec::new(),
                sample_view: None,
                boxes: FragmentBoxes::default(),
                boxes_view: None,
            })
        })
    })
}

/// Encrypts the next sample. After an error it is unchanged. `sample` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_sample_encryptor_encrypt(
    encryptor: Option<&mut cenc_pack_sample_encryptor>,
    data: *mut u8,
    size: usize,
    sample: Option<&mut MaybeUninit<*const cenc_pack_encrypted_sample>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = sample.map(|slot| slot.write(ptr::null()));
        let handle = required(encryptor, "encryptor")?;
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let data = unsafe { buffer(data, size, "data") }?;

        let view = handle.encrypt(data)?;
        if let Some(slot) = slot {
            *slot = view;
        }
        Ok(())
    })
}

impl cenc_pack_sample_encryptor {
    fn encrypt(&mut self, data: &mut [u8]) -> Result<&cenc_pack_encrypted_sample> {
        let kid = self.encryptor.kid()?.0;
        let encrypted = self.encryptor.encrypt(data)?;

        let iv_size = encrypted.iv.as_bytes().len();
        let mut iv = [0; 16];
        iv[..iv_size].copy_from_slice(encrypted.iv.as_bytes());

        self.map.clear();
        self.map
            .extend(encrypted.map.iter().map(|entry| cenc_pack_subsample {
                clear_bytes: entry.clear.into(),
                protected_bytes: entry.protected,
            }));
        encrypted.webm_header.clone_into(&mut self.webm_header);

        Ok(self
            .sample_view
            .insert(Box::new(cenc_pack_encrypted_sample {
                kid,
                iv,
                iv_size,
                map: self.map.first().map_or(ptr::null(), |_| self.map.as_ptr()),
                map_count: self.map.len(),
                webm_header: cenc_pack_bytes::of(&self.webm_header),
            })))
    }
}

/// Follows a sample that stays clear, as in a clear lead: later headers depend on it. In WebM, its
/// header is one byte of 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_sample_encryptor_skip(
    encryptor: Option<&mut cenc_pack_sample_encryptor>,
    data: *const u8,
    size: usize,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    with(encryptor, error, |encryptor| {
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let data = unsafe { array(data, size, "data") }?;

        Ok(encryptor.skip(data)?)
    })
}

/// Goes on with the key that `keys` has for the track at this decoding time. They may be the first
/// set again, to rotate by its periods, or a new one. Call it between fragments.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_sample_encryptor_change_key(
    encryptor: Option<&mut cenc_pack_sample_encryptor>,
    keys: Option<&cenc_pack_keys>,
    seconds: f64,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    with(encryptor, error, |encryptor| {
        let time = Duration::try_from_secs_f64(seconds)
            .map_err(|_| misuse("`seconds` is negative or no number"))?;

        Ok(encryptor.change_key(&required(keys, "keys")?.set, time)?)
    })
}

/// The `sinf` box for a sample entry that would be named `format`, such as "vp09", if it were clear.
/// It names the first key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_sample_encryptor_sinf(
    encryptor: Option<&mut cenc_pack_sample_encryptor>,
    format: *const c_char,
    sinf: Option<&mut MaybeUninit<cenc_pack_bytes>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = result(sinf, cenc_pack_bytes::EMPTY, "sinf")?;
        let handle = required(encryptor, "encryptor")?;
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let format = unsafe { text(format, "format") }?.as_bytes().try_into();
        let format = format.map_err(|_| misuse("`format` must have four characters"))?;

        handle.sinf = handle.encryptor.sinf(format)?;
        *slot = cenc_pack_bytes::of(&handle.sinf);
        Ok(())
    })
}

/// The `pssh` boxes for the present key, one after the other.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_sample_encryptor_pssh(
    encryptor: Option<&mut cenc_pack_sample_encryptor>,
    pssh: Option<&mut MaybeUninit<cenc_pack_bytes>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = result(pssh, cenc_pack_bytes::EMPTY, "pssh")?;
        let handle = required(encryptor, "encryptor")?;

        handle.pssh = handle.encryptor.pssh()?.to_vec();
        *slot = cenc_pack_bytes::of(&handle.pssh);
        Ok(())
    })
}

/// Keeps the IVs and maps of the samples that follow, until the fragment is ended.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_sample_encryptor_start_fragment(
    encryptor: Option<&mut cenc_pack_sample_encryptor>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    with(
        encryptor,
        error,
        |encryptor| Ok(encryptor.start_fragment()?),
    )
}

/// The boxes for the samples since the fragment was started.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_sample_encryptor_end_fragment(
    encryptor: Option<&mut cenc_pack_sample_encryptor>,
    boxes: Option<&mut MaybeUninit<*const cenc_pack_fragment_boxes>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = result(boxes, ptr::null(), "boxes")?;
        let handle = required(encryptor, "encryptor")?;

        handle.boxes = handle.encryptor.end_fragment()?;
        let view = cenc_pack_fragment_boxes {
            senc: cenc_pack_bytes::of(&handle.boxes.senc),
            saiz: cenc_pack_bytes::of(&handle.boxes.saiz),
            seig: cenc_pack_bytes::of(&handle.boxes.seig),
            pssh: cenc_pack_bytes::of(&handle.boxes.pssh),
        };
        *slot = &**handle.boxes_view.insert(Box::new(view));
        Ok(())
    })
}

/// The warnings so far, as a JSON array, for `cenc_pack_json_free`.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_sample_encryptor_warnings(
    encryptor: Option<&cenc_pack_sample_encryptor>,
    warnings: Option<&mut MaybeUninit<*mut c_char>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = JsonSlot::new(Some(required(warnings, "warnings")?));

        slot.fill(&required(encryptor, "encryptor")?.encryptor.warnings()?)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_sample_encryptor_free(
    encryptor: Option<Box<cenc_pack_sample_encryptor>>,
) {
    drop(encryptor);
}
