//! The usage filters of CPIX. The facts of each file are those that ffprobe gives.

use super::*;
use crate::site::track_options;

/// 320x180 SDR at 30 frames and 90,520 bits a second, and one channel at 32,315 bits a second.
const SDR: &str = "layouts/faststart-aac.mp4";
/// The same in WebM.
const SDR_WEBM: &str = "layouts/opus.webm";

/// Rule `n` has the filters `filters[n]`.
fn rules(filters: &[&str]) -> String {
    let rule = |(n, filters): (usize, &&str)| format!("<Rule{n}>{filters}</Rule>");

    cpix(&format!(
        "<Rules>{}</Rules>",
        filters.iter().enumerate().map(rule).collect::<String>()
    ))
}

/// The keys chosen, which must be the same in the layout kept, in new fragments, and from a pipe.
#[track_caller]
fn chosen(name: &str, filters: &[&str]) -> String {
    let file = data(name);
    let document = rules(filters);
    let format = match name.ends_with(".webm") {
        true => OutputFormat::Webm,
        false => OutputFormat::Mp4,
    };

    let kept = run(Input::bytes(&file), &document, |options| {
        options.format = format
    });
    let kept = digits(&kept.unwrap().1);
    for input in [Input::bytes(&file), Input::reader(&file[..])] {
        let remuxed = run(input, &document, |options| {
            options.fragment = seconds(2.0).into()
        });
        assert_eq!(digits(&remuxed.unwrap().1), kept, "{name}");
    }
    kept
}

#[test]
fn a_video_and_an_audio_filter_in_one_rule_mean_any_track() {
    assert_eq!(chosen(SDR, &["<AudioFilter/><VideoFilter/>"]), "00");
}

#[test]
fn the_answers_of_speke_servers_and_labelled_keys_are_taken() {
    for (name, keys) in [
        ("speke-one-key.xml", "00"),
        ("speke-channels.xml", "00"),
        ("label-filter.xml", "12"),
    ] {
        let (_, report) = run(Input::bytes(&sample()), &case(name), |_| ()).unwrap();
        assert_eq!(
            (digits(&report).as_str(), report.warnings),
            (keys, vec![]),
            "{name}"
        );
    }
}

#[test]
fn a_period_may_last_a_month() {
    // February 2024 had 29 days.
    let periods = |second_start: &str| {
        cpix(&format!(
            "<Periods><Period id='a' start='2024-02-01T00:00:00Z' duration='P1M'/>\
             <Period id='b' start='{second_start}' duration='P1Y'/></Periods>\
             <Rules><Rule0><KeyPeriodFilter periodId='a'/></Rule>\
             <Rule1><KeyPeriodFilter periodId='b'/></Rule></Rules>"
        ))
    };

    let (_, report) = run(
        Input::bytes(&sample()),
        &periods("2024-03-01T00:00:00Z"),
        |_| (),
    )
    .unwrap();
    assert_eq!(digits(&report), "00");

    let error = run(
        Input::bytes(&sample()),
        &periods("2024-02-29T23:59:59Z"),
        |_| (),
    )
    .unwrap_err();
    assert_has(error.to_string(), "overlap");
}

#[test]
fn sample_aes_is_cbcs_and_a_foreign_scheme_still_decrypts() {
    let document = case("scheme-sample-aes.xml");
    let (file, report) = run(Input::bytes(&sample()), &document, |_| ()).unwrap();
    assert_eq!(report.tracks[0].scheme, Some(Scheme::Cbcs));

    let foreign = document.replace("SAMPLE-AES", "AES-128");
    assert_has(
        run(Input::bytes(&sample()), &foreign, |_| ())
            .unwrap_err()
            .to_string(),
        "another scheme",
    );
    let keys = KeySet::read(foreign.as_bytes()).unwrap();
    assert!(try_decrypt(&file, &keys, None).unwrap().0 == sample());
}

#[test]
fn channels_choose_among_audio_keys() {
    let filters = [
        "<VideoFilter/>",
        "<AudioFilter maxChannels='2'/>",
        "<AudioFilter minChannels='3'/>",
    ];

    assert_eq!(chosen(SDR, &filters), "01");
    assert_eq!(chosen(SDR_WEBM, &filters), "01");

    let surround = run(
        Input::bytes(&data("tracks/eac3-7.1.mp4")),
        &rules(&filters),
        |_| (),
    );
    assert!(digits(&surround.unwrap().1).ends_with('2'));
}

#[test]
fn dynamic_range_and_gamut_choose_among_video_keys() {
    for name in ["hdr", "wcg"] {
        let [no, yes] = ["false", "1"].map(|value| format!("<VideoFilter {name}='{value}'/>"));
        let filters = [&no, &yes, "<AudioFilter/>"];

        assert_eq!(chosen(SDR, &filters), "02");
        assert_eq!(chosen("layouts/pasp-pq.mp4", &filters), "1");
        assert_eq!(chosen("codecs/hevc-10bit-hdr.mp4", &filters), "1");
    }
}

#[test]
fn a_frame_rate_is_within_max_fps_and_not_within_min_fps() {
    for name in [SDR, SDR_WEBM] {
        for (bound, keys) in [(30, "02"), (29, "12")] {
            let up_to = format!("<VideoFilter maxFps='{bound}'/>");
            let above = format!("<VideoFilter minFps='{bound}'/>");

            assert_eq!(
                chosen(name, &[&up_to, &above, "<AudioFilter/>"]),
                keys,
                "{name}"
            );
        }
    }
}

#[test]
fn a_bit_rate_must_match_beside_the_other_filters() {
    let filters = [
        "<VideoFilter/><BitrateFilter maxBitrate='90519'/>",
        "<VideoFilter/><BitrateFilter minBitrate='90520' maxBitrate='90521'/>",
        "<BitrateFilter minBitrate='31000' maxBitrate='33000'/>",
    ];

    assert_eq!(chosen(SDR, &filters), "12");
}

#[test]
fn the_bit_rate_of_a_stream_draws_a_warning_and_that_of_an_init_segment_is_an_error() {
    let document = rules(&["<BitrateFilter minBitrate='1'/>"]);
    let file = data("layouts/frag-base-is-moof.mp4");

    let (_, whole) = run(Input::bytes(&file), &document, |_| ()).unwrap();
    let (_, piped) = run(Input::reader(&file[..]), &document, |_| ()).unwrap();
    assert!(!warning_codes(&whole).contains(&"key-choice"));
    assert!(warning_codes(&piped).contains(&"key-choice"));

    let init_len = file.windows(4).position(|name| name == b"moof").unwrap() - 4;
    let error = run(Input::bytes(&file[..init_len]), &document, |_| ()).unwrap_err();
    assert_has(
        error.to_string(),
        "goes by the bit rate, which this input does not show",
    );
}

#[test]
fn a_label_is_a_size_class_a_kind_or_a_tracks_own() {
    let label = |text: &str| format!("<LabelFilter label='{text}'/>");

    assert_eq!(
        chosen(SDR, &[&label("HD"), &label("SD"), &label("AUDIO")]),
        "12"
    );
    assert_eq!(
        chosen(SDR, &[&(label("x") + &label("Audio")), &label("SD-Video")]),
        "10"
    );

    let keys = KeySet::read(rules(&[&label("video"), &label("Commentary")]).as_bytes()).unwrap();
    let file = data(SDR);
    let package = |settings| Site::under(&keys, vec![Input::bytes(&file)], track_options(settings));

    let site = package(&["audio-1:label=commentary"]).unwrap();
    assert!(
        site.report.renditions[1].track.kids[0]
            .to_string()
            .starts_with('1')
    );
    let error = package(&[]).err().unwrap().to_string();
    assert_has(&error, "no key for this audio track (1-channel, ");
    assert_has(&error, "no label)");
}

#[test]
fn rules_that_no_track_can_meet_give_no_key() {
    let document = rules(&["<LabelFilter label='audio'/><VideoFilter/>"]);
    let error = run(Input::bytes(&data(SDR)), &document, |_| ()).unwrap_err();

    assert_eq!(error.code(), "no-key-for-track");
}

#[test]
fn the_bit_rate_of_webm_counts_every_frame() {
    let file = data("webm/layouts/alpha.webm");
    let frames = crate::ebml::frames(&file).remove(&1).unwrap();
    let bytes: usize = frames.iter().map(|frame| frame.bytes.len()).sum();

    // It has 20 frames a second.
    let rate = 8 * bytes * 20 / frames.len();
    let filter = format!(
        "<BitrateFilter minBitrate='{}' maxBitrate='{}'/>",
        rate - rate / 200,
        rate + rate / 200
    );

    for format in [OutputFormat::Webm, OutputFormat::Mp4] {
        let (_, report) = run(Input::bytes(&file), &rules(&[&filter]), |options| {
            options.format = format
        })
        .unwrap();
        assert_eq!(digits(&report), "0");
    }
}

#[test]
fn the_frames_overrule_a_sample_entry_in_a_kept_layout_too() {
    // FFmpeg's entry says two channels, and only an SEI message says HLG.
    let by_channels = [
        "<AudioFilter minChannels='2'/>",
        "<AudioFilter maxChannels='1'/>",
    ];
    let by_range = ["<VideoFilter hdr='false'/>", "<VideoFilter hdr='true'/>"];

    assert_eq!(chosen("keys/mono-mp3.mp4", &by_channels), "1");
    assert_eq!(chosen("keys/hlg-by-sei.mp4", &by_range), "1");
}
