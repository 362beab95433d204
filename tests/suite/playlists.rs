//! Bit rates, byte ranges, I-frame playlists and session keys.

use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::site::*;
use crate::support::*;
use crate::timed::*;

/// The bytes that each entry of a media playlist names.
fn listed(site: &Site, folder: &str, playlist: &str) -> Vec<Vec<u8>> {
    let text = site.text(&format!("{folder}/{playlist}"));
    let mut range = None;
    let mut parts = Vec::new();

    for line in text.lines() {
        if let Some((len, start)) = line
            .strip_prefix("#EXT-X-BYTERANGE:")
            .and_then(|rest| rest.split_once('@'))
        {
            range = Some((
                start.parse::<usize>().unwrap(),
                len.parse::<usize>().unwrap(),
            ));
        } else if !line.starts_with('#') {
            let file = site.bytes(&format!("{folder}/{line}"));
            parts.push(
                range
                    .take()
                    .map_or(file.clone(), |(start, len)| file[start..][..len].to_vec()),
            );
        }
    }
    parts
}

#[test]
fn the_peak_bit_rate_is_that_of_runs_of_half_to_one_and_a_half_target_durations() {
    // One segment of 20 s is followed by 26 of 2 s, so the busiest run is among the short ones.
    let site = Site::of(&data("tracks/one-long-segment.mp4"));
    let sizes: Vec<_> = listed(&site, "video-1", "playlist.m3u8")
        .iter()
        .map(Vec::len)
        .collect();

    let runs = (5..=15).flat_map(|count| sizes[1..].windows(count));
    let rates = runs.map(|run| (8 * run.iter().sum::<usize>()).div_ceil(2 * run.len()));
    let peak = rates.max().unwrap();
    assert!((23_500..24_500).contains(&peak));

    assert_eq!(
        site.attributes("Representation", "bandwidth"),
        [peak.to_string()]
    );
    assert_has(site.text("master.m3u8"), &format!(":BANDWIDTH={peak},"));
}

#[test]
fn atmos_is_signalled_as_dolby_asks() {
    let site = Site::new(
        &[&data("streams/tiny-odd.mp4"), &data("tracks/eac3-joc.mp4")],
        |_| (),
    );

    assert_has(site.text("master.m3u8"), r#"CHANNELS="16/JOC""#);
    assert_eq!(
        site.attributes("AudioChannelConfiguration", "value"),
        ["6", "F801"]
    );
    assert_eq!(
        site.attributes("SupplementalProperty", "value"),
        ["JOC", "16"]
    );
}

#[test]
fn a_single_file_is_addressed_by_the_ranges_of_its_boxes() {
    let clear = read("examples/sample.mp4");

    // A pipe cannot tell how much room the index needs.
    for input in [Input::bytes(&clear), Input::reader(&clear[..])] {
        let site = Site::try_new(vec![input], |options| options.single_file = true).unwrap();
        assert_has(
            site.text("manifest.mpd"),
            "urn:mpeg:dash:profile:isoff-on-demand:2011",
        );

        for (index, name) in ["video-1", "audio-1"].into_iter().enumerate() {
            let file = site.bytes(&format!("{name}/track.mp4"));
            let [moov, sidx] = ["moov", "sidx"].map(|kind| root(&file).get(kind));
            assert!(plain_tracks(&file)[0] == tracks(&clear)[index]);

            assert_eq!(
                site.attributes("Initialization", "range")[index],
                format!("0-{}", moov.end - 1)
            );
            assert_eq!(
                site.attributes("SegmentBase", "indexRange")[index],
                format!("{}-{}", sidx.start, sidx.end - 1)
            );
            assert_near(*sidx_times(&file).last().unwrap(), 4.0);
            assert_near(mehd_seconds(&file), 4.0);

            let boundaries = sidx.sidx_boundaries();
            let indexed: Vec<_> = boundaries
                .windows(2)
                .map(|pair| &file[pair[0]..pair[1]])
                .collect();
            assert!(listed(&site, name, "playlist.m3u8") == indexed);
            assert_eq!((indexed.len(), boundaries[2]), (2, file.len()));
        }
    }
}

#[test]
fn an_i_frame_is_a_segment_up_to_the_end_of_its_first_sample() {
    let clear = read("examples/sample.mp4");

    for single_file in [false, true] {
        let site = Site::new(&[&clear], |options| options.single_file = single_file);
        let segments = listed(&site, "video-1", "playlist.m3u8");
        let frames = listed(&site, "video-1", "iframes.m3u8");
        assert_eq!(frames.len(), 2);

        for (number, (segment, frame)) in segments.iter().zip(&frames).enumerate() {
            let end = root(segment).get("mdat").body + tracks(&clear)[0][60 * number].bytes.len();
            assert!(*frame == segment[..end]);
        }
        assert_has(site.text("video-1/iframes.m3u8"), "#EXT-X-I-FRAMES-ONLY\n");
        assert_eq!(
            site.tags("master.m3u8", "#EXT-X-I-FRAME-STREAM-INF:").len(),
            1
        );
        assert!(!site.path().join("audio-1/iframes.m3u8").exists());
    }
}

#[test]
fn video_that_starts_without_a_key_frame_has_no_i_frame_playlist() {
    let frames = ivf_frames(&data("streams/altref.ivf"));
    let site = Site::of(&ivf(b"VP90", (0..).zip(frames[1..].to_vec())));

    assert!(!site.text("master.m3u8").contains("I-FRAME"));
}

#[test]
fn the_session_keys_are_the_first_keys_of_the_playlists_once_each() {
    let site = Site::new(&[&read("examples/sample.mp4")], |options| {
        options.key_uri = Some("https://keys.example.com/{kid}".into());
        options.encrypt.clear_lead = seconds(1.0);
    });

    let keys = site.tags("video-1/playlist.m3u8", "#EXT-X-KEY:");
    assert_eq!(keys.len(), 1);
    assert_eq!(site.tags("master.m3u8", "#EXT-X-SESSION-KEY:"), keys);
}

#[test]
fn hls_has_the_highest_frame_rate_and_dash_the_average() {
    // 119 steps take 7.967 s, with a pause of 4 s.
    let site = Site::of(&timed_file(&[video([0, 1, 6, 7])]));

    assert_has(site.text("master.m3u8"), "FRAME-RATE=30.000");
    assert_eq!(
        site.attributes("Representation", "frameRate"),
        ["14937/1000"]
    );
}
