//! Options, set by the names of the command's flags, so that new ones change no signature.

use std::borrow::Cow;
use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use cenc_pack::{DecryptOptions, EncryptOptions, InitSegment, Input, PackageOptions, Tracks};

use crate::error::{Result, cenc_pack_error, guard, misuse};
use crate::pointers::{required, text};
use crate::progress::{Callback, cenc_pack_progress};

/// How a job is done. Wherever it is taken, NULL stands for the defaults.
#[derive(Clone, Default)]
pub struct cenc_pack_options {
    pub(crate) package: PackageOptions,
    pub(crate) decrypt: DecryptOptions,
    pub(crate) is_strict: bool,
    pub(crate) init_file: Option<PathBuf>,
    pub(crate) callback: Callback,
    given: Vec<&'static Setting>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Job {
    /// Of a file, of pushed packets or of samples. The library refuses what those two cannot take.
    Encrypt,
    Package,
    Decrypt,
    Verify,
}

struct Setting {
    name: &'static str,
    jobs: &'static [Job],
}

const ENCRYPTING: &[Job] = &[Job::Encrypt, Job::Package];

const fn setting(name: &'static str, jobs: &'static [Job]) -> Setting {
    Setting { name, jobs }
}

static SETTINGS: [Setting; 19] = [
    setting("scheme", ENCRYPTING),
    setting("format", ENCRYPTING),
    setting("aux-info", ENCRYPTING),
    setting("iv", ENCRYPTING),
    setting("iv-size", ENCRYPTING),
    setting("leave-clear", ENCRYPTING),
    setting("drop", ENCRYPTING),
    setting("clear-lead", ENCRYPTING),
    setting("rotate", ENCRYPTING),
    setting("fragment", &[Job::Encrypt]),
    setting("init", &[Job::Encrypt, Job::Decrypt, Job::Verify]),
    setting("salvage", &[Job::Encrypt, Job::Package, Job::Decrypt]),
    setting("segment", &[Job::Package]),
    setting("key-uri", &[Job::Package]),
    setting("single-file", &[Job::Package]),
    setting("track", &[Job::Package]),
    setting("force", &[Job::Decrypt]),
    setting("alt-tail", &[Job::Decrypt]),
    setting("strict", &[Job::Verify]),
];

impl cenc_pack_options {
    /// The options that were passed, or the defaults. Fails if one has no bearing on `job`.
    pub(crate) fn for_job(passed: Option<&Self>, job: Job) -> Result<Cow<'_, Self>> {
        let options = passed.map_or_else(Cow::default, Cow::Borrowed);

        match options.given.iter().find(|own| !own.jobs.contains(&job)) {
            Some(idle) => Err(misuse(format!(
                "the option `{}` is for another job",
                idle.name
            ))),
            None => Ok(options),
        }
    }

    pub(crate) fn encrypt(&self) -> &EncryptOptions {
        &self.package.encrypt
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.given.iter().any(|own| own.name == name)
    }

    fn set(&mut self, name: &str, value: &str) -> Result {
        let Some(setting) = SETTINGS.iter().find(|own| own.name == name) else {
            let names: Vec<&str> = SETTINGS.iter().map(|own| own.name).collect();
            return Err(misuse(format!(
                "there is no such option; there are {}",
                names.join(", ")
            )));
        };

        self.apply(name, value)?;
        if !self.has(name) {
            self.given.push(setting);
        }
        Ok(())
    }

    fn apply(&mut self, name: &str, value: &str) -> Result {
        let encrypt = &mut self.package.encrypt;

        match name {
            "scheme" => encrypt.scheme = Some(parsed(name, value)?),
            "format" => encrypt.format = parsed(name, value)?,
            "aux-info" => encrypt.aux_info = parsed(name, value)?,
            "iv" => encrypt.iv = Some(parsed(name, value)?),
            "iv-size" => encrypt.iv_size = Some(iv_size(value)?),
            "leave-clear" => encrypt.leave_clear.extend(tracks(name, value)?),
            "drop" => encrypt.drop.extend(tracks(name, value)?),
            "clear-lead" => encrypt.clear_lead = seconds(name, value)?,
            "rotate" => encrypt.rotate = Some(seconds(name, value)?),
            "fragment" => encrypt.fragment = Some(seconds(name, value)?),
            "init" => {
                encrypt.init = Some(InitSegment::read(Input::open(value)?)?);
                self.decrypt.init = encrypt.init.clone();
                self.init_file = Some(value.into());
            }
            "salvage" => {
                encrypt.salvage = switch(name, value)?;
                self.decrypt.salvage = encrypt.salvage;
            }
            "segment" => self.package.segment = seconds(name, value)?,
            "key-uri" => self.package.key_uri = Some(value.into()),
            "single-file" => self.package.single_file = switch(name, value)?,
            "track" => self.package.tracks.push(parsed(name, value)?),
            "force" => self.decrypt.force = switch(name, value)?,
            "alt-tail" => self.decrypt.alt_tail = switch(name, value)?,
            _ => self.is_strict = switch(name, value)?,
        }
        Ok(())
    }
}

pub(crate) fn parsed<T: FromStr<Err = cenc_pack::Error>>(name: &str, value: &str) -> Result<T> {
    value
        .parse()
        .map_err(|error| misuse(format!("`{name}`: {error}")))
}

fn tracks(name: &str, value: &str) -> Result<Vec<Tracks>> {
    value.split(',').map(|item| parsed(name, item)).collect()
}

fn seconds(name: &str, value: &str) -> Result<Duration> {
    let number = value.trim().parse().ok();

    number
        .and_then(|number| Duration::try_from_secs_f64(number).ok())
        .ok_or_else(|| misuse(format!("`{name}`: expected seconds, such as 2 or 0.5")))
}

fn iv_size(value: &str) -> Result<u8> {
    match value.trim() {
        "8" => Ok(8),
        "16" => Ok(16),
        _ => Err(misuse("`iv-size`: expected 8 or 16")),
    }
}

fn switch(name: &str, value: &str) -> Result<bool> {
    match value.trim() {
        "1" | "true" => Ok(true),
        "0" | "false" => Ok(false),
        _ => Err(misuse(format!("`{name}`: expected 1 or 0"))),
    }
}

/// The defaults. It never returns NULL.
#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_options_new() -> Box<cenc_pack_options> {
    Box::default()
}

/// Sets an option as the command's flag of that name does, as in ("scheme", "cbcs"). Switches take
/// "1" or "0", and lists grow with each call. A job fails if it gets an option that is not for it.
///
/// - Encrypting and packaging: scheme, format, aux-info, iv, iv-size, leave-clear, drop, clear-lead,
///   rotate, salvage.
/// - Encrypting: fragment, init.
/// - Packaging: segment, key-uri, single-file, track.
/// - Decrypting: init, salvage, force, alt-tail.
/// - Verifying: init, strict.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_options_set(
    options: Option<&mut cenc_pack_options>,
    name: *const c_char,
    value: *const c_char,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let name = unsafe { text(name, "name") }?;
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let value = unsafe { text(value, "value") }?;

        required(options, "options")?.set(name, value)
    })
}

/// Has the jobs on files call `callback`, or nothing if that is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_options_set_progress(
    options: Option<&mut cenc_pack_options>,
    callback: cenc_pack_progress,
    user_data: *mut c_void,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        required(options, "options")?.callback = Callback {
            function: callback,
            user_data,
        };
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn cenc_pack_options_free(options: Option<Box<cenc_pack_options>>) {
    drop(options);
}
