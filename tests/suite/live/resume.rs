//! A run that goes on from another.

use super::*;

#[test]
fn a_resumed_run_keeps_the_start_time_and_all_that_is_listed() {
    let site = Live::open();
    let view = site.view();

    site.run(&both(0..30));
    let start = view.mpd("MPD", "availabilityStartTime");
    let playlist = view.playlist("video-1");
    assert!(!playlist.contains("ENDLIST"));

    site.run(&both(0..4));
    assert_eq!(view.mpd("MPD", "availabilityStartTime"), start);
    assert_eq!(view.mpd("Period", "start"), ["PT0.000S", "PT30.000S"]);
    assert_eq!(
        view.periods()[1],
        ["video-1 16: 30..34", "audio-1 16: 30..34"]
    );

    let added = view
        .playlist("video-1")
        .strip_prefix(&playlist)
        .unwrap()
        .to_owned();
    assert!(added.starts_with("#EXT-X-DISCONTINUITY\n#EXT-X-MAP:URI=\"init-16.mp4\"\n"));
    site.assert_verifies();
}

#[test]
fn the_new_period_starts_at_the_present() {
    let mut site = Live::open();
    site.options.segment = seconds(1.0);

    site.run(&both(0..1));
    std::thread::sleep(seconds(1.0));
    site.run(&both(0..1));

    // The first second was whole at once, and another has passed.
    let start = &site.view().mpd("Period", "start")[1];
    assert!(
        start[2..start.len() - 1].parse::<f64>().unwrap() >= 1.9 - 0.001,
        "{start}"
    );
    assert_eq!(site.view().mpd("Period", "duration"), ["PT1.000S"]);
    site.assert_verifies();
}

#[test]
fn a_fixed_iv_is_not_used_again() {
    let mut site = Live::open();
    site.options.encrypt.iv = Some("0000000000000001".parse().unwrap());

    site.run(&both(0..4));
    site.run(&both(0..4).repeat(2));

    let first_iv = |name: &str| {
        let segment = site.view().bytes(name);
        root(&segment).get("moof/traf/senc").int(8, 8)
    };
    let names = [
        "video-1/1",
        "audio-1/1",
        "video-1/3",
        "audio-1/3",
        "video-1/5",
        "audio-1/5",
    ];
    let ivs: std::collections::HashSet<_> =
        names.map(|name| first_iv(&format!("{name}.m4s"))).into();
    assert_eq!(ivs.len(), 6);
}

#[test]
fn a_run_that_does_not_resume_replaces_the_package() {
    let mut site = Live::open();
    site.run(&both(0..8).repeat(2));
    fs::write(site.folder.path().join("video-1/notes.txt"), "mine").unwrap();

    site.live.resume = false;
    site.run(&both(0..2));

    let mut names = site.view().names("video-1");
    names.sort();
    assert_eq!(names, ["1.m4s", "init.mp4", "notes.txt", "playlist.m3u8"]);
}

#[test]
fn what_cannot_be_resumed_is_refused_and_left_as_it_is() {
    let refusal = |change: fn(&mut Live)| {
        let mut site = Live::open();
        site.run(&both(0..4));
        change(&mut site);
        let before = site.view().text("manifest.mpd");

        let error = site
            .try_run(vec![Input::reader(&both(0..4)[..])])
            .unwrap_err();
        assert_eq!(
            (error.code(), site.view().text("manifest.mpd")),
            ("cannot-resume", before)
        );
        error.to_string()
    };

    let edit = |site: &mut Live| {
        let state = site
            .view()
            .text(".live.json")
            .replace("video-1", "../video");
        fs::write(site.folder.path().join(".live.json"), state).unwrap();
    };
    let make_static = |site: &mut Live| {
        package(
            vec![Input::bytes(&both(0..4))],
            site.folder.path(),
            &site.keys,
            &site.options,
        )
        .unwrap();
    };

    assert_has(refusal(edit), "it is damaged");
    assert_has(refusal(make_static), "not a live one");
    assert_has(
        refusal(|site| site.options.segment = seconds(4.0)),
        "expect shorter segments",
    );
    assert_has(
        refusal(|site| site.options.encrypt.format = OutputFormat::Webm),
        "another format",
    );
}
