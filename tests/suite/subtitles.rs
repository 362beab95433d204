//! Subtitles from files and tracks come out as WebVTT.

use cenc_pack::*;

use crate::boxes::*;
use crate::matroska::*;
use crate::site::*;
use crate::support::*;
use crate::timed::*;

const SRT: &str = "1\n00:00:00,500 --> 00:00:01,250\nGrüße, <i>Welt</i> – 5 €\n\n\
    2\n00:00:02,000 --> 00:00:03,000\nZwei\nZeilen\n";
const VTT: &str = "WEBVTT\n\n00:00:00.500 --> 00:00:01.250\nGrüße, <i>Welt</i> – 5 €\n\n\
    00:00:02.000 --> 00:00:03.000\nZwei\nZeilen\n";

fn beside(media: &[u8], name: &str, bytes: &[u8]) -> Result<Site> {
    Site::try_new(
        vec![Input::bytes(media), Input::bytes(bytes).name(name)],
        |_| (),
    )
}

#[track_caller]
fn with_file(name: &str, bytes: impl AsRef<[u8]>) -> Site {
    beside(&data("streams/altref.mp4"), name, bytes.as_ref()).unwrap()
}

fn webvtt(site: &Site) -> String {
    site.text("text-1/subtitles.vtt")
}

#[test]
fn files_are_read_as_people_save_them() {
    for text in [SRT, VTT] {
        let windows = text.replace('\n', "\r\n");
        let utf16 = |bom: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{bom}{windows}")
                .encode_utf16()
                .flat_map(bytes)
                .collect()
        };
        let forms = [
            text.into(),
            format!("\u{feff}{windows}").into(),
            text.replace('\n', "\r").into(),
            text.replace('\n', " \n").into(),
            text.replace("\n\n", "\n").trim_end().into(),
            format!("\n\n{text}\n\n\u{1a}").into(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
        ];

        for form in forms {
            let site = with_file("film.txt", &form);
            assert_eq!(
                (webvtt(&site), site.warning_codes()),
                (VTT.into(), vec![]),
                "{form:?}"
            );
        }
    }
}

#[test]
fn what_is_not_unicode_is_read_as_windows_1252_with_a_warning() {
    let byte = |c| match c {
        '€' => 0x80,
        '–' => 0x96,
        c => c as u8,
    };
    let site = with_file("film.srt", SRT.chars().map(byte).collect::<Vec<_>>());

    assert_eq!(
        (webvtt(&site), site.warning_codes()),
        (VTT.into(), vec!["subtitles"])
    );
}

#[test]
fn the_name_gives_the_language_and_the_role() {
    for (name, set) in [
        ("film.de.srt", "de subtitle text-1"),
        ("a.b/film.pt-BR.vtt", "pt-BR subtitle text-1"),
        ("film.ger.forced.srt", "de forced-subtitle text-1"),
        ("Film.English.SDH.srt", "en caption text-1"),
        ("fr.default.srt", "fr main subtitle text-1"),
        ("the.end.srt", "subtitle text-1"),
        ("Let.It.Be.srt", "subtitle text-1"),
    ] {
        assert_eq!(with_file(name, SRT).sets()[1], set);
    }
}

#[test]
fn both_manifests_list_them_and_they_stay_clear() {
    let site = with_file("film.de.srt", SRT);

    assert_has(
        site.text("manifest.mpd"),
        "<BaseURL>text-1/subtitles.vtt</BaseURL>",
    );
    assert_eq!(
        site.tags(
            "master.m3u8",
            "#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID=\"text\","
        ),
        [
            r#"NAME="German",LANGUAGE="de",DEFAULT=NO,AUTOSELECT=YES,FORCED=NO,URI="text-1/playlist.m3u8""#
        ]
    );
    assert_has(site.text("master.m3u8"), ",SUBTITLES=\"text\"\n");
    assert_has(
        site.text("text-1/playlist.m3u8"),
        "#EXTINF:4.000000,\nsubtitles.vtt\n",
    );

    let report = &site.report.renditions[1].track;
    assert_eq!(
        (report.outcome, report.samples),
        (reports::Outcome::LeftClear, 2)
    );
}

#[test]
fn a_cues_text_stays_text() {
    let cue = |start: &str, text: &str| {
        let file = webvtt(&with_file(
            "a.srt",
            format!("{start}00:00:01.000 --> 00:00:02.000\n{text}\n"),
        ));
        file.split_once("02.000\n").unwrap().1.trim_end().to_owned()
    };

    for start in ["1\n", "WEBVTT\n\n"] {
        assert_eq!(
            cue(start, "<script>a & b</script>"),
            "&lt;script&gt;a &amp; b&lt;/script&gt;"
        );
        assert_eq!(
            cue(start, "this --> that\n\nSTYLE\n1 < 2"),
            "this --&gt; that\nSTYLE\n1 &lt; 2"
        );
        assert_eq!(
            cue(start, "9:00 -> 17:00\n09:00 --> 17:00"),
            "9:00 -&gt; 17:00\n09:00 --&gt; 17:00"
        );
        assert_eq!(cue(start, "<b onclick=x>"), "&lt;b onclick=x&gt;");
    }
    assert_eq!(
        cue("1\n", "{\\an8}<font color=red><I>&lt;</I></font>"),
        "<i>&amp;lt;</i>"
    );
    assert_eq!(
        cue("WEBVTT\n\n", "<v Ann><c.loud>&lt;</c>"),
        "<v Ann><c.loud>&lt;</c>"
    );
}

#[test]
fn webvtt_keeps_its_styles_ids_settings_and_notes() {
    let text = "WEBVTT\n\nSTYLE\n::cue { color: red }\n\nfirst\n00:00:01.000 --> 00:00:02.000 line:0\n\
        One\n\nNOTE check this\n\n00:00:02.000 --> 00:00:03.000\nTwo\n";

    assert_eq!(webvtt(&with_file("a.vtt", text)), text);
}

#[test]
fn what_cannot_be_shown_is_an_error_or_a_warning() {
    let media = data("streams/altref.mp4");
    let broken = SRT.replace("02,000 -->", "02,000 ->");
    assert_has(
        told(beside(&media, "a.srt", broken.as_bytes()).err().unwrap()),
        "a.srt: line 6",
    );

    for (text, why) in [
        (
            SRT.replace("00:00:03", "00:00:01"),
            "line 6: a cue ends no later",
        ),
        (SRT.replace("00:00:0", "01:00:0"), "after the media ends"),
        (
            SRT.replace("Zwei", "<font size=9>Zwei"),
            "fonts, colours and positions",
        ),
        ("WEBVTT\n".into(), "no subtitles to show"),
    ] {
        assert_has(&with_file("a.srt", text).report.warnings[0], why);
    }

    assert_has(
        told(beside(&media, "a.ass", b"[Script Info]\n").err().unwrap()),
        "must be WebVTT or SRT",
    );
    assert_has(refusal(SRT.as_bytes(), |_| ()), "never encrypted");
    let alone = Site::try_new(vec![Input::bytes(SRT.as_bytes())], |_| ());
    assert_has(told(alone.err().unwrap()), "[nothing-to-encrypt]");
}

#[test]
fn matroska_subtitles_in_text_are_carried_and_others_are_named() {
    let cue = |time: u16, duration: u16, text: &str| {
        let block = element(0xa1, &[&[0x82], &time.to_be_bytes(), &[0], text.as_bytes()]);
        element(0xa0, &[&block, &element(0x9b, &[&duration.to_be_bytes()])])
    };
    let site = |codec: &str, text: &str| {
        let tracks = [video_track(&[]), other_track(2, 17, codec, &[])];
        Site::of(&webm(&tracks, &[&cue(10, 2000, text), &cue(20, 500, text)]))
    };

    for (codec, text) in [
        ("S_TEXT/UTF8", "<i>a, b</i>\r\nc"),
        ("S_TEXT/WEBVTT", "<i>a, b</i>\nc"),
        ("D_WEBVTT/SUBTITLES", "\n\n<i>a, b</i>\nc"),
        ("S_TEXT/ASS", "0,0,Default,,0,0,0,,{\\i1}a, b{\\i0}\\Nc"),
    ] {
        assert_eq!(
            webvtt(&site(codec, text)),
            "WEBVTT\n\n00:00:00.010 --> 00:00:02.010\n<i>a, b</i>\nc\n\n\
             00:00:00.020 --> 00:00:00.520\n<i>a, b</i>\nc\n"
        );
    }
    assert_has(
        &site("S_HDMV/PGS", "").report.warnings[0],
        "track 2 is not packaged: S_HDMV/PGS",
    );
}

#[test]
fn mp4_text_tracks_are_carried() {
    // Each sample lasts a thirtieth of a second.
    let site = |kind: &str, samples: &[Vec<u8>]| {
        let frames = ivf_frames(&data("streams/tiny-odd.ivf"));
        let entry = atom(kind, &[&words(&[0, 1])]);
        Site::of(&progressive_tracks(&[
            ("vide", &vp9_entry(), &frames),
            ("text", &entry, samples),
        ]))
    };
    let expected = "WEBVTT\n\n00:00:00.033 --> 00:00:00.067\nä &lt; <i>b</i>\n";

    // Characters 4 to 5 are in italics.
    let styl = atom("styl", &[&[0, 1, 0, 4, 0, 5, 0, 1, 2, 16], &[255; 4]]);
    let timed_text = [&[0, 6], "ä < b".as_bytes(), &styl].concat();
    assert_eq!(
        webvtt(&site("tx3g", &[vec![0, 0], timed_text, vec![0, 0]])),
        expected
    );

    let vttc = atom("vttc", &[&atom("payl", &["ä &lt; <i>b</i>".as_bytes()])]);
    let parts = [atom("vtte", &[]), vttc.clone(), vttc];
    assert_eq!(
        webvtt(&site("wvtt", &parts)),
        expected.replace("067", "100")
    );
}

#[test]
fn cues_count_from_the_start_of_media_that_starts_late() {
    let site = beside(&timed_file(&[video(10..14)]), "a.srt", SRT.as_bytes()).unwrap();

    let map = "WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:00:00.000,MPEGTS:900000\n";
    assert_eq!(webvtt(&site), VTT.replace("WEBVTT\n", map));
}

#[test]
fn text_can_be_dropped_by_kind_and_draws_no_warning_in_new_fragments() {
    let tracks = [
        video_track(&[]),
        other_track(2, 17, "S_TEXT/UTF8", &[]),
        other_track(3, 17, "S_TEXT/ASS", &[]),
    ];
    let file = encrypted(&webm(&tracks, &[]), |options| {
        options.drop = vec!["text".parse().unwrap()]
    });
    assert_eq!(root(&file).all("moov/trak").len(), 1);

    let options = options(|options| options.fragment = Some(seconds(2.0)));
    let report = try_encrypt(
        Input::bytes(&data("layouts/opus-subtitles-tags.mp4")),
        &keys(),
        &options,
    )
    .unwrap()
    .1;
    assert_eq!(report.warnings, [""; 0]);
}

#[test]
fn matroska_webvtt_keeps_its_styles_ids_and_settings() {
    let head = "WEBVTT\n\nSTYLE\n::cue { color: red }\n";
    let track = other_track(
        2,
        17,
        "S_TEXT/WEBVTT",
        &[&element(0x63a2, &[head.as_bytes()])],
    );
    let additions = element(
        0x75a1,
        &[&element(0xa6, &[&element(0xa5, &[b"line:0\nfirst\n"])])],
    );
    let cue = element(
        0xa0,
        &[
            &element(0xa1, &[b"\x82\0\x0a\0One"]),
            &additions,
            &element(0x9b, &[&[20]]),
        ],
    );
    let site = Site::of(&webm(&[video_track(&[]), track], &[&cue]));

    assert_eq!(
        webvtt(&site),
        format!("{head}\nfirst\n00:00:00.010 --> 00:00:00.030 line:0\nOne\n")
    );
    assert_eq!(site.warning_codes(), [""; 0]);
}
