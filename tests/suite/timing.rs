//! Each sample is presented when it is in the source, in new fragments and in packages.

use cenc_pack::*;

use crate::boxes::*;
use crate::site::*;
use crate::support::*;
use crate::timed::*;

/// A source as one file of new fragments, and as a package.
struct Remuxed {
    file: Vec<u8>,
    site: Site,
    /// When the samples of each track start and end, which is the same in both.
    tracks: Vec<Vec<(f64, f64)>>,
}

#[track_caller]
fn remuxed(source: &[u8]) -> Remuxed {
    let file = encrypted(source, |options| options.fragment = Some(seconds(2.0)));
    let site = Site::of(source);
    let tracks = presented(&file);

    for (rendition, track) in site.report.renditions.iter().zip(&tracks) {
        assert_eq!(&presented(&site.joined(&rendition.name))[0], track);
    }

    let keys = keys();
    let verifier = Verifier::new().keys(&keys).source(Input::bytes(source));
    let report = verified(verifier, &[&file]);
    assert_eq!(report.errors, 0, "{:?}", report.findings);
    assert!(
        !rules(&report).contains(&"sidx-times"),
        "{:?}",
        report.findings
    );
    let report = site.verified("");
    assert_eq!(report.errors, 0, "{:?}", report.findings);
    Remuxed { file, site, tracks }
}

impl Remuxed {
    #[track_caller]
    fn assert_lasts(&self, length: f64) {
        assert_near(self.site.duration(), length);
        assert_near(mehd_seconds(&self.file), length);
    }

    fn last_start(&self, track: usize) -> f64 {
        self.tracks[track].last().unwrap().0
    }
}

#[test]
fn an_empty_edit_moves_into_the_decoding_times() {
    // FFmpeg wrote an empty edit of 978 ms.
    let late = remuxed(&data("timing/audio-starts-late.mp4"));

    assert_near(late.tracks[0][0].0, 0.0);
    assert_near(late.tracks[1][0].0, 0.978);
    assert_near(late.site.timeline("audio-1")[0].0, 0.978);
    assert_eq!(late.site.warning_codes(), [""; 0]);
}

#[test]
fn a_trimmed_file_lasts_as_long_as_its_edit() {
    // The edit is 4.3 s long, from 0.7 s on.
    let trimmed = remuxed(&data("timing/trimmed.mp4"));

    trimmed.assert_lasts(4.3);
    assert_near(trimmed.tracks[0][0].0, -0.7);
    assert_eq!(sidx_times(&trimmed.file), [0.0, 2.3, 4.3]);
    assert_eq!(trimmed.site.timeline("video-1"), [(0.0, 2.3), (2.3, 4.3)]);
    assert_eq!(
        trimmed.site.attributes("Representation", "frameRate"),
        ["30"]
    );
}

#[test]
fn edits_that_one_edit_cannot_express_draw_a_warning() {
    for (edits, codes) in [
        (
            vec![(500, EMPTY), (500, EMPTY), (1000, 0), (3000, 30)],
            vec![],
        ),
        (vec![(1000, 0), (1000, 90)], vec!["edit-list"]),
        (
            vec![(1000, 0), (1000, EMPTY), (3000, 30)],
            vec!["edit-list"],
        ),
        (vec![(1000, EMPTY), (3000, 30)], vec!["edit-list"]),
        (vec![(1000, 0)], vec!["edit-list"]),
    ] {
        let remuxed = remuxed(&timed_file(&[TimedTrack {
            edits,
            ..video(0..4)
        }]));

        assert_eq!(remuxed.site.warning_codes(), codes);
        assert_eq!(remuxed.tracks[0].len(), 120);
    }
}

#[test]
fn gaps_between_a_recorders_fragments_leave_no_hole() {
    let recorded = remuxed(&data("timing/mediarecorder.mp4"));

    assert_eq!(recorded.site.timeline("audio-1").len(), 3);
    for pair in recorded.tracks.iter().flat_map(|track| track.windows(2)) {
        assert_eq!(pair[0].1, pair[1].0);
    }
}

#[test]
fn times_that_start_again_follow_on_in_all_tracks_alike() {
    // The sound of the first part is a second longer than its pictures.
    let mut pictures = video([0, 1, 2, 0, 1]);
    pictures.runs[2].count = 0;
    let joined = remuxed(&timed_file(&[pictures, audio([0, 1, 2, 0, 1])]));

    assert_near(joined.tracks[0][60].0, 3.0);
    assert_near(joined.tracks[1][150].0, 3.0);
    joined.assert_lasts(5.0);
    assert_eq!(joined.site.warning_codes(), ["times-go-back"; 2]);
}

#[test]
fn one_wrong_timestamp_does_not_move_the_rest() {
    let frames = ivf_frames(&data("streams/tiny-odd.ivf"));
    let times = (0..40).map(|time| if time == 30 { 10 } else { time });
    let frame = |time: u64| (time, frames[usize::from(time > 0)].clone());
    let file = encrypted(&ivf(b"VP90", times.map(frame)), |_| ());

    let times: Vec<_> = tracks(&file)[0].iter().map(|sample| sample.time).collect();
    assert!(
        times
            .iter()
            .enumerate()
            .all(|(index, &time)| time == index * times[1])
    );
}

#[test]
fn segments_go_on_while_any_track_does() {
    for (pictures, sound) in [
        (0..2, 0..60),
        (40..42, 0..42),
        (0..60, 0..2),
        (0..2, 0..400),
    ] {
        let length = pictures.end.max(sound.end) as f64;
        let source = timed_file(&[video(pictures), audio(sound)]);
        let remuxed = remuxed(&source);
        let piped = Site::try_new(vec![Input::reader(&source[..])], |_| ()).unwrap();

        remuxed.assert_lasts(length);
        assert_eq!(sidx_times(&remuxed.file).last(), Some(&length));
        for name in ["video-1", "audio-1"] {
            let timeline = remuxed.site.timeline(name);
            assert!(
                timeline.iter().all(|(start, end)| end - start == 2.0),
                "{timeline:?}"
            );
        }
        assert_eq!(piped.duration(), length);
    }
}

#[test]
fn sound_that_steps_back_is_at_its_stated_time() {
    // Packet 151 is stamped 2.5 s, where 3 s would follow on. The pre-skip is 6.5 ms.
    let stepped = remuxed(&data("timing/audio-steps-back.webm"));

    assert_near(stepped.tracks[1][150].0, 2.5 - 0.0065);
    assert_near(stepped.last_start(1), 5.48 - 0.0065);
    assert_eq!(stepped.site.warning_codes(), ["times-go-back"]);
    assert_eq!(stepped.site.timeline("video-1").len(), 3);
}

#[test]
fn negative_timestamps_are_kept_behind_an_edit() {
    let early = remuxed(&data("timing/negative-times.webm"));

    assert_near(early.tracks[0][0].0, -0.486);
    assert_near(early.tracks[1][0].0, -0.479 - 0.0065);
    assert_eq!(early.site.warning_codes(), ["negative-times"; 2]);
}

#[test]
fn an_empty_duration_takes_its_time() {
    let mut sound = audio(0..3);
    sound.runs[1] = TimedRun {
        form: RunForm::Empty,
        ..run_of(0, 0, 8000)
    };
    sound.runs[2].form = RunForm::Untimed;

    assert_near(
        remuxed(&timed_file(&[video(0..3), sound])).tracks[1][50].0,
        2.0,
    );
}

#[test]
fn an_empty_last_fragment_says_how_long_the_last_sample_lasts() {
    let mut pictures = video([0, 10]);
    pictures.runs[1].count = 0;
    let still = remuxed(&timed_file(&[pictures]));

    still.assert_lasts(10.0);
    assert_near(still.tracks[0][29].1, 10.0);
}

#[test]
fn smooth_streaming_times_are_read_even_when_negative() {
    for first in [7832, -160] {
        let mut sound = audio(0..3);
        let mut pictures = video(0..3);
        for run in &mut sound.runs {
            run.start = run.start.wrapping_add_signed(first);
        }
        for run in sound.runs.iter_mut().chain(&mut pictures.runs) {
            run.form = RunForm::Tfxd;
        }

        let smooth = remuxed(&timed_file(&[pictures, sound]));
        assert_near(smooth.tracks[1][0].0, first as f64 / 8000.0);
        assert_near(smooth.last_start(1), first as f64 / 8000.0 + 2.98);
    }
}

fn random_track(random: &mut Random, is_video: bool) -> TimedTrack {
    let timescale = [600, 1000, 15_360, 44_100, 48_000, 90_000, 10_000_000][random.below(7)];
    let duration = timescale / [10, 24, 30, 50][random.below(4)];
    let is_reordered = is_video && random.below(2) == 0;

    let mut start = [0, 0, random.below(5 * timescale)][random.below(3)];
    let mut runs = Vec::new();
    for _ in 0..1 + random.below(12) {
        // As I P B B P B B are presented.
        let count = 1 + 3 * (1 + random.below(12));
        let order = [1]
            .into_iter()
            .chain([3, 0, 0].into_iter().cycle())
            .take(count);
        let offsets = order.map(|frames| usize::from(is_reordered) * frames * duration);
        runs.push(TimedRun {
            offsets: offsets.collect(),
            ..run_of(start as u64, count, duration)
        });

        let gap = [
            0,
            0,
            random.below(timescale / 10),
            random.below(3 * timescale),
        ];
        start += count * duration + gap[random.below(4)];
    }

    let delay = [0, random.below(3000)][random.below(2)];
    let hidden = [0, duration, random.below(start / 2)][random.below(3)];
    let hidden = hidden.min(runs.last().unwrap().start as usize);
    let edits = match delay {
        0 => vec![(0, hidden)],
        _ => vec![(delay, EMPTY), (0, hidden)],
    };
    TimedTrack {
        is_video,
        timescale,
        edits,
        runs,
    }
}

/// When each sample is presented, by ISO/IEC 14496-12, 8.6.6.
fn expected_starts(track: &TimedTrack) -> Vec<f64> {
    let (hidden, delays) = track.edits.split_last().unwrap();
    let delay = delays.first().map_or(0.0, |edit| edit.0 as f64 / 1000.0);

    let mut starts = Vec::new();
    for run in &track.runs {
        for index in 0..run.count {
            let composed = run.start as usize + index * run.duration + run.offset(index);
            starts.push(delay + (composed as f64 - hidden.1 as f64) / track.timescale as f64);
        }
    }
    starts
}

/// Each segment starts at its first presented sample, and one of video with a key frame.
fn assert_timeline_is_true(site: &Site, name: &str) {
    let init = site.bytes(&format!("{name}/init.mp4"));

    for (number, (start, _)) in (1..).zip(site.timeline(name)) {
        let segment = [&init[..], &site.bytes(&format!("{name}/{number}.m4s"))].concat();
        let earliest = presented(&segment)[0]
            .iter()
            .fold(f64::MAX, |time, span| time.min(span.0));

        assert!(
            (start - earliest.max(0.0)).abs() < 0.01,
            "{name}/{number}: {start}, {earliest}"
        );
        assert!(tracks(&segment)[0][0].sync);
    }
}

#[test]
fn tracks_with_random_starts_edits_gaps_timescales_and_lengths_keep_their_times() {
    for seed in 1..=150 {
        let random = &mut Random(seed * 0x9e37_79b9);
        let kinds = [true, false, false, true];
        let kinds = &kinds[random.below(2)..2 + random.below(3)];
        let sources: Vec<_> = kinds
            .iter()
            .map(|&kind| random_track(random, kind))
            .collect();

        let remuxed = remuxed(&timed_file(&sources));

        let mut first = f64::MAX;
        let mut end = 0.0_f64;
        for (source, track) in sources.iter().zip(&remuxed.tracks) {
            let starts = expected_starts(source);
            assert_eq!(starts.len(), track.len(), "seed {seed}");

            let duration = source.runs[0].duration as f64 / source.timescale as f64;
            for (&expected, span) in starts.iter().zip(track) {
                assert_near(span.0, expected);
                first = first.min(expected.max(0.0));
                end = end.max(expected + duration);
            }
        }

        assert_near(mehd_seconds(&remuxed.file), end);
        assert_near(remuxed.site.duration(), end - first);
        for rendition in &remuxed.site.report.renditions {
            assert_timeline_is_true(&remuxed.site, &rendition.name);
        }
    }
}

#[test]
fn sound_may_step_back_across_a_cut() {
    // It runs to 2.3 s, and goes on from 1.7 s.
    let mut sound = audio(0..5);
    sound.runs[2].count = 15;
    sound.runs[3].start = 13_600;
    sound.runs[4].start = 21_600;
    let stepped = remuxed(&timed_file(&[video(0..4), sound]));

    assert_eq!(
        stepped.site.timeline("audio-1"),
        [(0.0, 1.7), (1.7, 2.0), (2.0, 3.7)]
    );
    assert_timeline_is_true(&stepped.site, "audio-1");
}

#[test]
fn a_track_that_jumps_ahead_and_returns_stays_in_step_with_the_others() {
    for (pictures, sound) in [
        ([0, 1, 102, 3, 4, 5], [0, 1, 2, 3, 4, 5]),
        ([0, 1, 2, 3, 4, 5], [0, 1, 102, 3, 4, 5]),
    ] {
        let jumped = remuxed(&timed_file(&[video(pictures), audio(sound)]));

        assert_near(jumped.tracks[0][150].0, jumped.tracks[1][250].0);
        assert_has(
            &jumped.site.report.warnings[0],
            "jump ahead by 100.000 s and return",
        );
    }
}

#[test]
fn sound_does_not_join_a_restart_of_long_ago() {
    let mut sound = audio(0..8);
    sound.runs[7].start -= 800;
    let stepped = remuxed(&timed_file(&[video([0, 1, 0, 1, 2, 3, 4, 5]), sound]));

    assert_near(stepped.tracks[1][350].0, 6.9);
}

#[test]
fn a_moment_of_sound_gets_no_segment_of_its_own() {
    let mut outlasting = audio(0..5);
    outlasting.runs[4].count = 2;
    assert_eq!(
        Site::of(&timed_file(&[outlasting])).timeline("audio-1"),
        [(0.0, 2.0), (2.0, 4.04)]
    );

    let mut early = audio(99..104);
    early.runs[0] = run_of(799_840, 1, 160);
    let site = Site::of(&timed_file(&[video(100..104), early]));
    assert_eq!(site.timeline("audio-1"), [(99.98, 102.0), (102.0, 104.0)]);
}

#[test]
fn keys_go_on_rotating_after_the_video_ends() {
    let source = timed_file(&[video(0..2), audio(0..12)]);
    let folder = tempfile::tempdir().unwrap();
    let mut options = PackageOptions::default();
    options.encrypt.rotate = Some(seconds(4.0));

    let keys = example_keys("rotation.toml");
    let report = package(vec![Input::bytes(&source)], &folder, &keys, &options).unwrap();
    assert_eq!(report.renditions[1].track.kids.len(), 3);
}

#[test]
fn a_late_track_draws_a_warning_only_as_a_single_file() {
    // Its empty edit of 978 ms becomes one of 1,500.
    let mut file = data("timing/audio-starts-late.mp4");
    let empty_edit = [978u32.to_be_bytes(), [0xff; 4]].concat();
    let at = file.windows(8).position(|own| own == empty_edit).unwrap();
    file[at..at + 4].copy_from_slice(&1500u32.to_be_bytes());

    for single_file in [false, true] {
        let site = Site::new(&[&file], |options| options.single_file = single_file);
        assert_eq!(site.warning_codes().contains(&"late-track"), single_file);
    }
}

#[test]
fn times_that_webm_or_a_manifest_cannot_state_are_refused() {
    let frame = ivf_frames(&data("streams/tiny-odd.ivf")).remove(0);
    let clear = ivf(b"VP90", [(1 << 58, frame)]);

    let as_webm = refusal(&clear, |own| own.format = OutputFormat::Webm);
    assert_has(as_webm, "seconds as the time of a sample");

    // 2^27 thirtieths of a second are 52 days.
    let mut pictures = video([0]);
    pictures.runs[0].duration = 1 << 27;
    let as_webm = refusal(&timed_file(&[pictures]), |own| {
        own.format = OutputFormat::Webm
    });
    assert_has(as_webm, "4,473,924 seconds as the duration of a sample");

    let folder = tempfile::tempdir().unwrap();
    let packaged = package(
        vec![Input::bytes(&clear)],
        &folder,
        &keys(),
        &PackageOptions::default(),
    );
    assert_eq!(packaged.unwrap_err().code(), "limit-exceeded");
}

#[test]
fn verify_finds_nothing_moved_in_a_kept_layout_whose_times_jump() {
    // Far ahead and back, where seconds are too many for floating point; and back and ahead.
    for starts in [[0, 1 << 52, 2, 3], [5, 0, 5, 7]] {
        let mut pictures = video(starts);
        pictures.runs[0].count = 2;
        pictures.runs[2].start += 2 * pictures.runs[2].duration as u64;

        let clear = timed_file(&[pictures]);
        let keys = keys();
        let verifier = Verifier::new().keys(&keys).source(Input::bytes(&clear));
        let report = verified(verifier, &[&encrypted(&clear, |_| ())]);
        assert!(!rules(&report).contains(&"source-timing"), "{starts:?}");
    }
}

#[test]
fn a_bit_rate_that_no_manifest_can_state_draws_a_warning() {
    // A frame every nanosecond, so that each of its bytes makes 8 Gbit/s.
    let mut pictures = video([0]);
    pictures.timescale = 1_000_000_000;
    let site = Site::of(&timed_file(&[pictures]));

    assert_eq!(site.warning_codes(), ["bit-rate"]);
    assert_eq!(
        site.attributes("Representation", "bandwidth"),
        ["4294967295"]
    );
    assert!(
        site.verified("")
            .findings
            .iter()
            .all(|own| own.severity == reports::Severity::Warning)
    );
}

#[test]
fn a_segment_that_lasts_no_time_is_listed_as_one_tick_and_verifies() {
    let mut pictures = video([0]);
    pictures.timescale = 8;
    pictures.runs[0].duration = 0;
    let site = Site::of(&timed_file(&[pictures]));

    assert_eq!(site.timeline("video-1"), [(0.0, 0.125)]);
    assert!(!rules(&site.verified("")).contains(&"manifest-times"));
}
