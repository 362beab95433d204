//! Packages: of any media, with any subtitles, and under any manifest.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use cenc_pack::*;
use tempfile::TempDir;

use crate::judge::*;

const VIDEO: &[u8] = include_bytes!("../../src/vectors/streams/small.ivf");

fn options(pick: Pick) -> PackageOptions {
    let mut options = PackageOptions::default();

    options.segment = Duration::from_millis(200);
    options.single_file = pick.is_multiple_of(5);
    options.encrypt = match pick.is_multiple_of(7) {
        true => webm_options(),
        false => mp4_options(pick),
    };
    options
}

fn package_and_judge(inputs: &[&[u8]], options: &PackageOptions) {
    let folder = TempDir::new().unwrap();
    let inputs = inputs.iter().map(|bytes| Input::bytes(bytes)).collect();

    if cenc_pack::package(inputs, &folder, &KEYS, options).is_ok() {
        let mut verifier = Verifier::new();
        verifier.check_package(&folder, None).unwrap();
        require_no_errors(&verifier.finish(), &[]);
    }
}

pub fn package(data: &[u8]) {
    package_and_judge(&[data], &options(data.len()));
}

pub fn subtitles(data: &[u8]) {
    package_and_judge(&[VIDEO, data], &options(data.len()));
}

/// As the MPD, the master playlist or a media playlist of a sound package, by its first bytes.
pub fn manifest(data: &[u8]) {
    // Like every static, it is never dropped, so `fuzz/run` gives it a temporary folder to be in.
    static SITE: LazyLock<TempDir> = LazyLock::new(|| {
        let folder = TempDir::new().unwrap();
        let inputs = vec![Input::bytes(VIDEO)];

        cenc_pack::package(inputs, &folder, &KEYS, &options(1)).unwrap();
        folder
    });

    let is_media_playlist = data.windows(7).any(|tag| tag == b"#EXTINF");
    let name = Path::new(match data.first() {
        Some(b'#') if is_media_playlist => "video-1/fuzzed.m3u8",
        Some(b'#') => "fuzzed.m3u8",
        _ => "fuzzed.mpd",
    });

    let path = SITE.path().join(name);
    fs::write(&path, data).unwrap();
    let _ = Verifier::new().keys(&KEYS).check_package(&path, None);
}
