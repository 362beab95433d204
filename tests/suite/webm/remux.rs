//! Other containers, written as WebM.

use cenc_pack::*;

use super::*;
use crate::boxes::tracks;
use crate::ebml::*;
use crate::rtp;

/// The protected ranges of each sample of an MP4's first track.
fn mp4_ranges(file: &[u8]) -> Vec<Vec<std::ops::Range<usize>>> {
    let ranges = |map: &[(usize, usize)]| {
        let ends = map.iter().scan(0, |end, &(clear, protected)| {
            *end += clear + protected;
            Some(*end - protected..*end)
        });
        ends.filter(|range| !range.is_empty()).collect()
    };

    tracks(file)[0]
        .iter()
        .map(|sample| ranges(&sample.map))
        .collect()
}

#[test]
fn vp9_and_av1_have_the_frames_and_the_ranges_that_they_have_in_mp4() {
    let av1 = all_in("codecs", ".mp4")
        .into_iter()
        .filter(|(name, _)| name.starts_with("av1"));

    for (name, clear) in all_in("streams", ".mp4").into_iter().chain(av1) {
        let webm = to_webm(&clear, |_| ()).0;
        let ours = &stored(&webm)[&1];
        let in_mp4 = encrypted(&clear, |options| options.aux_info = AuxInfo::Senc);

        assert!(
            ours.iter()
                .map(|own| &own.frame.bytes)
                .eq(tracks(&clear)[0].iter().map(|sample| &sample.bytes)),
            "{name}"
        );
        assert!(
            ours.iter()
                .map(|own| &own.encrypted)
                .eq(&mp4_ranges(&in_mp4)),
            "{name}"
        );
        assert!(
            assert_indexes_are_true(&webm) > 0 && suits_mse(&webm),
            "{name}"
        );
    }
}

#[test]
fn ivf_keeps_each_frame_and_its_time() {
    for (name, clear) in all_in("streams", ".ivf") {
        let ours = frames(&to_webm(&clear, |_| ()).0).remove(&1).unwrap();

        assert!(
            ours.iter()
                .map(|frame| &frame.bytes)
                .eq(&ivf_frames(&clear)),
            "{name}"
        );
    }

    // A thirtieth of a second is 33.3 ms. The last frame is too late for its Cluster's 16 bits.
    let times = [0, 1, 2, 1000];
    let clear = ivf(
        b"VP90",
        times
            .into_iter()
            .zip(ivf_frames(&data("streams/altref.ivf"))),
    );
    let webm = to_webm(&clear, |_| ()).0;

    let found: Vec<_> = frames(&webm)[&1]
        .iter()
        .map(|frame| (frame.time.unwrap(), frame.is_key))
        .collect();
    assert_eq!(
        found,
        [(0, true), (33, false), (67, false), (33_333, false)]
    );
    assert_eq!(segment(&webm).all(&[CLUSTER]).len(), 2);
}

#[test]
fn a_file_has_its_cues_in_front_and_a_pipe_has_no_size() {
    let clear = data("streams/altref.ivf");
    let options = as_webm(|options| options.fragment = Some(seconds(0.5)));

    for input in [Input::bytes(&clear), Input::reader(&clear[..])] {
        let (webm, report) = try_encrypt(input, &keys(), &options).unwrap();
        let ids = segment(&webm).ids();
        assert_eq!(ids[..5], [SEEK_HEAD, INFO, TRACKS, VOID, CUES]);
        assert!(ids[5..].iter().all(|&id| id == CLUSTER));
        assert_eq!(assert_indexes_are_true(&webm), report.fragments as usize);

        let duration = segment(&webm).get(&[INFO, 0x4489]).unwrap();
        assert_eq!(f64::from_bits(number(duration.payload())), 4000.0);
    }

    let mut piped = Vec::new();
    encrypt(
        Input::reader(&clear[..]),
        Output::writer(&mut piped),
        &keys(),
        &options,
    )
    .unwrap();
    assert!(!segment(&piped).has_size);
    assert_eq!(segment(&piped).ids()[..3], [INFO, TRACKS, CLUSTER]);
    assert_eq!(frames(&piped)[&1].len(), 120);
}

#[test]
fn opus_keeps_its_delay_and_its_padding_through_mp4() {
    let source = layout("cues-end-opus.webm");
    let as_mp4 = decrypted(&encrypted(&source, |_| ()));
    let (webm, report) = to_webm(&as_mp4, |_| ());

    // The pre-skip is 312 instants at 48 kHz.
    let entry = segment(&webm).all(&[TRACKS, TRACK_ENTRY])[1];
    assert_eq!(
        (entry.uint(&[0x56aa]), entry.uint(&[0x56bb])),
        (Some(6_500_000), Some(80_000_000))
    );

    let [ours, theirs] = [&webm, &source].map(|file| frames(file).remove(&2).unwrap());
    assert_eq!(ours.len(), theirs.len());
    for (number, (ours, theirs)) in (0..).zip(ours.iter().zip(&theirs)) {
        assert_eq!((&ours.bytes, ours.padding), (&theirs.bytes, theirs.padding));
        assert_eq!(ours.time, Some(20 * number));
    }
    assert_eq!(report.warnings, [""; 0]);
}

#[test]
fn colour_and_hdr_come_through_mp4() {
    let clear = data("streams/profile2-10bit.mp4");
    let webm = decrypted(&to_webm(&clear, |_| ()).0);

    let entry = segment(&webm).get(&[TRACKS, TRACK_ENTRY]).unwrap();
    assert_eq!(entry.get(&[0x63a2]).unwrap().payload()[..3], [1, 1, 2]);

    let [ours, theirs] =
        [&webm, &clear].map(|file| inspected(file).tracks.remove(0).entries.remove(0));
    assert_eq!((ours.width, ours.height), (theirs.width, theirs.height));
    assert_eq!(
        ours.codecs.split('.').skip(3).collect::<Vec<_>>(),
        theirs.codecs.split('.').skip(3).collect::<Vec<_>>()
    );
}

#[test]
fn new_clusters_keep_the_times_alpha_padding_and_subtitles_of_matroska() {
    for (name, clear) in all_in("webm/layouts", "") {
        let kept = frames(&to_webm(&clear, |_| ()).0);
        let webm = to_webm(&clear, |options| options.fragment = Some(seconds(1.0))).0;
        assert!(
            suits_mse(&webm) && assert_indexes_are_true(&webm) > 0,
            "{name}"
        );

        for (number, mut track) in frames(&webm) {
            // Each Cluster's last frames say how long they are.
            for (frame, source) in track.iter_mut().zip(&kept[&number]).filter(|_| number < 3) {
                frame.duration = source.duration;
            }
            assert!(track == kept[&number], "{name}, track {number}");
        }
        assert_eq!(frames(&webm).len(), kept.len());
    }
}

#[test]
fn a_capture_becomes_webm() {
    let sent = ivf_frames(&data("streams/spatial-layers.ivf"));
    let packets = rtp::packetize(&sent, rtp::Mode::Flexible, 1);
    let capture = rtp::pcap(packets.iter().map(|packet| &packet.1));
    let ours = frames(&to_webm(&capture, |_| ()).0).remove(&1).unwrap();

    let layers = |frame: &Vec<u8>| split_superframe(frame);
    assert!(
        ours.iter()
            .map(|frame| &frame.bytes)
            .map(layers)
            .eq(sent.iter().map(layers))
    );
}

#[test]
fn what_webm_does_not_carry_of_an_mp4_is_named() {
    let mut clear = data("streams/altref.mp4");
    assert_eq!(to_webm(&clear, |_| ()).1.warnings, [""; 0]);

    // A quarter turn, in the matrix of tkhd; and a box that nobody knows.
    let find = |file: &[u8], name: &[u8]| file.windows(4).position(|own| own == name).unwrap();
    let matrix = find(&clear, b"tkhd") + 44;
    clear[matrix..matrix + 8].copy_from_slice(&[0, 0, 0, 0, 0, 1, 0, 0]);
    let udta = find(&clear, b"udta");
    clear[udta..udta + 4].copy_from_slice(b"abcd");

    let warnings = to_webm(&clear, |_| ()).1.warnings.concat();
    assert_has(&warnings, "its rotation");
    assert_has(&warnings, "'abcd' data is not carried");
}

#[test]
fn new_clusters_state_the_av1_level_of_the_sequence_header() {
    const CODEC_PRIVATE: [u32; 3] = [TRACKS, TRACK_ENTRY, 0x63a2];

    let (encrypted, _) = to_webm(&data("codecs/av1-aom-tiles.mp4"), |_| ());
    let mut clear = decrypted(&encrypted);
    let at = segment(&clear).get(&CODEC_PRIVATE).unwrap().body + 1;
    let profile_and_level = clear[at];
    clear[at] = 9;

    let (remuxed, _) = to_webm(&clear, |options| options.fragment = Some(seconds(2.0)));
    assert_eq!(
        segment(&remuxed).get(&CODEC_PRIVATE).unwrap().payload()[1],
        profile_and_level
    );
}

#[test]
fn inspect_shows_alpha_and_a_webm_init_segment_gets_advice() {
    let (encrypted, _) = to_webm(&layout("alpha.webm"), |_| ());
    assert!(inspected(&encrypted).tracks[0].entries[0].alpha);
    assert!(!inspected(&layout("still.webm")).tracks[0].entries[0].alpha);

    let error = InitSegment::read(Input::bytes(&encrypted)).unwrap_err();
    assert_has(error.to_string(), "Join them");
}
