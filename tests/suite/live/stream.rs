//! A stream without a break: its manifests, its window and its end.

use super::*;

#[test]
fn every_sample_is_published_at_its_own_time() {
    let site = Live::new();
    let clear = both(100..107);
    let report = site.run(&clear);

    assert_eq!(warnings(&report), [""; 0]);
    assert_eq!(
        site.view().periods(),
        [["video-1 1: 100..107", "audio-1 1: 100..107"]]
    );
    assert_eq!(
        site.view().mpd("SegmentTemplate", "presentationTimeOffset"),
        ["3000", "800000"]
    );

    for (id, source) in ["video-1", "audio-1"].into_iter().zip(tracks(&clear)) {
        let opened = decrypted(&site.view().joined(id));
        let timed_bytes = |samples: &[Sample]| -> Vec<_> {
            samples
                .iter()
                .map(|own| (own.time, own.duration, own.bytes.clone()))
                .collect()
        };

        assert_eq!(timed_bytes(&tracks(&opened)[0]), timed_bytes(&source));
        assert_eq!(
            site.view().tags(id, "#EXTINF:"),
            ["2.000000,", "2.000000,", "2.000000,", "1.000000,"]
        );
    }
    site.assert_verifies();
}

#[test]
fn the_end_of_the_input_ends_both_manifests() {
    let site = Live::new();
    site.run(&both(0..5));
    let view = site.view();

    assert_eq!(view.mpd("MPD", "type"), ["static"]);
    assert_eq!(view.mpd("MPD", "mediaPresentationDuration"), ["PT5.000S"]);
    assert_eq!(view.mpd("MPD", "minimumUpdatePeriod"), [""; 0]);
    assert!(
        view.playlist("video-1")
            .ends_with("3.m4s\n#EXT-X-ENDLIST\n")
    );
    assert!(
        view.playlist("audio-1")
            .ends_with("3.m4s\n#EXT-X-ENDLIST\n")
    );
}

#[test]
fn a_segment_is_published_before_any_byte_of_the_next_has_come() {
    let site = Live::new();
    let view = site.view();

    site.run_fed(|[mut pipe]| {
        send(&mut pipe, &both(0..2));
        view.wait_for("audio-1", "1.m4s");
        wait_until(|| !view.text("manifest.mpd").is_empty());

        assert_eq!(view.periods(), [["video-1 1: 0..2", "audio-1 1: 0..2"]]);
        assert_eq!(view.mpd("MPD", "type"), ["dynamic"]);
        assert_eq!(view.mpd("MPD", "timeShiftBufferDepth"), ["PT60.000S"]);
        assert_eq!(
            view.mpd("UTCTiming", "schemeIdUri"),
            ["urn:mpeg:dash:utc:direct:2014"]
        );
        assert!(!view.playlist("video-1").contains("ENDLIST"));

        // The time that it states goes on while no media comes.
        let stated = view.mpd("UTCTiming", "value");
        wait_until(|| view.mpd("UTCTiming", "value") > stated);
    })
    .unwrap();
}

#[test]
fn a_time_url_takes_the_place_of_the_stated_time() {
    let mut site = Live::open();
    site.live.time_url = Some("/time?a&b".into());
    site.run(&both(0..2));

    assert_eq!(
        site.view().mpd("UTCTiming", "schemeIdUri"),
        ["urn:mpeg:dash:utc:http-xsdate:2014"]
    );
    assert_eq!(site.view().mpd("UTCTiming", "value"), ["/time?a&b"]);
}

#[test]
fn the_window_slides_and_files_outlive_their_listing() {
    let mut site = Live::open();
    site.live.window = seconds(10.0);
    site.run(&both(0..100));
    let view = site.view();

    assert_eq!(
        view.periods(),
        [["video-1 46: 90..100", "audio-1 46: 90..100"]]
    );
    assert_eq!(view.mpd("Period", "start"), ["PT0.000S"]);
    assert_eq!(view.tags("video-1", "#EXT-X-MEDIA-SEQUENCE:"), ["46"]);
    assert_eq!(view.tags("video-1", "#EXT-X-KEY:").len(), 1);
    assert_eq!(view.tags("video-1", "#EXT-X-MAP:"), [r#"URI="init.mp4""#]);
    assert_eq!(view.tags("video-1", "#EXT-X-PLAYLIST-TYPE:"), [""; 0]);

    // Five are listed, and six more are kept: for their own length and the playlist's.
    let mut names = view.names("video-1");
    names.sort();
    let kept = (40..=50).map(|number| format!("{number}.m4s"));
    assert_eq!(
        names,
        Vec::from_iter(kept.chain(["init.mp4".into(), "playlist.m3u8".into()]))
    );
    site.assert_verifies();
}

#[test]
fn three_target_durations_stay_listed_however_short_the_window() {
    let mut site = Live::open();
    site.live.window = seconds(1.0);
    site.run(&both(0..20));

    assert_eq!(
        site.view().segments("audio-1"),
        ["8.m4s", "9.m4s", "10.m4s"]
    );
}

#[test]
fn a_window_of_zero_keeps_everything() {
    let mut site = Live::open();
    site.live.window = Duration::ZERO;
    site.run(&both(0..200));

    assert_eq!(
        site.view().periods(),
        [["video-1 1: 0..200", "audio-1 1: 0..200"]]
    );
    assert_eq!(
        site.view().tags("video-1", "#EXT-X-PLAYLIST-TYPE:"),
        ["EVENT"]
    );
    assert_eq!(site.view().mpd("MPD", "timeShiftBufferDepth"), [""; 0]);
    site.assert_verifies();
}

#[test]
fn a_source_that_outruns_the_clock_draws_a_warning() {
    let report = Live::new().run(&both(0..60));

    assert_has(&report.warnings[0], "comes faster than real time");
}

#[test]
fn a_source_that_falls_behind_the_clock_draws_a_warning() {
    let mut site = Live::new();
    site.options.segment = seconds(1.0);

    let report = site.run_fed(|[mut pipe]| {
        send(&mut pipe, &timed_file(&[video(0..2)]));
        site.view().wait_for("video-1", "2.m4s");

        // The first second was whole at once, so the third is due in 2.1 s.
        std::thread::sleep(seconds(4.2));
        send(&mut pipe, fragments(&timed_file(&[video(2..3)])));
    });
    assert_has(
        report.unwrap().warnings.concat(),
        "video-1 has fallen more than 2 s behind the clock",
    );
}

#[test]
fn the_target_duration_is_that_of_the_first_key_frames_and_is_kept() {
    let site = Live::new();
    let mut track = video([]);
    track.runs = vec![run_of(0, 90, 1), run_of(90, 90, 1)];

    let report = site.run_fed(|[mut pipe]| {
        send(&mut pipe, &timed_file(&[track.clone()]));
        site.view().wait_for("video-1", "2.m4s");

        track.runs = vec![run_of(180, 150, 1)];
        send(&mut pipe, fragments(&timed_file(&[track])));
    });

    // 104 frames are the most that round to 3 s.
    assert_eq!(site.view().tags("video-1", "#EXT-X-TARGETDURATION:"), ["3"]);
    assert_eq!(
        site.view().tags("video-1", "#EXTINF:"),
        ["3.000000,", "3.000000,", "3.466667,", "1.533333,"]
    );
    assert_eq!(site.view().mpd("AdaptationSet", "startWithSAP"), [""; 0]);
    assert_has(
        report.unwrap().warnings.concat(),
        "had to end without a key frame",
    );
}

#[test]
fn chunks_are_fragments_of_a_segment_and_parts_of_a_playlist() {
    let mut site = Live::open();
    site.live.chunk = Some(seconds(0.2));
    site.run(&both(0..30));
    let view = site.view();

    let parts = (1..=10).map(|place| view.bytes(&format!("video-1/15.part{place}.mp4")));
    let segment = view.bytes("video-1/15.m4s");
    assert_eq!(Vec::from_iter(parts.flatten()), segment);
    assert_eq!(root(&segment).all("moof").len(), 10);

    // Those of the last three target durations, and of the segment that ends there.
    let parts = view.tags("video-1", "#EXT-X-PART:");
    assert_eq!(parts.len(), 40);
    assert_eq!(
        parts[0],
        r#"DURATION=0.200000,URI="12.part1.mp4",INDEPENDENT=YES"#
    );
    assert_eq!(parts[1], r#"DURATION=0.200000,URI="12.part2.mp4""#);
    assert_eq!(
        view.tags("audio-1", "#EXT-X-PART-INF:"),
        ["PART-TARGET=0.202"]
    );
    assert!(!view.playlist("video-1").ends_with(".m4s\n"));
    assert_eq!(view.bytes("video-1/16.m4s"), b"\0\0\0\x08free");
    assert!(!view.names("video-1").contains(&"6.part1.mp4".into()));

    assert_eq!(
        view.mpd("SegmentTemplate", "availabilityTimeOffset"),
        ["1.800"; 2]
    );
    assert_eq!(
        view.mpd("SegmentTemplate", "availabilityTimeComplete"),
        ["false"; 2]
    );
    assert_eq!(view.mpd("Latency", "target"), ["1100"]);
    assert_eq!(view.periods(), [["video-1 1: 0..32", "audio-1 1: 0..32"]]);
    site.assert_verifies();
}

#[test]
fn a_segment_grows_under_its_name() {
    let mut site = Live::new();
    site.live.chunk = Some(seconds(0.2));
    let view = site.view();

    site.run_fed(|[mut pipe]| {
        send(&mut pipe, &both(0..3));
        view.wait_for("video-1", "2.part4.mp4");

        assert_eq!(view.segments("video-1"), ["1.m4s"]);
        assert_eq!(root(&view.bytes("video-1/2.m4s")).all("moof").len(), 4);
    })
    .unwrap();

    assert_eq!(
        view.mpd("SegmentTemplate", "availabilityTimeOffset"),
        [""; 0]
    );
    assert_eq!(view.periods(), [["video-1 1: 0..3", "audio-1 1: 0..3"]]);
    site.assert_verifies();
}

#[test]
fn verify_passes_a_folder_while_it_is_written() {
    for chunk in [None, Some(seconds(0.5))] {
        let mut site = Live::new();
        site.live.window = seconds(6.0);
        site.live.chunk = chunk;

        site.run_fed(|[mut pipe]| {
            send(&mut pipe, &both(0..4));
            wait_until(|| !site.view().text("manifest.mpd").is_empty());

            for second in 4..60 {
                send(&mut pipe, fragments(&both(second..second + 1)));
                site.assert_verifies();
            }
        })
        .unwrap();
    }
}

#[test]
fn verify_finds_a_missing_segment_in_a_live_folder() {
    let site = Live::open();
    site.run(&both(0..8));
    fs::remove_file(site.folder.path().join("video-1/1.m4s")).unwrap();

    let mut verifier = Verifier::new();
    verifier.check_package(site.folder.path(), None).unwrap();
    assert_has(&verifier.finish().findings[0].message, "1.m4s is missing");
}

#[test]
fn webm_goes_live_in_dash_alone() {
    let mut site = Live::open();
    site.options.encrypt.format = OutputFormat::Webm;
    let report = site.run(&timed_file(&[video(0..6)]));

    assert_eq!(report.manifests, ["manifest.mpd"]);
    assert_eq!(
        site.view().mpd("SegmentTemplate", "media"),
        ["video-1/$Number$.webm"]
    );
    site.assert_verifies();
}

#[test]
fn options_that_cannot_work_live_are_refused_and_nothing_is_written() {
    let refusal = |change: fn(&mut Live)| {
        let mut site = Live::new();
        change(&mut site);

        let error = site
            .try_run(vec![Input::reader(&both(0..4)[..])])
            .unwrap_err();
        assert_eq!(site.view().names(""), [""; 0]);
        told(error)
    };

    assert_has(
        refusal(|site| site.options.single_file = true),
        "cannot be a single file",
    );
    assert_has(
        refusal(|site| site.live.chunk = Some(seconds(2.0))),
        "shorter than a segment",
    );
    assert_has(
        refusal(|site| site.live.time_url = Some(format!("/{KEY}"))),
        "[key-in-output]",
    );
    assert_has(
        refusal(|site| site.options.encrypt.drop = vec![Tracks::Id(TrackId(7))]),
        "[no-such-track]",
    );
    assert_has(
        refusal(|site| site.options.encrypt.leave_clear = vec![Tracks::Video, Tracks::Audio]),
        "[nothing-to-encrypt]",
    );
}
