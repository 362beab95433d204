//! `verify` on a whole package. The interop tests give it Shaka Packager's.

use std::fs;

use cenc_pack::reports::Severity;
use cenc_pack::*;

use crate::boxes::*;
use crate::site::*;
use crate::support::*;
use crate::timed::*;

const MPD: &str = "manifest.mpd";
const MASTER: &str = "master.m3u8";
const PLAYLIST: &str = "video-1/playlist.m3u8";

/// Twelve segments of a second in each track, so that their names do not sort in their order.
fn site(change: impl FnOnce(&mut PackageOptions)) -> Site {
    Site::new(&[&timed_file(&[video(0..12), audio(0..12)])], |options| {
        options.segment = seconds(1.0);
        change(options);
    })
}

fn single_file(options: &mut PackageOptions) {
    options.single_file = true;
}

#[track_caller]
fn edit(site: &Site, name: &str, old: &str, new: &str) {
    let text = site.text(name);
    assert_has(&text, old);

    fs::write(site.path().join(name), text.replacen(old, new, 1)).unwrap();
}

fn remove(site: &Site, name: &str) {
    fs::remove_file(site.path().join(name)).unwrap();
}

/// The rules broken, apart from those about the made-up frames of the source.
fn broken(site: &Site, name: &str) -> Vec<(&'static str, Severity)> {
    let findings = site.verified(name).findings.into_iter();
    let mut rules: Vec<_> = findings
        .map(|finding| (finding.rule, finding.severity))
        .collect();

    rules.retain(|(rule, _)| !["vpcc-level", "entry-size"].contains(rule));
    rules.dedup();
    rules
}

#[test]
fn a_sound_package_passes_by_its_folder_or_either_manifest() {
    for site in [site(|_| ()), site(single_file)] {
        for name in ["", MPD, MASTER] {
            assert_eq!(broken(&site, name), []);
            assert_eq!(site.verified(name).decrypted_samples, 12 * (30 + 50));
        }
        assert_eq!(site.verified(PLAYLIST).samples, 12 * 30);
    }
}

#[test]
fn a_package_is_compared_with_its_source() {
    let keys = keys();
    let source = read("examples/sample.mp4");
    let site = Site::new(&[&source], |options| {
        options.encrypt.clear_lead = seconds(1.0)
    });

    for (source, expected) in [
        (&source, &[][..]),
        (
            &data("layouts/faststart-aac.mp4"),
            &["source-mismatch", "source-timing"],
        ),
    ] {
        let mut verifier = Verifier::new().keys(&keys).source(Input::bytes(source));
        verifier.check_package(site.path(), None).unwrap();
        assert_eq!(rules(&verifier.finish()), expected);
    }
}

/// Each is a manifest, a text in it, what that becomes, and the rule that is then broken.
const WRONG_CLAIMS: &[(&str, &str, &str, &str, Severity)] = {
    use Severity::{Error, Warning};

    &[
        (
            MPD,
            r#"d="30" r="11"/>"#,
            r#"d="30" r="10"/>"#,
            "file-missing",
            Error,
        ),
        (
            MPD,
            r#"Offset="0""#,
            r#"Offset="90""#,
            "manifest-times",
            Warning,
        ),
        (MASTER, "KEYID=0x00", "KEYID=0x11", "manifest-keys", Error),
        (
            PLAYLIST,
            "#EXTINF:1.000000,\n1.m4s\n",
            "",
            "file-missing",
            Error,
        ),
        (
            MPD,
            r#"d="30" r="11"/>"#,
            r#"d="30" r="12"/>"#,
            "file-missing",
            Error,
        ),
        (
            MPD,
            r#"d="30" r="11"/>"#,
            r#"d="29"/><S t="30" d="30" r="10"/>"#,
            "timeline-hole",
            Error,
        ),
        (
            MPD,
            r#"<S t="0" d="30""#,
            r#"<S t="30" d="30""#,
            "manifest-times",
            Error,
        ),
        (MPD, "PT12.000S", "PT14S", "manifest-times", Error),
        (MPD, "PT12.000S", "PT0H0M9.5S", "manifest-times", Warning),
        (
            MPD,
            "default_KID=\"00",
            "default_KID=\"11",
            "manifest-keys",
            Error,
        ),
        (
            MPD,
            r#"value="cenc""#,
            r#"value="cbcs""#,
            "manifest-keys",
            Error,
        ),
        (MPD, "vp09.00.", "vp09.02.", "manifest-codecs", Error),
        (MPD, "vp09.00.11", "vp09.00.41", "manifest-codecs", Warning),
        (
            MPD,
            r#"bandwidth=""#,
            r#"bandwidth="9" x=""#,
            "manifest-bit-rate",
            Error,
        ),
        (
            MPD,
            r#"bandwidth=""#,
            r#"bandwidth="99"#,
            "manifest-bit-rate",
            Warning,
        ),
        (
            MPD,
            "media=\"",
            "media=\"https://example.com/",
            "file-outside",
            Error,
        ),
        (MPD, "media=\"", "media=\"%2e%2e/", "file-outside", Error),
        (MPD, "media=\"", "media=\"/", "file-outside", Error),
        (
            MASTER,
            ":BANDWIDTH=",
            ":BANDWIDTH=9,X=",
            "manifest-bit-rate",
            Error,
        ),
        (
            MASTER,
            "AVERAGE-BANDWIDTH=",
            "AVERAGE-BANDWIDTH=9,X=",
            "manifest-bit-rate",
            Error,
        ),
        (MASTER, ",alac", ",opus", "manifest-codecs", Error),
        (
            MASTER,
            "audio-1/playlist",
            "audio-2/playlist",
            "file-missing",
            Error,
        ),
        (
            PLAYLIST,
            "#EXTINF:1.000000,\n5.m4s\n",
            "",
            "timeline-hole",
            Error,
        ),
        (
            PLAYLIST,
            "#EXTINF:1.000000,\n5.m4s\n",
            "#EXT-X-DISCONTINUITY\n",
            "",
            Error,
        ),
        (
            PLAYLIST,
            "1.000000,\n5",
            "1.300000,\n5",
            "manifest-times",
            Error,
        ),
        (PLAYLIST, "KEYID=0x00", "KEYID=0x11", "manifest-keys", Error),
        (
            PLAYLIST,
            "METHOD=SAMPLE-AES-CTR",
            "METHOD=SAMPLE-AES",
            "manifest-keys",
            Error,
        ),
        (
            PLAYLIST,
            "METHOD=SAMPLE-AES-CTR",
            "METHOD=NONE",
            "manifest-keys",
            Warning,
        ),
    ]
};

#[test]
fn each_claim_of_a_manifest_is_held_against_the_media() {
    for &(name, old, new, rule, severity) in WRONG_CLAIMS {
        let site = site(|_| ());
        edit(&site, name, old, new);

        let expected = if rule.is_empty() {
            vec![]
        } else {
            vec![(rule, severity)]
        };
        assert_eq!(broken(&site, ""), expected, "{new}");
    }
}

pub fn rules_tripped() -> Vec<&'static str> {
    let mut tripped = Vec::new();
    for &(name, old, new, ..) in WRONG_CLAIMS {
        let site = site(|_| ());
        edit(&site, name, old, new);
        tripped.extend(rules(&site.verified("")));
    }

    let site = site(|_| ());
    fs::write(site.path().join("video-1/3.m4s"), "").unwrap();
    [tripped, rules(&site.verified(""))].concat()
}

#[test]
fn missing_and_damaged_files_are_named() {
    for name in [
        "video-1/1.m4s",
        "video-1/10.m4s",
        "audio-1/12.m4s",
        "audio-1/init.mp4",
    ] {
        let site = site(|_| ());
        let whole = site.bytes(name);
        let says = |rule: &str| {
            let report = site.verified("");
            assert_eq!(
                (report.findings[0].rule, report.findings[0].severity),
                (rule, Severity::Error)
            );
            assert_has(&report.findings[0].message, name);
        };

        fs::write(site.path().join(name), &whole[..whole.len() - 9]).unwrap();
        says("segment-unreadable");
        remove(&site, name);
        says("file-missing");
    }
}

#[test]
fn the_byte_ranges_of_a_single_file_must_be_those_of_its_boxes() {
    for (name, old, new) in [
        (MPD, "indexRange=\"", "indexRange=\"0-9\" x=\""),
        (MPD, "indexRange=\"", "indexRange=\"3-9999\" x=\""),
        (MPD, "range=\"0-", "range=\"0-9\" x=\""),
        (PLAYLIST, "#EXT-X-BYTERANGE:", "#EXT-X-BYTERANGE:1"),
    ] {
        let site = site(single_file);
        edit(&site, name, old, new);
        assert_eq!(
            broken(&site, name)[0],
            ("segment-unreadable", Severity::Error)
        );
    }

    let site = site(single_file);
    let file = site.bytes("video-1/track.mp4");
    fs::write(
        site.path().join("video-1/track.mp4"),
        &file[..root(&file).all("moof")[11].start],
    )
    .unwrap();
    assert_eq!(broken(&site, MPD), [("sidx-stale", Severity::Error)]);
    assert!(broken(&site, MASTER).contains(&("file-missing", Severity::Error)));
}

#[test]
fn counters_are_compared_across_renditions_and_a_clear_track_is_a_warning() {
    let fixed = |options: &mut PackageOptions| options.encrypt.iv = Iv::new(&[1; 8]);
    let [site, other] = [[video(0..2), audio(0..2)], [audio(0..2), video(0..2)]]
        .map(|tracks| Site::new(&[&timed_file(&tracks)], fixed));
    for name in ["audio-1/init.mp4", "audio-1/1.m4s"] {
        fs::write(site.path().join(name), other.bytes(name)).unwrap();
    }
    assert_eq!(broken(&site, ""), [("counter-reuse", Severity::Error)]);

    let site = self::site(|options| options.encrypt.leave_clear = vec![Tracks::Audio]);
    assert_eq!(broken(&site, ""), [("track-clear", Severity::Warning)]);
}

#[test]
fn other_ways_of_addressing_segments_are_read() {
    let listed: String = (1..=12)
        .map(|number| format!(r#"<SegmentURL media="{number}.m4s"/>"#))
        .collect();
    let template = r#"<SegmentTemplate timescale="30" initialization="init.mp4""#;

    for addressing in [
        format!(r#"{template} media="$Number$.m4s?token=1" duration="30"/>"#),
        format!(
            r#"{template} media="../$RepresentationID$/t$Time%04d$"><SegmentTimeline><S d="30" r="-1"/></SegmentTimeline></SegmentTemplate>"#
        ),
        format!(
            r#"<SegmentList duration="1"><Initialization sourceURL="init.mp4"/>{listed}</SegmentList>"#
        ),
    ] {
        let site = site(|_| ());
        for number in 1..=12 {
            let bytes = site.bytes(&format!("video-1/{number}.m4s"));
            fs::write(
                site.path()
                    .join(format!("video-1/t{:04}", 30 * (number - 1))),
                bytes,
            )
            .unwrap();
        }

        let mpd = format!(
            r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" minBufferTime="PT2S"><BaseURL>video-1/</BaseURL>
            <Period duration="PT12S"><AdaptationSet mimeType="video/mp4" codecs="vp09.00.11.08">
            <ContentProtection schemeIdUri="urn:mpeg:dash:mp4protection:2011" value="cenc"/>{addressing}
            <Representation id="video-1" bandwidth="{}"/></AdaptationSet></Period></MPD>"#,
            site.report.renditions[0].bandwidth
        );
        fs::write(site.path().join(MPD), mpd).unwrap();

        assert_eq!(broken(&site, MPD), []);
        assert_eq!(site.verified(MPD).samples, 360);
    }
}

#[cfg(unix)]
#[test]
fn a_link_that_leads_out_of_the_folder_is_not_followed() {
    let [site, other] = [site(|_| ()), site(|_| ())];
    remove(&site, "video-1/2.m4s");
    std::os::unix::fs::symlink(
        other.path().join("video-1/2.m4s"),
        site.path().join("video-1/2.m4s"),
    )
    .unwrap();

    assert_eq!(broken(&site, ""), [("file-outside", Severity::Error)]);
    assert_eq!(site.verified("").samples, 12 * (30 + 50) - 30);
}

#[test]
fn a_manifest_that_cannot_be_read_is_an_error() {
    for (name, old, new, why) in [
        (MPD, "</MPD>", "", "not well-formed"),
        (MPD, r#"r="11""#, r#"r="999999999999""#, "past the limit"),
        (MPD, r#"d="30""#, r#"d="soon""#, "S: @d cannot be read"),
        (MPD, "$Number$", "$Sum$", "URL template"),
        (
            PLAYLIST,
            "#EXTINF:1.0",
            "#EXTINF:x",
            "playlist.m3u8: line 8",
        ),
        (PLAYLIST, "12.m4s\n", "", "no segment after it"),
        (MASTER, ",AUDIO=\"", ",AUDIO=\"x", "no EXT-X-MEDIA has this"),
        (MASTER, "#EXTM3U", "", "starts with #EXTM3U"),
    ] {
        let site = site(|_| ());
        edit(&site, name, old, new);
        assert_has(
            Verifier::new()
                .check_package(site.path(), None)
                .unwrap_err()
                .to_string(),
            why,
        );
    }

    let empty = tempfile::tempdir().unwrap();
    assert_has(
        Verifier::new()
            .check_package(&empty, None)
            .unwrap_err()
            .to_string(),
        "no manifest",
    );
}

#[test]
fn no_change_to_a_manifest_causes_a_panic() {
    let random = &mut Random(13);

    for site in [site(|_| ()), site(single_file)] {
        for name in [MPD, MASTER, PLAYLIST] {
            let text = site.text(name);
            let digits: Vec<_> = text
                .match_indices(|c: char| c.is_ascii_digit())
                .map(|(at, _)| at)
                .collect();
            let mut verdicts = [0, 0];

            for _ in 0..100 {
                let at = digits[random.below(digits.len())];
                let new = [
                    "",
                    "0",
                    "-1",
                    "18446744073709551615",
                    "1e308",
                    "\"",
                    "@",
                    "é",
                ][random.below(8)];
                fs::write(
                    site.path().join(name),
                    [&text[..at], new, &text[at + 1..]].concat(),
                )
                .unwrap();
                verdicts[usize::from(Verifier::new().check_package(site.path(), None).is_ok())] +=
                    1;
            }
            assert!(verdicts[1] > 0 && (verdicts[0] > 0 || name == MASTER));
            fs::write(site.path().join(name), text).unwrap();
        }
    }
}

#[cfg(feature = "cli")]
#[test]
fn the_command_takes_a_folder_or_a_manifest() {
    let shell = Shell::new();
    shell.succeeds("package -k k.toml --single-file --track audio-1:lang=de --out-dir site in.mp4");
    assert_has(
        String::from_utf8(shell.read("site/manifest.mpd")).unwrap(),
        r#"lang="de""#,
    );

    for path in ["site/", "site/manifest.mpd", "site/master.m3u8"] {
        shell.succeeds(&format!("verify --strict -k k.toml --source in.mp4 {path}"));
    }
    fs::remove_file(shell.path("site/audio-1/track.mp4")).unwrap();
    assert_eq!(shell.run("verify site").code, 1);
    assert_has(shell.fails("verify none.mpd"), "none.mpd");
}
