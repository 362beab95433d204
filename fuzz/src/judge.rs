//! Whatever encrypts with success must verify, and decrypt to the same samples.

use std::io::Cursor;
use std::sync::LazyLock;
use std::time::Duration;

use cenc_pack::reports::{Finding, Severity, VerifyReport};
use cenc_pack::*;

pub const KEY_FILE: &str = include_str!("../../tests/data/key.toml");
pub static KEYS: LazyLock<KeySet> = LazyLock::new(|| KeySet::read(KEY_FILE.as_bytes()).unwrap());

/// Faults that a kept layout takes over from its input.
pub const INHERITED: [&str; 8] = [
    "box-misplaced",
    "cluster-stale",
    "crc-stale",
    "cues-stale",
    "pssh-malformed",
    "seekhead-stale",
    "sidx-stale",
    "tfra-stale",
];

/// Chooses options. It is the input's length, which the fuzzer varies freely.
pub type Pick = usize;

/// The IV is fixed, so that a run repeats.
pub fn mp4_options(pick: Pick) -> EncryptOptions {
    let mut options = EncryptOptions::default();

    options.iv = Iv::new(&[0x5a; 16]);
    options.scheme = Some([Scheme::Cenc, Scheme::Cbcs, Scheme::Cens, Scheme::Cbc1][pick % 4]);
    options.aux_info = [AuxInfo::Both, AuxInfo::Senc, AuxInfo::Saio][pick % 3];
    options.clear_lead = Duration::from_millis(pick.is_multiple_of(11).into());
    options
}

pub fn webm_options() -> EncryptOptions {
    let mut options = EncryptOptions::default();

    options.iv = Iv::new(&[0x5a; 8]);
    options.format = OutputFormat::Webm;
    options
}

pub fn try_encrypt(input: Input<'_>, keys: &KeySet, options: &EncryptOptions) -> Option<Vec<u8>> {
    let mut output = Cursor::new(Vec::new());

    encrypt(input, Output::seekable(&mut output), keys, options).ok()?;
    Some(output.into_inner())
}

/// Damaged frames can make the right key look wrong, so it is forced.
pub fn try_decrypt(file: &[u8], keys: &KeySet, init: Option<InitSegment>) -> Result<Vec<u8>> {
    let mut options = DecryptOptions::default();
    options.force = true;
    options.init = init;

    let mut output = Cursor::new(Vec::new());
    decrypt(
        Input::bytes(file),
        Output::seekable(&mut output),
        keys,
        &options,
    )?;
    Ok(output.into_inner())
}

/// `source` is `None` where `verify` cannot compare with it.
pub fn judge(file: &[u8], source: Option<&[u8]>, keys: &KeySet) {
    let inherited = source.map_or(Vec::new(), inherited_rules);

    judge_excusing(file, source, keys, &inherited);
}

/// It lacks samples of its source, and `verify` cannot tell which faults that had.
pub fn judge_salvaged(file: &[u8], keys: &KeySet) {
    judge_excusing(file, None, keys, &INHERITED);
}

fn judge_excusing(file: &[u8], source: Option<&[u8]>, keys: &KeySet, excused: &[&str]) {
    let decrypted = try_decrypt(file, keys, None).unwrap();

    for clear in [Some(&decrypted[..]), source].into_iter().flatten() {
        let mut verifier = Verifier::new().keys(keys).source(Input::bytes(clear));

        match verifier.check(Input::bytes(file)) {
            Ok(()) => require_no_errors(&verifier.finish(), excused),
            // WebM encrypts VP8 whole, even if it is damaged, but a source's frames must be readable.
            Err(error) => assert!(error.message().contains("VP8"), "{error}"),
        }
    }
}

fn inherited_rules(source: &[u8]) -> Vec<&'static str> {
    let mut verifier = Verifier::new();
    let _ = verifier.check(Input::bytes(source));

    let rules = verifier.finish().findings.into_iter().map(|own| own.rule);
    rules.filter(|rule| INHERITED.contains(rule)).collect()
}

pub fn require_no_errors(report: &VerifyReport, excused: &[&str]) {
    let is_fault = |own: &&Finding| own.severity == Severity::Error && !excused.contains(&own.rule);

    if let Some(finding) = report.findings.iter().find(is_fault) {
        panic!("{}: {}", finding.rule, finding.message);
    }
}

/// The jobs that only look.
pub fn describe(data: &[u8]) {
    let mut options = InspectOptions::default();
    options.samples = true;
    options.boxes = true;

    let _ = inspect_with_page(
        Input::bytes(data),
        Output::writer(std::io::sink()),
        &options,
    );
}
