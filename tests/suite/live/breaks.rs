//! Jumps in time and new encodings.

use super::*;

#[test]
fn a_jump_either_way_starts_a_period_on_an_unbroken_timeline() {
    for after in [0..4, 5000..5004] {
        let site = Live::open();
        let report = site.run(&both((100..104).chain(after)));
        let view = site.view();

        assert_eq!(warnings(&report), ["new-period"]);
        assert_eq!(
            view.periods(),
            [
                ["video-1 1: 100..104", "audio-1 1: 100..104"],
                ["video-1 3: 104..108", "audio-1 3: 104..108"]
            ]
        );
        assert_eq!(view.mpd("Period", "start"), ["PT0.000S", "PT4.000S"]);
        assert_eq!(tracks(&view.joined("video-1"))[0][120].time, 104 * 30);

        for id in ["video-1", "audio-1"] {
            assert_has(
                view.playlist(id),
                "2.m4s\n#EXT-X-DISCONTINUITY\n#EXT-X-PROGRAM-DATE-TIME:",
            );
        }
        site.assert_verifies();
    }
}

#[test]
fn dropped_periods_are_counted_and_their_files_deleted() {
    let mut site = Live::open();
    site.live.window = seconds(8.0);
    site.run(&both(0..4).repeat(20));
    let view = site.view();

    assert_eq!(view.mpd("Period", "id"), ["18", "19"]);
    assert_eq!(view.mpd("Period", "start"), ["PT72.000S", "PT76.000S"]);
    assert_eq!(
        view.tags("video-1", "#EXT-X-DISCONTINUITY-SEQUENCE:"),
        ["18"]
    );
    assert_eq!(
        view.tags("video-1", "#EXT-X-MAP:"),
        [r#"URI="init-37.mp4""#, r#"URI="init-39.mp4""#]
    );

    // Segments 32 to 40, their five init segments, and the playlist.
    assert_eq!(view.names("video-1").len(), 9 + 5 + 1);
    site.assert_verifies();
}

#[test]
fn a_restarted_encoder_goes_on_in_any_container() {
    for name in [
        "streams/tiny-odd.ivf",
        "layouts/live-unknown-size.webm",
        "layouts/frag-base-is-moof.mp4",
    ] {
        let file = data(name);
        let once = Live::new().run(&file);

        let site = Live::new();
        let twice = site.run(&file.repeat(2));

        for (one, two) in once.renditions.iter().zip(&twice.renditions) {
            assert_eq!(two.track.samples, 2 * one.track.samples, "{name}");
        }
        assert_eq!(site.view().periods().len(), 2, "{name}");
        site.assert_verifies();
    }
}

#[test]
fn a_larger_picture_gets_an_init_segment_that_states_it() {
    let [small, large] =
        ["tiny-odd", "altref"].map(|name| ivf_frames(&data(&format!("streams/{name}.ivf"))));
    let frames = [&small, &large]
        .into_iter()
        .flat_map(|frames| std::iter::repeat_n(frames[0].clone(), 120));

    let site = Live::new();
    site.run(&ivf(b"VP90", (0..).zip(frames)));
    let view = site.view();

    assert_eq!(view.periods(), [["video-1 1: 0..4"], ["video-1 3: 4..8"]]);
    assert_eq!(
        view.mpd("SegmentTemplate", "initialization"),
        ["video-1/init.mp4", "video-1/init-3.mp4"]
    );

    let widths = [&small, &large].map(|frames| inspected(&ivf(b"VP90", [(0, frames[0].clone())])));
    let widths = widths.map(|own| own.tracks[0].entries[0].width.unwrap().to_string());
    assert_eq!(view.mpd("Representation", "width"), widths);

    // The master playlist has the level of the larger.
    let mut verifier = Verifier::new();
    verifier.check_package(site.folder.path(), None).unwrap();
    assert_eq!(rules(&verifier.finish()), ["manifest-codecs"]);
}

#[test]
fn lost_audio_is_a_gap_and_the_video_goes_on() {
    let mut sound = audio(0..20);
    for run in &mut sound.runs[4..10] {
        run.count = 0;
    }

    let site = Live::open();
    site.run(&timed_file(&[video(0..20), sound]));
    let view = site.view();

    assert_eq!(
        view.periods(),
        [
            ["video-1 1: 0..10", "audio-1 1: 0..4"],
            ["video-1 6: 10..20", "audio-1 3: 10..20"]
        ]
    );
    assert_eq!(view.tags("audio-1", "#EXT-X-GAP").len(), 3);
    assert_eq!(
        view.segments("audio-1").len(),
        view.segments("video-1").len()
    );
    assert_has(view.playlist("video-1"), "5.m4s\n#EXT-X-DISCONTINUITY\n");
}

#[test]
fn tracks_stay_in_step_over_a_jump_that_only_one_of_them_notices() {
    // Both go back after four seconds: the video by six frames, the audio by 60 ms.
    let (mut pictures, mut sound) = (video(0..12), audio(0..12));
    pictures.runs[4..].iter_mut().for_each(|run| run.start -= 6);
    sound.runs[4..].iter_mut().for_each(|run| run.start -= 480);

    let site = Live::new();
    site.run(&timed_file(&[pictures, sound]));

    let [pictures, sound] =
        ["video-1", "audio-1"].map(|id| presented(&site.view().joined(id)).remove(0));
    assert_near(
        sound.last().unwrap().1 - pictures.last().unwrap().1,
        0.2 - 0.06,
    );
}

#[test]
fn times_that_stand_still_or_go_anywhere_leave_few_files() {
    let frame = &ivf_frames(&data("streams/tiny-odd.ivf"))[0];
    let mut random = Random(17);
    let patterns: [&mut dyn FnMut(u64) -> u64; 3] = [
        &mut |index| index % 2 * 1000,
        &mut |index| (1 << 60) - 100 * index,
        &mut |_| (random.below(1000) as u64) << random.below(50),
    ];

    for pattern in patterns {
        let mut site = Live::open();
        site.live.window = seconds(6.0);
        let report = site.run(&ivf(
            b"VP90",
            (0..600).map(|index| (pattern(index), frame.clone())),
        ));

        assert_eq!(report.renditions[0].track.samples, 600);
        assert!(site.view().names("video-1").len() <= 2 * 32 + 3);
        assert!(site.view().periods().len() <= 32);
    }
}

#[test]
fn seeded_jumps_and_gaps_lose_no_sample_and_verify() {
    let mut random = Random(5);

    for _ in 0..25 {
        let mut seconds_of_runs = Vec::new();
        for _ in 0..1 + random.below(5) {
            let start = random.below(300) as u64;
            seconds_of_runs.extend(start..start + 1 + random.below(7) as u64);
        }

        let mut site = Live::new();
        site.live.window = Duration::ZERO;
        site.live.chunk = (random.below(2) == 0).then_some(seconds(0.3));
        let clear = both(seconds_of_runs.iter().copied());
        site.run(&clear);

        for (id, source) in ["video-1", "audio-1"].into_iter().zip(tracks(&clear)) {
            assert_eq!(
                tracks(&site.view().joined(id))[0].len(),
                source.len(),
                "{seconds_of_runs:?}"
            );
        }
        site.assert_verifies();
    }
}

#[test]
fn damage_ends_the_stream_and_keeps_what_came_before() {
    let site = Live::new();
    let file = both(0..6);

    let error = site
        .try_run(vec![Input::reader(&file[..file.len() - 10])])
        .unwrap_err();
    assert_eq!(error.code(), "truncated");
    assert_eq!(
        site.view().periods(),
        [["video-1 1: 0..6", "audio-1 1: 0..5"]]
    );
    assert_has(site.view().playlist("audio-1"), "#EXT-X-ENDLIST");
}

#[test]
fn a_gap_among_reordered_frames_is_counted_once() {
    // Frames are decoded two ticks early. 30 are dropped before the last two of the first GOP, so the
    // decoding times jump only where the second starts.
    let mut track = video([0, 2, 3, 4, 5]);
    track.edits = vec![(0, 2)];
    for run in &mut track.runs {
        run.offsets = vec![2];
    }
    track.runs[0].offsets = [vec![2; 28], vec![32; 2]].concat();

    let site = Live::new();
    site.run(&timed_file(&[track]));

    assert_eq!(site.view().tags("video-1", "#EXTINF:"), ["2.000000,"; 3]);
    site.assert_verifies();
}

#[test]
fn sound_that_is_stretched_across_a_gap_makes_no_long_segment() {
    let mut sound = audio(0..12);
    sound.runs[0] = run_of(0, 1, 8000 * 5);
    for run in &mut sound.runs[1..5] {
        run.count = 0;
    }

    let site = Live::new();
    site.run(&timed_file(&[video(0..12), sound]));

    let view = site.view();
    let lengths = view.tags("audio-1", "#EXTINF:");
    assert_eq!(view.tags("audio-1", "#EXT-X-TARGETDURATION:"), ["2"]);
    assert!(
        lengths.iter().all(|length| length.as_str() < "2.5"),
        "{lengths:?}"
    );

    let samples = &tracks(&view.joined("audio-1"))[0];
    assert_eq!((samples.len(), samples[1].time), (1 + 7 * 50, 8000 * 5));
}
