//! What `inspect` reports.

use cenc_pack::reports::FileLayout;
use cenc_pack::*;

use crate::boxes::*;
use crate::support::*;

fn page(file: &[u8], name: &str) -> String {
    let mut page = Vec::new();
    inspect_with_page(
        Input::reader(file).name(name),
        Output::writer(&mut page),
        &InspectOptions::default(),
    )
    .unwrap();
    String::from_utf8(page).unwrap()
}

#[test]
fn an_encrypted_file_shows_its_protection_and_the_frames_of_its_source() {
    let file = data("encrypted/good/shaka-3.4-cbcs.mp4");
    let (inspection, clear) = (inspected(&file), inspected(&data("streams/altref.mp4")));
    assert_eq!(
        (
            inspection.layout,
            inspection.fragments,
            inspection.pssh[0].system
        ),
        (Some(FileLayout::Fragmented), 2, Some("common"))
    );
    let (track, entry) = (&inspection.tracks[0], &inspection.tracks[0].entries[0]);
    assert_eq!(
        (&*entry.codecs_short, &*entry.codecs, track.duration),
        ("vp09.00.11.08", "vp09.00.11.08.01.02.02.02.00", 4.0)
    );
    let protection = entry.protection.as_ref().unwrap();
    assert_eq!(
        (
            protection.scheme,
            protection.pattern,
            protection.kid.to_string()
        ),
        (Scheme::Cbcs, Pattern { crypt: 1, skip: 9 }, KID.into())
    );
    for ((sample, source), stored) in track
        .samples
        .iter()
        .flatten()
        .zip(clear.tracks[0].samples.iter().flatten())
        .zip(&tracks(&file)[0])
    {
        assert!(sample.frames.is_some() && sample.frames == source.frames);
        assert_eq!(
            sample
                .map
                .iter()
                .map(|entry| (entry.clear.into(), entry.protected as usize))
                .collect::<Vec<_>>(),
            stored.map
        );
        assert_eq!(
            file[sample.offset.unwrap() as usize..][..sample.size],
            stored.bytes
        );
    }
    assert_eq!(track.samples.as_ref().unwrap().len(), 120);
}

#[test]
fn the_box_tree_gives_true_positions() {
    fn check(file: &[u8], boxes: &[reports::BoxInfo]) -> usize {
        let own = |info: &reports::BoxInfo| {
            file[info.offset as usize..][..8]
                == [words(&[info.size as usize]), info.box_type.clone().into()].concat()
        };
        assert!(
            boxes
                .iter()
                .filter(|info| info.box_type.len() == 4)
                .all(own)
        );
        boxes
            .iter()
            .map(|info| usize::from(info.box_type == "tenc") + check(file, &info.children))
            .sum()
    }
    let file = encrypted(&data("layouts/frag-absolute-offsets-mfra.mp4"), |_| ());
    assert_eq!(check(&file, &inspected(&file).boxes.unwrap()), 2);
}

#[test]
fn codecs_strings_of_other_codecs_follow_their_configuration() {
    let codecs = |name: &str, track: usize| {
        inspected(&data(name)).tracks[track].entries[0]
            .codecs
            .clone()
    };
    // The profiles and levels are ffprobe's.
    assert_eq!(codecs("layouts/faststart-aac.mp4", 1), "mp4a.40.2");
    assert_eq!(codecs("other-codecs/h264.mp4", 0), "avc1.64000d");
    assert_eq!(codecs("other-codecs/hevc.mp4", 0), "hvc1.1.6.L60.90");
    assert_eq!(codecs("other-codecs/av1.mp4", 0), "av01.0.00M.08");
}

#[test]
fn both_kinds_of_hdr_box_are_given_in_real_units() {
    let smdm = atom(
        "SmDm",
        &[&words(&[
            0,
            0x8000_4000,
            0,
            0x2000_0000,
            0,
            1000 << 8,
            1 << 12,
        ])],
    );
    let mdcv = atom(
        "mdcv",
        &[&words(&[
            0,
            6250 << 16,
            25_000 << 16 | 12_500,
            0,
            10_000_000,
            2500,
        ])],
    );
    for boxes in [
        [smdm, table("CoLL", &[1000 << 16 | 400])],
        [mdcv, atom("clli", &[&words(&[1000 << 16 | 400])])],
    ] {
        let entry = inspected(&progressive(
            "vide",
            &video_entry("vp09", &[&boxes.concat()]),
            &[vec![0x88]],
            &[],
        ))
        .tracks
        .remove(0)
        .entries
        .remove(0);
        let (display, light) = (entry.mastering_display.unwrap(), entry.light_level.unwrap());
        assert_eq!(
            (
                display.red,
                display.blue,
                display.max_luminance,
                display.min_luminance
            ),
            ([0.5, 0.25], [0.125, 0.0], 1000.0, 0.25)
        );
        assert_eq!((light.max_cll, light.max_fall), (1000, 400));
    }
}

#[test]
fn text_from_the_file_stays_text() {
    let file = patched(
        &data("streams/tiny-odd.mp4"),
        "moov/trak/mdia/hdlr",
        24,
        b"</script>\x1b[m",
    );
    assert_eq!(inspected(&file).tracks[0].name, "</script>\\u{1b}[m");
    let page = page(&file, "<img src=x>/*SCRIPT*/");
    assert_eq!(
        (
            page.matches("</script>").count(),
            page.matches("<img").count(),
            page.matches("use strict").count()
        ),
        (2, 0, 1)
    );
}

#[test]
fn the_page_of_a_two_hour_film_is_small_and_has_the_findings() {
    let frames: Vec<_> = ivf_frames(&data("streams/tiny-odd.ivf"))
        .into_iter()
        .cycle()
        .take(216_000)
        .collect();
    let page = page(
        &encrypted(&progressive("vide", &vp9_entry(), &frames, &[]), |_| ()),
        "film",
    );
    assert!(page.len() < 2_000_000, "{}", page.len());
    assert_has(&page, "sync-flag");
    assert!(!page.contains("http:") && !page.contains("https:"));
}

#[test]
fn channels_come_from_the_codecs_configuration() {
    // AAC-LC at 44.1 kHz with channel configuration 6; AC-3 and E-AC-3 with 3/2 channels and LFE.
    let esds = atom(
        "esds",
        &[
            &[0, 0, 0, 0, 3, 22, 0, 0, 0, 4, 17, 0x40],
            &[0; 12],
            &[5, 2, 0x12, 0x30],
        ],
    );
    for (format, config) in [
        ("mp4a", esds),
        ("ac-3", atom("dac3", &[&[0x10, 0x3d, 0xc0]])),
        ("ec-3", atom("dec3", &[&[0, 0, 0x20, 0x0f, 0]])),
    ] {
        let entry = atom(format, &[&words(&[0, 1, 0, 0, 2 << 16, 0, 0]), &config]);
        assert_eq!(
            inspected(&progressive("soun", &entry, &[vec![0]], &[])).tracks[0].entries[0].channels,
            Some(6)
        );
    }
}
