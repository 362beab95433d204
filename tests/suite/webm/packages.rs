//! DASH with WebM segments.

use std::path::Path;

use cenc_pack::reports::PackageReport;
use cenc_pack::*;

use super::*;
use crate::ebml::*;

pub fn packaged(clear: &[u8], folder: &Path, single_file: bool) -> PackageReport {
    let mut options = PackageOptions::default();
    options.encrypt.format = OutputFormat::Webm;
    options.segment = seconds(1.0);
    options.single_file = single_file;

    package(vec![Input::bytes(clear)], folder, &keys(), &options).unwrap()
}

fn attribute<'a>(mpd: &'a str, name: &str) -> &'a str {
    let (_, rest) = mpd.split_once(&format!(" {name}=\"")).unwrap();

    rest.split('"').next().unwrap()
}

#[test]
fn segments_join_up_to_the_sources_tracks() {
    for (name, codecs) in [("vorbis.webm", "vorbis"), ("laced-opus.webm", "opus")] {
        let clear = layout(name);
        let folder = tempfile::tempdir().unwrap();
        let report = packaged(&clear, folder.path(), false);
        let read = |name: String| std::fs::read(folder.path().join(name)).unwrap();

        for rendition in &report.renditions {
            let mut joined = read(format!("{}/init.webm", rendition.name));
            for number in 1..=rendition.segments {
                joined.extend(read(format!("{}/{number}.webm", rendition.name)));
            }

            let number = rendition.track.id.0.into();
            let fields =
                |frame: &Frame| (frame.bytes.clone(), frame.time, frame.is_key, frame.padding);
            let wanted = frames(&to_webm(&clear, |_| ()).0);
            assert!(
                frames(&joined)[&number]
                    .iter()
                    .map(fields)
                    .eq(wanted[&number].iter().map(fields))
            );
        }

        let mpd = String::from_utf8(read("manifest.mpd".into())).unwrap();
        assert_eq!(report.manifests, ["manifest.mpd"]);
        assert_eq!(attribute(&mpd, "mimeType"), "video/webm");
        assert_eq!(attribute(&mpd, "cenc:default_KID"), KID);
        assert_has(&mpd, &format!("codecs=\"{codecs}\""));
        assert!(!mpd.contains("mp4"));
    }
}

#[test]
fn the_ranges_of_a_single_file_hold_its_head_and_its_cues_to_the_byte() {
    let folder = tempfile::tempdir().unwrap();
    let report = packaged(&layout("alpha.webm"), folder.path(), true);
    let mpd = std::fs::read_to_string(folder.path().join("manifest.mpd")).unwrap();
    let file = std::fs::read(folder.path().join("video-1/track.webm")).unwrap();

    let [tracks, cues] = [TRACKS, CUES].map(|id| segment(&file).get(&[id]).unwrap());
    assert_eq!(attribute(&mpd, "range"), format!("0-{}", tracks.end - 1));
    assert_eq!(
        attribute(&mpd, "indexRange"),
        format!("{}-{}", cues.start, cues.end - 1)
    );
    assert_eq!(
        assert_indexes_are_true(&file) as u64,
        report.renditions[0].segments
    );

    let alpha = |file: &[u8]| {
        frames(file)
            .remove(&1)
            .unwrap()
            .into_iter()
            .map(|frame| frame.additions)
    };
    assert!(alpha(&file).eq(alpha(&layout("alpha.webm"))));
    assert_eq!(report.warning_details[0].code, "clear-layer");
}

#[test]
fn a_package_replaces_one_in_the_other_container() {
    let folder = tempfile::tempdir().unwrap();
    let clear = layout("cues-front.webm");
    package(
        vec![Input::bytes(&clear)],
        folder.path(),
        &keys(),
        &PackageOptions::default(),
    )
    .unwrap();
    packaged(&clear, folder.path(), true);

    assert_eq!(
        std::fs::read_dir(folder.path().join("video-1"))
            .unwrap()
            .count(),
        1
    );
    assert!(!folder.path().join("master.m3u8").exists());
}

#[test]
fn a_package_refuses_what_webm_cannot_express() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = PackageOptions::default();
    options.encrypt.format = OutputFormat::Webm;
    let failure = |clear: &[u8], options: &PackageOptions| {
        told(package(vec![Input::bytes(clear)], folder.path(), &keys(), options).unwrap_err())
    };

    assert_has(
        failure(&data("layouts/faststart-aac.mp4"), &options),
        "no place for 'mp4a",
    );
    options.encrypt.scheme = Some(Scheme::Cbcs);
    assert_has(failure(&layout("still.webm"), &options), "[not-for-webm]");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}
