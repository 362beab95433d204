//! The jobs on files.

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;
use std::path::{Path, PathBuf};

use cenc_pack::reports::{Report, VerifyReport};
use cenc_pack::{Input, Output, OutputFormat, Verifier};

use crate::error::{CENC_PACK_FAULT_FOUND, Result, cenc_pack_error, guard, misuse};
use crate::keys::cenc_pack_keys;
use crate::options::{Job, cenc_pack_options};
use crate::pointers::{array, optional_path, path, required};
use crate::progress::Progress;
use crate::text::JsonSlot;

struct Files<'a> {
    input: &'a Path,
    output: &'a Path,
}

impl Files<'_> {
    /// # Safety
    /// As for [`path`].
    unsafe fn named(input: *const c_char, output: *const c_char) -> Result<Self> {
        Ok(Self {
            // SAFETY: the caller's promise is passed on.
            input: unsafe { path(input, "in_file") }?,
            // SAFETY: the same.
            output: unsafe { path(output, "out_file") }?,
        })
    }

    fn encrypt(
        &self,
        keys: &cenc_pack_keys,
        options: Option<&cenc_pack_options>,
    ) -> Result<Report> {
        let options = cenc_pack_options::for_job(options, Job::Encrypt)?;
        let mut encrypt = options.encrypt().clone();
        if !options.has("format") && has_extension(self.output, "webm") {
            encrypt.format = OutputFormat::Webm;
        }

        let progress = Progress::new(options.callback);
        let input = Input::open(self.input)?.monitor(&progress);
        let output = self.create_output(keys, &options)?;
        Ok(cenc_pack::encrypt(input, output, &keys.set, &encrypt)?)
    }

    fn decrypt(
        &self,
        keys: &cenc_pack_keys,
        options: Option<&cenc_pack_options>,
    ) -> Result<Report> {
        let options = cenc_pack_options::for_job(options, Job::Decrypt)?;

        let progress = Progress::new(options.callback);
        let input = Input::open(self.input)?.monitor(&progress);
        let output = self.create_output(keys, &options)?;
        Ok(cenc_pack::decrypt(
            input,
            output,
            &keys.set,
            &options.decrypt,
        )?)
    }

    fn create_output(
        &self,
        keys: &cenc_pack_keys,
        options: &cenc_pack_options,
    ) -> Result<Output<'static>> {
        let others = keys.files.iter().chain(&options.init_file);
        let mut inputs = others.map(PathBuf::as_path).chain([self.input]);

        // Opening a FIFO to compare it would wait for its other end.
        let is_output = |input: &Path| {
            input.is_file() && same_file::is_same_file(input, self.output).unwrap_or(false)
        };
        if self.output.is_file() && inputs.any(is_output) {
            return Err(misuse(
                "the output is the same file as an input or the key file, which would be lost. \
                 Choose another name",
            ));
        }
        Ok(Output::create(self.output)?)
    }
}

fn has_extension(file: &Path, wanted: &str) -> bool {
    file.extension()
        .is_some_and(|own| own.eq_ignore_ascii_case(wanted))
}

/// Encrypts a file as the command does. The output appears whole, or not at all. It is WebM if its
/// name ends in .webm, unless the option "format" is set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_encrypt_file(
    key_file: *const c_char,
    in_file: *const c_char,
    out_file: *const c_char,
    options: Option<&cenc_pack_options>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let keys = cenc_pack_keys::load(unsafe { path(key_file, "key_file") }?, None)?;
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let files = unsafe { Files::named(in_file, out_file) }?;

        files.encrypt(&keys, options).map(drop)
    })
}

/// The same with keys that are loaded, and with the report. Wherever there is a `report`, it may be
/// NULL; else it gets what the command prints with --json, for `cenc_pack_json_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_encrypt(
    keys: Option<&cenc_pack_keys>,
    in_file: *const c_char,
    out_file: *const c_char,
    options: Option<&cenc_pack_options>,
    report: Option<&mut MaybeUninit<*mut c_char>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = JsonSlot::new(report);
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let files = unsafe { Files::named(in_file, out_file) }?;

        slot.fill(&files.encrypt(required(keys, "keys")?, options)?)
    })
}

/// Decrypts an MP4 or WebM file from any packager.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_decrypt_file(
    key_file: *const c_char,
    in_file: *const c_char,
    out_file: *const c_char,
    options: Option<&cenc_pack_options>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let keys = cenc_pack_keys::load(unsafe { path(key_file, "key_file") }?, None)?;
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let files = unsafe { Files::named(in_file, out_file) }?;

        files.decrypt(&keys, options).map(drop)
    })
}

/// The same with keys that are loaded, and with the report.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_decrypt(
    keys: Option<&cenc_pack_keys>,
    in_file: *const c_char,
    out_file: *const c_char,
    options: Option<&cenc_pack_options>,
    report: Option<&mut MaybeUninit<*mut c_char>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = JsonSlot::new(report);
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let files = unsafe { Files::named(in_file, out_file) }?;

        slot.fill(&files.decrypt(required(keys, "keys")?, options)?)
    })
}

/// Checks an encrypted file, or a package by its folder, .mpd or .m3u8. With `keys` it decrypts, and
/// with `source` too it compares with that clear file; both may be NULL. There is a report with
/// CENC_PACK_FAULT_FOUND too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_verify(
    keys: Option<&cenc_pack_keys>,
    target: *const c_char,
    source: *const c_char,
    options: Option<&cenc_pack_options>,
    report: Option<&mut MaybeUninit<*mut c_char>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = JsonSlot::new(report);
        let options = cenc_pack_options::for_job(options, Job::Verify)?;
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let target = unsafe { path(target, "target") }?;
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let source = unsafe { optional_path(source) }?;

        let report = verify(keys, target, source, &options)?;
        slot.fill(&report)?;

        if report.errors == 0 && !(options.is_strict && report.warnings > 0) {
            return Ok(());
        }
        let message = format!(
            "errors found: {}; warnings: {}",
            report.errors, report.warnings
        );
        Err(cenc_pack_error::new(
            CENC_PACK_FAULT_FOUND,
            "fault-found",
            &message,
        ))
    })
}

fn verify(
    keys: Option<&cenc_pack_keys>,
    target: &Path,
    source: Option<&Path>,
    options: &cenc_pack_options,
) -> Result<VerifyReport> {
    let mut verifier = Verifier::new();
    if let Some(keys) = keys {
        verifier = verifier.keys(&keys.set);
    }
    if let Some(source) = source {
        verifier = verifier.source(Input::open(source)?);
    }
    if let Some(init) = &options.decrypt.init {
        verifier = verifier.init(init.clone());
    }

    let progress = Progress::new(options.callback);
    if Verifier::is_package(target) {
        verifier.check_package(target, Some(&progress))?;
    } else {
        verifier.check(Input::open(target)?.monitor(&progress))?;
    }
    Ok(verifier.finish())
}

/// Writes the segments and manifests of `in_count` renditions and subtitle files into `folder`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cenc_pack_package(
    keys: Option<&cenc_pack_keys>,
    in_files: *const *const c_char,
    in_count: usize,
    folder: *const c_char,
    options: Option<&cenc_pack_options>,
    report: Option<&mut MaybeUninit<*mut c_char>>,
    error: Option<&mut MaybeUninit<*mut cenc_pack_error>>,
) -> c_int {
    guard(error, || {
        let slot = JsonSlot::new(report);
        let keys = required(keys, "keys")?;
        let options = cenc_pack_options::for_job(options, Job::Package)?;
        // SAFETY: by the contract, a pointer is NULL or valid for its length.
        let names = unsafe { array(in_files, in_count, "in_files") }?;
        // SAFETY: by the contract, text is NULL or ends with a NUL.
        let folder = unsafe { path(folder, "folder") }?;

        let progress = Progress::new(options.callback);
        let mut inputs = Vec::new();
        for &name in names {
            // SAFETY: by the contract, text is NULL or ends with a NUL.
            let file = unsafe { path(name, "in_files[n]") }?;
            inputs.push(Input::open(file)?.monitor(&progress));
        }

        slot.fill(&cenc_pack::package(
            inputs,
            folder,
            &keys.set,
            &options.package,
        )?)
    })
}
