//! Several inputs.

use super::*;

fn rung(seconds: std::ops::Range<u64>) -> Vec<u8> {
    timed_file(&[video(seconds)])
}

#[test]
fn names_count_through_the_inputs_whichever_starts_first() {
    let site = Live::new();

    let report = site.run_fed(|[mut first, mut second]| {
        send(&mut second, &rung(0..4));
        std::thread::sleep(seconds(0.2));
        send(&mut first, &both(0..4));
    });

    let names: Vec<_> = report
        .unwrap()
        .renditions
        .into_iter()
        .map(|own| own.name)
        .collect();
    assert_eq!(names, ["video-1", "audio-1", "video-2"]);
    assert_eq!(
        site.view().periods(),
        [["video-1 1: 0..4", "video-2 1: 0..4", "audio-1 1: 0..4"]]
    );
    assert_eq!(
        site.view().mpd("AdaptationSet", "segmentAlignment"),
        ["true"; 2]
    );
    site.assert_verifies();
}

#[test]
fn a_stalled_input_holds_back_no_other_and_can_come_back() {
    let site = Live::new();
    let view = site.view();

    let report = site.run_fed(|[mut steady, mut stalling]| {
        send(&mut stalling, &rung(0..4));
        send(&mut steady, &rung(0..10));
        view.wait_for("video-1", "5.m4s");
        assert_eq!(view.segments("video-2").len(), 2);

        // In time it is no longer offered.
        let mut next = 10;
        while view.text("master.m3u8").contains("video-2") {
            send(&mut steady, fragments(&rung(next..next + 2)));
            next += 2;
            std::thread::sleep(seconds(0.5));
        }
        assert_eq!(view.periods().last().unwrap().len(), 1);

        send(&mut stalling, fragments(&rung(4..6)));
        wait_until(|| view.names("video-2").contains(&"3.m4s".into()));
        send(&mut steady, fragments(&rung(next..next + 4)));
        send(&mut stalling, fragments(&rung(6..next + 4)));
    });

    let warnings = report.unwrap().warnings.concat();
    assert_has(&warnings, "video-2 has stalled");
    assert_has(&warnings, "video-2 joins the stream");
    assert_eq!(
        view.periods().iter().map(Vec::len).collect::<Vec<_>>(),
        [2, 1, 2]
    );
    assert_eq!(view.segments("video-1"), view.segments("video-2"));

    // RFC 8216, 6.2.4: the same media has the same discontinuity number.
    let breaks = |id| {
        let playlist = view.playlist(id);
        let parts = playlist.split("#EXT-X-DISCONTINUITY\n");
        parts
            .map(|part| part.matches("#EXTINF").count())
            .collect::<Vec<_>>()
    };
    assert_eq!(breaks("video-1"), breaks("video-2"));
}

#[test]
fn an_input_that_never_starts_holds_back_no_other() {
    let site = Live::new();

    let error = site.run_fed(|[_silent, mut other]| {
        send(&mut other, &rung(0..4));
        site.view().wait_for("video-1", "2.m4s");
    });
    assert_has(told(error.unwrap_err()), "the input is empty");
}

#[test]
fn key_frames_that_do_not_line_up_draw_a_warning() {
    let mut other = video([]);
    other.runs = (0..8).map(|index| run_of(45 * index, 45, 1)).collect();
    let (even, odd) = (rung(0..12), timed_file(&[other]));

    let site = Live::new();
    let report = site.try_run(vec![Input::reader(&even[..]), Input::reader(&odd[..])]);

    assert_has(
        report.unwrap().warnings.concat(),
        "video-1 and video-2 do not line up",
    );
    assert_eq!(
        site.view().mpd("AdaptationSet", "segmentAlignment"),
        [""; 0]
    );
}

#[test]
fn track_options_apply() {
    let mut site = Live::new();
    crate::site::track_options(&["audio-1:drop", "audio-2:lang=de"])(&mut site.options);
    site.run(&timed_file(&[video(0..4), audio(0..4), audio(0..4)]));

    assert_eq!(
        site.view().mpd("Representation", "id"),
        ["video-1", "audio-2"]
    );
    assert_eq!(site.view().mpd("AdaptationSet", "lang"), ["de"]);
}

#[test]
fn a_second_run_cannot_write_into_the_same_folder() {
    let site = Live::new();

    site.run_fed(|[mut pipe]| {
        send(&mut pipe, &rung(0..2));
        site.view().wait_for("video-1", "1.m4s");

        let second = site.try_run(vec![Input::reader(&rung(0..2)[..])]);
        assert_eq!(second.unwrap_err().code(), "folder-in-use");
    })
    .unwrap();
}
