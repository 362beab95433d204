//! WebM that keeps its layout, and decrypting it.

use std::collections::HashSet;
use std::io::{Read, Write};
use std::sync::mpsc;

use cenc_pack::reports::{FileLayout, Outcome};
use cenc_pack::*;

use super::*;
use crate::ebml::*;

fn is_laced(name: &str) -> bool {
    name.starts_with("laced")
}

#[test]
fn frames_and_indexes_are_right_and_decrypting_gives_back_every_byte() {
    for (name, clear) in all_in("webm/layouts", "")
        .into_iter()
        .filter(|own| !is_laced(&own.0))
    {
        let (encrypted, report) = to_webm(&clear, |_| ());

        assert_eq!(frames(&encrypted), frames(&clear), "{name}");
        assert_eq!(
            assert_indexes_are_true(&encrypted),
            assert_indexes_are_true(&clear)
        );
        assert_eq!(segment(&encrypted).ids(), segment(&clear).ids());
        assert_eq!(report.layout, FileLayout::Webm);
        assert_eq!(
            report.fragments as usize,
            segment(&clear).all(&[CLUSTER]).len()
        );
        assert!(decrypted(&encrypted) == clear, "{name}");
    }
}

#[test]
fn video_frames_equal_shaka_packagers_for_the_same_iv() {
    let theirs = &stored(&data("webm/encrypted/good/shaka-3.4-video.webm"))[&1];
    let first_iv = Iv::new(&theirs[0].iv.unwrap().to_be_bytes());
    let ours = &stored(&to_webm(&layout("cues-front.webm"), |options| options.iv = first_iv).0)[&1];

    assert_eq!(ours.len(), 60);
    for (ours, theirs) in ours.iter().zip(theirs) {
        if theirs.encrypted.iter().all(|run| run.is_empty()) {
            assert_eq!(ours.raw, [&[0], &theirs.frame.bytes[..]].concat());
        } else {
            assert_eq!(ours.raw, theirs.raw);
        }
    }
}

#[test]
fn audio_is_encrypted_whole_and_no_iv_comes_twice() {
    for (name, signal) in [("vorbis.webm", 1), ("cues-end-opus.webm", 3)] {
        for fixed_iv in [None, Iv::new(&[7; 8])] {
            let tracks = stored(&to_webm(&layout(name), |options| options.iv = fixed_iv).0);

            for audio in &tracks[&2] {
                assert_eq!(
                    (audio.encrypted.len(), &audio.encrypted[0]),
                    (1, &(0..audio.frame.bytes.len()))
                );
                assert_eq!(audio.raw[0], if fixed_iv.is_some() { 1 } else { signal });
            }

            let ivs: Vec<u64> = tracks.values().flatten().filter_map(|own| own.iv).collect();
            assert_eq!(ivs.iter().collect::<HashSet<_>>().len(), ivs.len());
        }
    }
}

#[test]
fn the_header_of_an_opus_frame_reads_as_a_packet_of_one_frame() {
    let first_ivs = [(); 2].map(|()| {
        let tracks = stored(&to_webm(&layout("cues-end-opus.webm"), |_| ()).0);

        // RFC 6716, 3.2.5: code 3, and then a count of 1 with neither VBR nor padding.
        assert!(tracks[&2].iter().all(|audio| audio.raw[..2] == [3, 1]));
        tracks[&2][0].iv
    });

    assert_ne!(first_ivs[0], first_ivs[1]);
}

#[test]
fn laced_frames_follow_each_other_up_to_the_next_stated_time() {
    // Opus has 20 ms here, and Vorbis 1,024 instants at 44.1 kHz.
    for (laced, steps) in [("laced-opus.webm", 19..=21), ("laced-vorbis.webm", 22..=24)] {
        let (encrypted, report) = to_webm(&layout(laced), |_| ());
        let [ours, theirs] =
            [&encrypted, &layout(laced)].map(|file| frames(file).remove(&2).unwrap());

        assert_eq!(ours.len(), theirs.len());
        for (ours, theirs) in ours.iter().zip(&theirs) {
            assert_eq!((&ours.bytes, ours.padding), (&theirs.bytes, theirs.padding));
            assert!(theirs.time.is_none() || theirs.time == ours.time);
        }
        for pair in ours[1..].windows(2) {
            assert!(
                steps.contains(&(pair[1].time.unwrap() - pair[0].time.unwrap())),
                "{laced}"
            );
        }

        assert_eq!(frames(&encrypted)[&1], frames(&layout(laced))[&1]);
        assert!(suits_mse(&encrypted) && !suits_mse(&layout(laced)));
        assert!(
            segment(&encrypted)
                .get(&[TRACKS, TRACK_ENTRY, 0x22_b59d])
                .is_none()
        );
        assert_eq!(assert_indexes_are_true(&encrypted), 3);
        assert_eq!(codes(&report), ["mended-for-mse"]);
    }
}

#[test]
fn a_track_that_stays_clear_is_unlaced_too() {
    let clear = layout("laced-opus.webm");
    let encrypted = to_webm(&clear, |options| options.leave_clear = vec![Tracks::Audio]).0;

    assert_eq!(kids(&encrypted).into_keys().collect::<Vec<_>>(), [1]);
    assert_eq!(frames(&encrypted), frames(&to_webm(&clear, |_| ()).0));
}

#[test]
fn alpha_and_subtitles_stay_clear_and_the_report_says_so() {
    let clear = layout("alpha.webm");
    let report = to_webm(&clear, |_| ()).1;
    let alpha_len: usize = frames(&clear)[&1]
        .iter()
        .map(|frame| frame.additions.len())
        .sum();
    assert_eq!(report.tracks[0].alpha_bytes as usize, alpha_len);
    assert_eq!(codes(&report), ["clear-layer"]);

    let text = &to_webm(&layout("chapters-tags-webvtt.webm"), |_| ())
        .1
        .tracks[2];
    assert_eq!(
        (text.kind, text.outcome),
        (TrackKind::Text, Outcome::LeftClear)
    );
    assert_eq!(text.codecs, "D_WEBVTT/SUBTITLES");
}

#[test]
fn the_clear_lead_ends_at_its_time_in_every_track() {
    let clear = layout("cues-end-opus.webm");
    let encrypted = to_webm(&clear, |options| options.clear_lead = seconds(1.25)).0;

    for own in stored(&encrypted)
        .values()
        .flatten()
        .filter(|own| own.frame.bytes.len() > 40)
    {
        assert_eq!(own.iv.is_some(), own.frame.time >= Some(1250));
    }
    assert!(decrypted(&encrypted) == clear);
    assert_has(
        webm_refusal(&clear, |options| options.clear_lead = seconds(9.0)),
        "covers the whole input",
    );
}

#[test]
fn each_track_gets_its_own_key() {
    let [(video_kid, video_key), (audio_kid, audio_key), _] = ROTATION_KEYS;
    let text = format!(
        "[[keys]]\ntracks = 'video'\nkid = '{video_kid}'\nkey = '{video_key}'\n\
         [[keys]]\ntracks = 'audio'\nkid = '{audio_kid}'\nkey = '{audio_key}'\n"
    );
    let two_keys = KeySet::read(text.as_bytes()).unwrap();
    let clear = layout("mediarecorder.webm");
    let encrypted = try_encrypt(Input::bytes(&clear), &two_keys, &as_webm(|_| ()))
        .unwrap()
        .0;

    let wanted = [(1, audio_kid), (2, video_kid)].map(|(track, kid)| (track, kid.replace('-', "")));
    assert_eq!(kids(&encrypted), wanted.into());
    for (number, track) in stored_under(&encrypted, &ROTATION_KEYS) {
        assert!(
            track
                .iter()
                .map(|own| &own.frame)
                .eq(&frames(&clear)[&number])
        );
    }

    let error = try_decrypt(&encrypted, &keys(), None).unwrap_err();
    assert_eq!(
        (error.code(), error.missing_kids().len()),
        ("missing-key", 2)
    );
}

#[test]
fn a_dropped_track_takes_its_blocks_and_cues_with_it() {
    let clear = layout("chapters-tags-webvtt.webm");
    let (encrypted, report) = to_webm(&clear, |options| {
        options.drop = vec![Tracks::Text, Tracks::Audio]
    });

    assert_eq!(
        frames(&encrypted),
        [(1, frames(&clear).remove(&1).unwrap())].into()
    );
    assert_eq!(segment(&encrypted).all(&[TRACKS, TRACK_ENTRY]).len(), 1);
    assert_eq!(assert_indexes_are_true(&encrypted), 3);
    assert_eq!(
        (report.tracks[1].outcome, report.warnings),
        (Outcome::Dropped, vec![])
    );
}

#[test]
fn dropping_the_cued_track_leaves_no_empty_cues_and_no_tags_of_it() {
    const TAGGED_TRACKS: [u32; 4] = [0x1254_c367, 0x7373, 0x63c0, 0x63c5];

    let clear = layout("cues-end-opus.webm");
    let (encrypted, report) = to_webm(&clear, |options| options.drop = vec![Tracks::Video]);
    let segment = segment(&encrypted);

    assert!(!segment.ids().contains(&CUES));
    assert_eq!(assert_indexes_are_true(&encrypted), 0);
    assert_eq!(codes(&report), ["index-dropped"]);

    let tagged: Vec<_> = segment
        .all(&TAGGED_TRACKS)
        .iter()
        .map(|uid| number(uid.payload()))
        .collect();
    assert_eq!(
        tagged,
        [segment.uint(&[TRACKS, TRACK_ENTRY, 0x73c5]).unwrap()]
    );
}

#[test]
fn pipes_give_the_same_bytes_as_files() {
    let options = as_webm(|options| options.iv = Iv::new(&[1; 8]));

    for (name, clear) in all_in("webm/layouts", "") {
        let from_file = try_encrypt(Input::bytes(&clear), &keys(), &options)
            .unwrap()
            .0;
        let mut piped = Vec::new();
        encrypt(
            Input::reader(&clear[..]),
            Output::writer(&mut piped),
            &keys(),
            &options,
        )
        .unwrap();
        assert!(piped == from_file, "{name}");

        let mut back = Vec::new();
        decrypt(
            Input::reader(&piped[..]),
            Output::writer(&mut back),
            &keys(),
            &DecryptOptions::default(),
        )
        .unwrap();
        assert!(back == decrypted(&piped), "{name}");
    }
}

#[test]
fn a_recording_is_passed_on_before_it_ends() {
    /// Gives its rest only once something that long has been written.
    struct Waiting<'a>(&'a [u8], usize, mpsc::Receiver<usize>);
    impl Read for Waiting<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            while self.1 > 0 {
                self.1 = self
                    .1
                    .saturating_sub(self.2.recv_timeout(seconds(20.0)).unwrap());
            }
            self.0.read(buffer)
        }
    }
    struct Telling(mpsc::Sender<usize>);
    impl Write for Telling {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            let _ = self.0.send(bytes.len());
            Ok(bytes.len())
        }
        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }

    let clear = layout("mediarecorder.webm");
    let third = segment(&clear).all(&[CLUSTER])[2];
    let (sender, receiver) = mpsc::channel();
    let input = clear[..third.body].chain(Waiting(&clear[third.body..], third.start, receiver));

    let report = encrypt(
        Input::reader(input),
        Output::writer(Telling(sender)),
        &keys(),
        &as_webm(|_| ()),
    )
    .unwrap();
    assert_eq!(
        report.fragments as usize,
        segment(&clear).all(&[CLUSTER]).len()
    );
}

#[test]
fn other_packagers_files_decrypt_to_their_sources_frames() {
    let files = others("good");
    assert_eq!(files.len(), 17);

    for (name, encrypted, source) in files {
        let clear = decrypted(&encrypted);
        assert!(kids(&clear).is_empty());
        assert_eq!(frames(&clear), frames(&encrypted), "{name}");
        assert_indexes_are_true(&clear);

        let bytes = |track: Vec<Frame>| {
            track
                .into_iter()
                .map(|frame| frame.bytes)
                .collect::<Vec<_>>()
        };
        let sources: Vec<_> = frames(&source).into_values().map(bytes).collect();
        assert!(
            frames(&clear)
                .into_values()
                .map(bytes)
                .all(|track| sources.contains(&track)),
            "{name}"
        );
    }
}

#[test]
fn salvaging_keeps_the_whole_blocks_and_true_indexes() {
    for name in [
        "crc32-prevsize.webm",
        "cues-front-void-opus.webm",
        "mediarecorder.webm",
    ] {
        let clear = layout(name);
        let clusters = segment(&clear).all(&[CLUSTER]);
        let cut = &clear[..blocks(clusters[1])[3].body + 5];
        assert_has(webm_refusal(cut, |_| ()), "[truncated]");

        let (encrypted, report) = to_webm(cut, |options| options.salvage = true);
        let kept = frames(&encrypted);
        assert_eq!(
            kept.values().map(Vec::len).sum::<usize>(),
            blocks(clusters[0]).len() + 3
        );
        assert!(
            kept.iter()
                .all(|(number, track)| frames(&clear)[number].starts_with(track))
        );
        assert_indexes_are_true(&encrypted);
        assert!(codes(&report).contains(&"salvaged") && !codes(&report).contains(&"stale-crc"));
    }
}
