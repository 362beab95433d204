//! Test data, and the jobs in one call each.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use cenc_pack::reports::{Inspection, Report, VerifyReport};
use cenc_pack::*;

pub const KID: &str = "00112233-4455-6677-8899-aabbccddeeff";
pub const KEY: &str = "0f1e2d3c4b5a69788796a5b4c3d2e1f0";
/// The KIDs and keys of `keys-example/rotation.toml`.
pub const ROTATION_KEYS: [(&str, &str); 3] = [
    (
        "c1c1e000-0000-4000-8000-000000000000",
        "6a2fd81c93b7405e8c1d27f9e04b65a3",
    ),
    (
        "c1c1e000-0000-4000-8000-000000000001",
        "d59307be4a6cf2189e35b0c7714fa82d",
    ),
    (
        "c1c1e000-0000-4000-8000-000000000002",
        "18b4ec627f09d3a5c48e5a1b36d9f070",
    ),
];
pub const SCHEMES: [Scheme; 4] = [Scheme::Cenc, Scheme::Cbcs, Scheme::Cens, Scheme::Cbc1];
pub const AUX_FORMS: [AuxInfo; 3] = [AuxInfo::Both, AuxInfo::Senc, AuxInfo::Saio];
/// The fixtures whose fragments are not addressed from their `moof`.
pub const READDRESSED: [&str; 3] = [
    "frag-absolute-offsets-mfra.mp4",
    "frag-implicit-base.mp4",
    "frag-samples-in-moov.mp4",
];

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn read(path: &str) -> Vec<u8> {
    std::fs::read(project(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

pub fn data(path: &str) -> Vec<u8> {
    read(&format!("tests/data/{path}"))
}

/// The name and bytes of each file in a folder of test data with this ending.
pub fn all_in(folder: &str, ending: &str) -> Vec<(String, Vec<u8>)> {
    let names = std::fs::read_dir(project("tests/data").join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut files: Vec<_> = names
        .filter(|name| name.ends_with(ending))
        .map(|name| (name.clone(), data(&format!("{folder}/{name}"))))
        .collect();
    assert!(!files.is_empty());
    files.sort();
    files
}

pub fn clear_mp4s() -> Vec<(String, Vec<u8>)> {
    [all_in("streams", ".mp4"), all_in("layouts", ".mp4")].concat()
}

pub fn keys() -> KeySet {
    KeySet::single(KID.parse().unwrap(), KEY.parse().unwrap()).unwrap()
}

pub fn example_keys(name: &str) -> KeySet {
    KeySet::load(project("keys-example").join(name)).unwrap()
}

pub fn options(change: impl FnOnce(&mut EncryptOptions)) -> EncryptOptions {
    let mut options = EncryptOptions::default();
    change(&mut options);
    options
}

pub fn seconds(seconds: f64) -> std::time::Duration {
    std::time::Duration::from_secs_f64(seconds)
}

pub fn try_encrypt(
    input: Input<'_>,
    keys: &KeySet,
    options: &EncryptOptions,
) -> Result<(Vec<u8>, Report)> {
    let mut output = Cursor::new(Vec::new());
    let report = encrypt(input, Output::seekable(&mut output), keys, options)?;
    assert_eq!(report.output_bytes, output.get_ref().len() as u64);
    Ok((output.into_inner(), report))
}

#[track_caller]
pub fn encrypted(clear: &[u8], change: impl FnOnce(&mut EncryptOptions)) -> Vec<u8> {
    try_encrypt(Input::bytes(clear), &keys(), &options(change))
        .unwrap()
        .0
}

/// An error's text, after its code in brackets.
pub fn told(error: Error) -> String {
    format!("[{}] {error}", error.code())
}

/// The code and text with which encrypting fails.
#[track_caller]
pub fn refusal(clear: &[u8], change: impl FnOnce(&mut EncryptOptions)) -> String {
    let result = try_encrypt(Input::bytes(clear), &keys(), &options(change));

    told(result.map(|done| done.1).unwrap_err())
}

pub fn init_segment(bytes: &[u8]) -> InitSegment {
    InitSegment::read(Input::bytes(bytes)).unwrap()
}

pub fn try_decrypt(bytes: &[u8], keys: &KeySet, init: Option<&[u8]>) -> Result<(Vec<u8>, Report)> {
    let (mut output, mut options) = (Cursor::new(Vec::new()), DecryptOptions::default());
    options.init = init.map(init_segment);
    let report = decrypt(
        Input::bytes(bytes),
        Output::seekable(&mut output),
        keys,
        &options,
    )?;
    Ok((output.into_inner(), report))
}

#[track_caller]
pub fn decrypted(bytes: &[u8]) -> Vec<u8> {
    try_decrypt(bytes, &keys(), None).unwrap().0
}

#[track_caller]
pub fn verified(mut verifier: Verifier<'_>, files: &[&[u8]]) -> VerifyReport {
    files
        .iter()
        .for_each(|file| verifier.check(Input::bytes(file)).unwrap());
    verifier.finish()
}

pub fn rules(report: &VerifyReport) -> Vec<&'static str> {
    let mut rules: Vec<_> = report.findings.iter().map(|finding| finding.rule).collect();
    rules.dedup();
    rules
}

#[track_caller]
pub fn inspected(bytes: &[u8]) -> Inspection {
    let mut options = InspectOptions::default();
    (options.samples, options.boxes) = (true, true);
    inspect(Input::bytes(bytes), &options).unwrap()
}

#[track_caller]
pub fn assert_has(text: impl AsRef<str>, part: &str) {
    assert!(
        text.as_ref().contains(part),
        "{:?} lacks {part:?}",
        text.as_ref()
    );
}

/// The frames of an IVF file.
pub fn ivf_frames(mut ivf: &[u8]) -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    ivf = &ivf[32..];
    while let Some(size) = ivf.first_chunk() {
        let end = 12 + u32::from_le_bytes(*size) as usize;
        frames.push(ivf[12..end].to_vec());
        ivf = &ivf[end..];
    }
    frames
}

/// An IVF file of 320x180 at 30 ticks a second.
pub fn ivf(codec: &[u8; 4], frames: impl IntoIterator<Item = (u64, Vec<u8>)>) -> Vec<u8> {
    let mut file = [
        b"DKIF\0\0\x20\0",
        &codec[..],
        &[64, 1, 180, 0, 30, 0, 0, 0, 1, 0, 0, 0],
        &[0; 8],
    ]
    .concat();
    for (time, frame) in frames {
        file.extend(
            [
                &(frame.len() as u32).to_le_bytes()[..],
                &time.to_le_bytes(),
                &frame,
            ]
            .concat(),
        );
    }
    file
}

/// The frames in a VP9 sample, by Annex B of the bitstream specification.
pub fn split_superframe(sample: &[u8]) -> Vec<Vec<u8>> {
    let marker = sample[sample.len() - 1];
    if marker >> 5 != 6 {
        return vec![sample.to_vec()];
    }
    let (width, count) = (
        usize::from(marker >> 3 & 3) + 1,
        usize::from(marker & 7) + 1,
    );
    let mut rest = sample;
    let sizes = sample[sample.len() - 1 - width * count..sample.len() - 1].chunks(width);
    sizes
        .map(|size| {
            rest.split_off(
                ..size
                    .iter()
                    .rev()
                    .fold(0, |size, &byte| size << 8 | usize::from(byte)),
            )
            .unwrap()
            .to_vec()
        })
        .collect()
}

/// A seeded xorshift generator.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 11) as usize % bound
    }
}

/// A scratch folder in which the command runs. It starts with `k.toml` and `in.mp4`.
#[cfg(feature = "cli")]
pub struct Shell(pub tempfile::TempDir);

#[cfg(feature = "cli")]
pub struct Ran {
    pub code: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

#[cfg(feature = "cli")]
impl Shell {
    pub const PROGRAM: &str = env!("CARGO_BIN_EXE_cenc-pack");

    pub fn new() -> Self {
        let shell = Self(tempfile::tempdir().unwrap());
        shell.write("k.toml", data("key.toml"));
        shell.write("in.mp4", data("layouts/faststart-aac.mp4"));
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = std::fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn command(&self, words: &str) -> std::process::Command {
        let mut command = std::process::Command::new(Self::PROGRAM);
        command
            .current_dir(self.0.path())
            .args(words.split_whitespace());
        command
    }

    pub fn run(&self, words: &str) -> Ran {
        self.command(words).output().unwrap().into()
    }

    /// The error message of a run that must fail with exit 2 and leave no file.
    #[track_caller]
    pub fn fails(&self, words: &str) -> String {
        let (before, ran) = (self.names(), self.run(words));
        assert_eq!(
            (ran.code, self.names()),
            (2, before),
            "{words}: {}",
            ran.stderr
        );
        assert_has(&ran.stderr, "error: ");
        ran.stderr
    }

    #[track_caller]
    pub fn succeeds(&self, words: &str) -> Ran {
        let ran = self.run(words);
        assert_eq!(ran.code, 0, "{words}: {}", ran.stderr);
        ran
    }
}

#[cfg(feature = "cli")]
impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        Self {
            code: output.status.code().unwrap_or(-1),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}
