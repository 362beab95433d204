//! Language, title, role and the default flag, and which tracks a player may switch between.

use cenc_pack::*;

use crate::boxes::*;
use crate::matroska::*;
use crate::site::*;
use crate::support::*;
use crate::timed::*;

fn language(code: &str) -> Vec<u8> {
    element(0x22_b59c, &[code.as_bytes()])
}

fn not_default() -> Vec<u8> {
    element(0x88, &[&[0]])
}

/// Video, and an Opus track with each list of elements.
fn film(audios: &[&[&[u8]]]) -> Vec<u8> {
    let mut tracks = vec![video_track(&[])];
    let mut blocks = Vec::new();
    for (number, more) in (2..).zip(audios) {
        tracks.push(opus_track(number, more));
        blocks.extend(opus_blocks(number, number, 40));
    }

    webm(&tracks, &[&blocks])
}

fn with_commentary() -> Vec<u8> {
    let commentary = element(0x55af, &[&[1]]);
    let name = |text: &str| element(0x536e, &[text.as_bytes()]);

    film(&[
        &[&name("Director"), &commentary, &not_default()],
        &[&name("Main")],
    ])
}

#[test]
fn a_commentary_has_its_own_set_and_is_not_the_default() {
    let site = Site::of(&with_commentary());

    assert_eq!(
        site.sets(),
        [
            "video-1",
            "en 'Main' main audio-2",
            "en 'Director' commentary audio-1"
        ]
    );
    let media = site.tags("master.m3u8", "#EXT-X-MEDIA:");
    assert_has(
        &media[0],
        r#"NAME="Main",LANGUAGE="en",DEFAULT=YES,AUTOSELECT=YES"#,
    );
    assert_has(
        &media[1],
        r#"NAME="Director",LANGUAGE="en",DEFAULT=NO,AUTOSELECT=NO"#,
    );
    assert_eq!(site.report.renditions[1].role, Some("commentary"));
}

#[test]
fn new_fragments_keep_the_identity_of_each_track() {
    let clear = decrypted(&encrypted(&with_commentary(), |_| ()));

    let enabled: Vec<_> = root(&clear)
        .all("moov/trak/tkhd")
        .iter()
        .map(|tkhd| tkhd.int(3, 1) & 1)
        .collect();
    assert_eq!(enabled, [1, 0, 1]);
    assert_eq!(Site::of(&clear).sets(), Site::of(&with_commentary()).sets());

    // Alone in its file, a track that is not enabled might not be played.
    let init = Site::of(&clear).bytes("audio-1/init.mp4");
    assert_eq!(root(&init).get("moov/trak/tkhd").int(3, 1) & 1, 1);
}

#[test]
fn languages_have_their_shortest_tags_and_new_boxes_the_terminology_codes() {
    for (name, tag) in [
        ("ger.mp4", "de"),
        ("bcp47.webm", "fr"),
        ("elng.mp4", "pt-BR"),
    ] {
        let site = Site::of(&data(&format!("tracks/language-{name}")));
        assert_eq!(site.attributes("AdaptationSet", "lang"), [tag]);
    }

    // Five bits a letter: d, e and u are 4, 5 and 21; p, o and r are 16, 15 and 18.
    let brazilian = element(0x22_b59d, &[b"pt-br"]);
    let file = encrypted(&film(&[&[&language("ger")], &[&brazilian]]), |_| ());
    let codes: Vec<_> = root(&file)
        .all("moov/trak/mdia/mdhd")
        .iter()
        .map(|mdhd| mdhd.int(20, 2))
        .collect();
    assert_eq!(codes[1..], [4 << 10 | 5 << 5 | 21, 16 << 10 | 15 << 5 | 18]);
    assert_eq!(
        root(&file).get("moov/trak/mdia/elng").payload(),
        b"\0\0\0\0pt-BR\0"
    );
}

#[test]
fn quicktime_numbers_its_languages() {
    let file = patched(
        &data("tracks/quicktime-aac.mov"),
        "moov/trak/mdia/mdhd",
        20,
        &[0, 2],
    );

    assert_eq!(Site::of(&file).sets(), ["de audio-1"]);
}

#[test]
fn only_a_real_title_becomes_a_label() {
    for (name, set) in [
        ("ISO Media file produced by Google Inc.", "audio-1"),
        ("Core Media Audio", "audio-1"),
        ("SoundHandle", "audio-1"),
        ("Audio", "audio-1"),
        ("Stereo mix", "'Stereo mix' audio-1"),
    ] {
        let plain = trak(
            1,
            "soun",
            &[&sound_entry("alac", 2, 16, &[])],
            &[&one_chunk(&[vec![1; 40]], 8)],
        );
        let [tkhd, mdhd, minf] = ["tkhd", "mdia/mdhd", "mdia/minf"]
            .map(|path| root(&plain).get("trak").get(path).bytes());
        let hdlr = atom("hdlr", &[&[0; 8], b"soun", &[0; 12], name.as_bytes(), &[0]]);
        let named = atom("trak", &[tkhd, &atom("mdia", &[mdhd, &hdlr, minf])]);

        assert_eq!(
            Site::of(&[atom("mdat", &[&[1; 40]]), moov(&[&named])].concat()).sets(),
            [set]
        );
    }
}

/// One Opus track, with packets of `len` bytes that repeat `byte`.
fn sound(byte: u8, len: usize) -> Vec<u8> {
    webm(
        &[video_track(&[]), opus_track(2, &[&language("und")])],
        &[&opus_blocks(2, byte, len)],
    )
}

fn without_video(options: &mut PackageOptions) {
    options.encrypt.drop = vec![Tracks::Video];
}

#[test]
fn audio_shares_a_set_only_as_bit_rates_of_one_programme() {
    let sets = |inputs: &[&[u8]]| Site::new(inputs, without_video).sets();

    assert_eq!(sets(&[&sound(1, 40), &sound(1, 200)]), ["audio-1 audio-2"]);
    assert_eq!(
        sets(&[&sound(1, 40), &sound(2, 40)]),
        ["main audio-1", "alternate audio-2"]
    );
    assert_eq!(
        sets(&[&film(&[&[], &[]])]),
        ["en main audio-1", "en alternate audio-2"]
    );
}

#[test]
fn two_cameras_in_one_file_are_not_a_ladder() {
    let frames = ivf_frames(&data("streams/tiny-odd.ivf"));
    let camera = ("vide", &vp9_entry()[..], &frames[..]);
    let site = Site::of(&progressive_tracks(&[camera, camera]));

    assert_eq!(site.sets(), ["main video-1", "alternate video-2"]);
    assert_eq!(site.tags("master.m3u8", "#EXT-X-MEDIA:TYPE=VIDEO").len(), 2);
    assert_eq!(site.tags("master.m3u8", "#EXT-X-STREAM-INF:").len(), 1);
}

#[test]
fn the_same_audio_in_two_inputs_draws_a_warning() {
    let site = Site::new(&[&sound(1, 40), &sound(1, 40)], |_| ());

    assert_eq!(site.warning_codes(), ["same-track"; 2]);
    assert_has(
        &site.report.warnings[0],
        "video-2 has the same video as video-1",
    );
    assert_has(
        &site.report.warnings[1],
        "audio-2 has the same audio as audio-1",
    );
}

#[test]
fn a_track_to_drop_need_only_be_in_one_input() {
    let inputs = [
        sound(1, 40),
        data("streams/tiny-odd.mp4"),
        data("tracks/flac-96k.mp4"),
    ];
    let names = |drop| {
        let inputs = inputs.iter().map(|bytes| Input::bytes(bytes)).collect();
        let site =
            Site::try_new(inputs, |options| options.encrypt.drop = vec![drop]).map_err(told)?;
        Ok::<Vec<_>, String>(
            site.report
                .renditions
                .into_iter()
                .map(|own| own.name)
                .collect(),
        )
    };

    assert_eq!(
        names(Tracks::Id(TrackId(2))).unwrap(),
        ["video-1", "video-2", "audio-1"]
    );
    assert_eq!(names(Tracks::Audio).unwrap(), ["video-1", "video-2"]);
    assert_has(
        names(Tracks::Id(TrackId(3))).unwrap_err(),
        "[no-such-track]",
    );
}

#[test]
fn options_overrule_the_input_and_names_count_through_all_inputs() {
    let vorbis = other_track(2, 2, "A_VORBIS", &[]);
    let second = webm(
        &[video_track(&[]), vorbis, opus_track(3, &[])],
        &[&opus_blocks(3, 9, 40)],
    );
    let settings = [
        "video-2:drop",
        "audio-2:drop=yes",
        "audio-3:lang=ger",
        "audio-3:label=Deutsch: 2.0, a=b",
        "audio-3:default=true",
        "Audio-1:role=Description",
    ];
    let site = Site::new(
        &[&read("examples/sample.mp4"), &second],
        track_options(&settings),
    );

    assert_eq!(
        site.sets(),
        [
            "video-1",
            "de 'Deutsch: 2.0, a=b' main audio-3",
            "description audio-1"
        ]
    );
    assert_has(
        site.text("master.m3u8"),
        "public.accessibility.describes-video",
    );
    assert_eq!(
        inspected(&site.bytes("audio-3/init.mp4")).tracks[0].language,
        "deu"
    );
    assert!(!site.path().join("video-2").exists());
}

#[test]
fn a_wrong_track_option_is_an_error_and_an_idle_one_a_warning() {
    for (setting, why) in [
        ("audio-2", "NAME:FIELD=VALUE"),
        ("audio-2:lang", "NAME:FIELD=VALUE"),
        ("2:lang=de", "named as in"),
        ("audio-0:drop", "named as in"),
        ("audio-1:colour=red", "the fields of a track"),
        ("audio-1:lang=xx", "not a known one"),
        ("audio-1:role=boss", "commentary, dub"),
        ("audio-1:default=maybe", "yes or no"),
    ] {
        assert_has(
            setting.parse::<TrackOptions>().unwrap_err().to_string(),
            why,
        );
    }

    let film = film(&[&[], &[]]);
    let run = |settings: &[&str]| Site::try_new(vec![Input::bytes(&film)], track_options(settings));
    assert_has(
        told(run(&["audio-3:lang=de"]).err().unwrap()),
        "video-1, audio-1, audio-2",
    );
    assert_has(
        told(run(&[&format!("audio-1:label={KEY}")]).err().unwrap()),
        "[key-in-output]",
    );
    assert_eq!(
        run(&["audio-1:default", "audio-2:default"])
            .unwrap()
            .warning_codes(),
        ["no-effect"]
    );
}

#[test]
fn audio_alone_in_three_languages_is_one_variant_with_three_renditions() {
    let film = film(&[
        &[&language("eng")],
        &[&language("ger")],
        &[&language("fre")],
    ]);
    let site = Site::new(&[&film], without_video);

    let media = site.tags(
        "master.m3u8",
        "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"audio-1\",NAME=",
    );
    for (tag, start) in
        media
            .iter()
            .zip(["\"English\",LANGUAGE=\"en\"", "\"German\"", "\"French\""])
    {
        assert!(tag.starts_with(start), "{tag}");
    }
    assert_eq!(media.len(), 3);
    assert_eq!(site.tags("master.m3u8", "#EXT-X-STREAM-INF:").len(), 1);
}

#[test]
fn groups_of_different_codecs_have_the_same_members() {
    // English in Opus and AAC, and German in Opus alone.
    let inputs = [
        film(&[&[], &[&language("ger")]]),
        data("tracks/he-aac-v2.mp4"),
    ];
    let site = Site::new(
        &[&inputs[0], &inputs[1]],
        track_options(&["audio-3:lang=en"]),
    );

    let media = site.tags("master.m3u8", "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=");
    let shared =
        |tag: &str| tag[tag.find("NAME").unwrap()..tag.find("CHANNELS").unwrap()].to_owned();
    assert_eq!(media.len(), 4);
    assert_eq!(
        [shared(&media[0]), shared(&media[1])],
        [shared(&media[2]), shared(&media[3])]
    );

    let variants = site.tags("master.m3u8", "#EXT-X-STREAM-INF:");
    assert_has(&variants[0], ",opus\"");
    assert_has(&variants[1], ",mp4a.40.29,opus\"");
}

#[test]
fn renditions_that_start_or_end_apart_draw_a_warning_and_other_languages_are_no_ladder() {
    let whole = timed_file(&[video(0..8)]);

    for (seconds, why) in [
        (0..4, "end at 8.000 s and 4.000 s"),
        (2..8, "start at 0.000 s and 2.000 s"),
    ] {
        let site = Site::new(&[&whole, &timed_file(&[video(seconds)])], |_| ());
        assert_has(&site.report.warnings[0], why);
        assert!(rules(&site.verified("")).contains(&"manifest-times"));
    }

    let site = Site::new(
        &[&whole, &whole],
        track_options(&["video-1:lang=en", "video-2:lang=de"]),
    );
    assert_eq!(site.sets(), ["en main video-1", "de alternate video-2"]);
}

#[test]
fn track_options_do_not_stall_a_writer_that_fills_the_second_pipe_first() {
    use std::io::Write;

    let (first, mut to_first) = std::io::pipe().unwrap();
    let (second, mut to_second) = std::io::pipe().unwrap();
    let writer = std::thread::spawn(move || {
        to_second.write_all(&timed_file(&[audio(0..100)])).unwrap();
        drop(to_second);
        to_first.write_all(&timed_file(&[video(0..2)])).unwrap();
    });

    let inputs = vec![Input::reader(first), Input::reader(second)];
    let site = Site::try_new(inputs, track_options(&["audio-1:lang=de"])).unwrap();
    assert_eq!(site.sets(), ["video-1", "de audio-1"]);
    writer.join().unwrap();
}
