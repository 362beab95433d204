//! `package`: segments and manifests. The interop tests play them.

use std::fs;
use std::path::Path;

use cenc_pack::reports::PackageReport;
use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::site::attributes;
use crate::support::*;

fn run(
    inputs: &[&[u8]],
    folder: &Path,
    keys: &KeySet,
    change: impl FnOnce(&mut PackageOptions),
) -> Result<PackageReport> {
    let mut options = PackageOptions::default();
    change(&mut options);
    package(
        inputs.iter().map(|bytes| Input::bytes(bytes)).collect(),
        folder,
        keys,
        &options,
    )
}

fn text(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap()
}

fn joined(folder: &Path, rendition: &reports::RenditionReport) -> Vec<u8> {
    let names = ["init.mp4".into()]
        .into_iter()
        .chain((1..=rendition.segments).map(|number| format!("{number}.m4s")));
    names
        .flat_map(|name| fs::read(folder.join(&rendition.name).join(name)).unwrap())
        .collect()
}

#[test]
fn each_track_becomes_a_cmaf_track_and_none_shares_a_counter_even_under_a_fixed_iv() {
    let (folder, sample, other) = (
        tempfile::tempdir().unwrap(),
        read("examples/sample.mp4"),
        data("streams/altref.mp4"),
    );
    let report = run(&[&sample, &other], folder.path(), &keys(), |options| {
        options.encrypt.iv = Iv::new(&[1; 8])
    })
    .unwrap();
    assert_eq!(
        report
            .renditions
            .iter()
            .map(|rendition| (&*rendition.name, rendition.segments))
            .collect::<Vec<_>>(),
        [("video-1", 2), ("audio-1", 2), ("video-2", 2)]
    );
    let files: Vec<_> = report
        .renditions
        .iter()
        .map(|rendition| joined(folder.path(), rendition))
        .collect();
    assert!(
        files
            .iter()
            .flat_map(|file| plain_tracks(file))
            .eq([tracks(&sample), tracks(&other)].concat())
    );
    assert_eq!(
        rules(&verified(
            Verifier::new(),
            &[&files[0], &files[1], &files[2]]
        )),
        [""; 0]
    );
    assert!(
        report
            .warnings
            .iter()
            .all(|warning| !warning.contains("line up"))
    );

    let mpd = text(folder.path(), "manifest.mpd");
    let largest = [1, 2]
        .map(|number| {
            fs::metadata(folder.path().join(format!("video-1/{number}.m4s")))
                .unwrap()
                .len()
        })
        .into_iter()
        .max()
        .unwrap();
    assert_eq!(
        attributes(&mpd, "Representation", "bandwidth")[0],
        (8 * largest / 2).to_string()
    );
    assert_eq!(
        attributes(&mpd, "Representation", "codecs"),
        [
            "vp09.00.11.08.01.02.02.02.00",
            "vp09.00.11.08.01.02.02.02.00",
            "opus"
        ]
    );
    assert_eq!(
        [
            attributes(&mpd, "Representation", "frameRate"),
            attributes(&mpd, "ContentProtection", "default_KID")
        ],
        [["30", "30"], [KID, KID]]
    );
    assert_eq!(
        [
            &attributes(&mpd, "S", "d")[0],
            &attributes(&mpd, "S", "r")[0]
        ],
        ["30720", "1"]
    );
    assert_has(
        text(folder.path(), "master.m3u8"),
        "CODECS=\"vp09.00.11.08.01.02.02.02.00,opus\",RESOLUTION=320x180,FRAME-RATE=30.000,VIDEO-RANGE=SDR,AUDIO=\"audio-1\"\nvideo-2/playlist.m3u8",
    );
    assert_has(
        text(folder.path(), "video-1/playlist.m3u8"),
        "#EXTINF:2.000000,\n2.m4s\n#EXT-X-ENDLIST",
    );
}

#[test]
fn each_key_has_a_switchable_adaptation_set_and_hdr_is_signalled() {
    let (folder, small) = (tempfile::tempdir().unwrap(), data("streams/altref.mp4"));
    let large = data("streams/spatial-layers.mp4");
    run(
        &[&small, &large, &data("layouts/pasp-pq.mp4")],
        folder.path(),
        &example_keys("per-track.toml"),
        |_| (),
    )
    .unwrap();
    let mpd = text(folder.path(), "manifest.mpd");
    assert_eq!(
        attributes(&mpd, "ContentProtection", "default_KID")
            .iter()
            .map(|kid| &kid[..2])
            .collect::<Vec<_>>(),
        ["5d", "4d", "5d"]
    );
    assert_eq!(
        attributes(&mpd, "SupplementalProperty", "value"),
        ["2", "1", "9", "16", "9"]
    );
    assert_has(text(folder.path(), "master.m3u8"), "VIDEO-RANGE=PQ");
}

#[test]
fn hls_has_a_key_tag_for_each_system_and_each_period_after_the_lead() {
    let (folder, sample) = (tempfile::tempdir().unwrap(), read("examples/sample.mp4"));
    run(
        &[&sample],
        folder.path(),
        &example_keys("drm.toml"),
        |options| {
            (options.encrypt.scheme, options.key_uri) =
                (Some(Scheme::Cbcs), Some("skd://a\"b\n/{kid}".into()))
        },
    )
    .unwrap();
    let playlist = text(folder.path(), "video-1/playlist.m3u8");
    assert_eq!(playlist.matches("#EXT-X-KEY:METHOD=SAMPLE-AES,").count(), 4);
    for part in [
        &format!("URI=\"skd://a%22b%0A/{KID}\""),
        "com.apple.streamingkeydelivery",
        "urn:uuid:edef8ba9-",
        "com.microsoft.playready",
        ",IV=0x",
    ] {
        assert_has(&playlist, part);
    }
    run(
        &[&sample],
        folder.path(),
        &example_keys("rotation.toml"),
        |options| {
            (options.segment, options.key_uri) = (seconds(1.0), Some("/k/{kid}".into()));
            (options.encrypt.clear_lead, options.encrypt.rotate) =
                (seconds(1.0), Some(seconds(2.0)));
        },
    )
    .unwrap();
    let playlist = text(folder.path(), "video-1/playlist.m3u8");
    let order: Vec<_> = playlist
        .lines()
        .filter_map(|line| {
            line.strip_suffix(".m4s").or(line
                .split("/k/c1c1e000-0000-4000-8000-0000000000")
                .nth(1)
                .map(|rest| &rest[..2]))
        })
        .collect();
    assert_eq!(order, ["1", "00", "2", "01", "3", "4"]);
}

#[test]
fn key_frames_that_do_not_line_up_draw_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let report = run(
        &[&read("examples/sample.mp4"), &data("streams/altref.mp4")],
        folder.path(),
        &keys(),
        |options| options.segment = seconds(1.0),
    )
    .unwrap();
    assert_has(&report.warnings[0], "do not line up, from segment 2");
    assert_eq!(
        attributes(
            &text(folder.path(), "manifest.mpd"),
            "AdaptationSet",
            "segmentAlignment"
        )
        .len(),
        1
    );
}

#[test]
fn track_names_stay_text() {
    let (folder, mut sample) = (tempfile::tempdir().unwrap(), read("examples/sample.mp4"));
    let at = root(&sample).all("moov/trak/mdia/hdlr")[1].body + 24;
    sample[at..at + 10].copy_from_slice(b"\"<&>\n#EXT\0");
    run(&[&sample], folder.path(), &keys(), |_| ()).unwrap();
    let mpd = text(folder.path(), "manifest.mpd");
    assert_eq!(
        roxmltree::Document::parse(&mpd)
            .unwrap()
            .descendants()
            .find(|node| node.has_tag_name("Label"))
            .unwrap()
            .text(),
        Some("\"<&>\\n#EXT")
    );
    assert_has(text(folder.path(), "master.m3u8"), "NAME=\"'<&>\\n#EXT\",");
}

#[test]
fn a_failed_run_changes_nothing_and_a_new_one_replaces_only_the_package() {
    let (parent, sample) = (tempfile::tempdir().unwrap(), read("examples/sample.mp4"));
    let (folder, broken) = (
        parent.path().join("site"),
        &data("streams/altref.ivf")[..50_000],
    );
    assert_has(
        run(&[&sample, broken], &folder, &keys(), |_| ())
            .unwrap_err()
            .to_string(),
        "truncated",
    );
    assert!(!folder.exists());
    run(&[&sample], &folder, &keys(), |options| {
        options.segment = seconds(1.0)
    })
    .unwrap();
    fs::write(folder.join("video-1/notes.txt"), "mine").unwrap();
    let before = fs::read(folder.join("video-1/1.m4s")).unwrap();
    assert!(run(&[&sample, broken], &folder, &keys(), |_| ()).is_err());
    assert!(
        fs::read(folder.join("video-1/1.m4s")).unwrap() == before
            && fs::read_dir(&folder).unwrap().count() == 4
    );
    run(&[&sample], &folder, &keys(), |_| ()).unwrap();
    assert!(
        folder.join("video-1/notes.txt").exists()
            && folder.join("video-1/2.m4s").exists()
            && !folder.join("video-1/3.m4s").exists()
    );
    assert_has(
        run(&[&sample], &folder, &keys(), |options| {
            options.encrypt.clear_lead = seconds(9.0)
        })
        .unwrap_err()
        .to_string(),
        "covers the whole input",
    );
}

/// Every file below `folder`, with its bytes.
fn snapshot(folder: &Path) -> std::collections::BTreeMap<std::path::PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());

    paths
        .flat_map(|path| {
            if path.is_dir() {
                snapshot(&path)
            } else {
                [(path.clone(), fs::read(path).unwrap())].into()
            }
        })
        .collect()
}

#[test]
fn a_package_that_cannot_be_put_in_place_leaves_the_old_one_whole() {
    let (folder, sample) = (tempfile::tempdir().unwrap(), read("examples/sample.mp4"));
    run(&[&sample], folder.path(), &keys(), |_| ()).unwrap();
    fs::create_dir(folder.path().join("audio-1/9.m4s")).unwrap();
    fs::write(folder.path().join("audio-1/9.m4s/mine"), "mine").unwrap();
    let before = snapshot(folder.path());

    assert_has(
        run(&[&sample], folder.path(), &keys(), |_| ())
            .unwrap_err()
            .to_string(),
        "9.m4s is a folder",
    );
    assert!(snapshot(folder.path()) == before);
}

#[test]
fn neither_an_input_nor_the_key_file_is_ever_replaced() {
    let sample = read("examples/sample.mp4");

    for (name, is_key_file) in [
        ("video-1/init.mp4", false),
        ("audio-1/7.m4s", false),
        ("master.m3u8", false),
        ("manifest.mpd", true),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(
            &path,
            if is_key_file {
                data("key.toml")
            } else {
                sample.clone()
            },
        )
        .unwrap();
        let before = snapshot(folder.path());

        let (input, keys) = match is_key_file {
            true => (Input::bytes(&sample), KeySet::load(&path).unwrap()),
            false => (Input::open(&path).unwrap(), keys()),
        };
        let error = package(vec![input], &folder, &keys, &PackageOptions::default()).unwrap_err();

        assert_has(error.message(), "one of its inputs");
        assert!(snapshot(folder.path()) == before, "{name}");
    }
}
