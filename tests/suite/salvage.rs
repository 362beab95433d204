//! Input that is cut short: an error that names the way out, or else exactly its whole samples.

use std::io::Cursor;

use cenc_pack::reports::Report;
use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

const LAYOUTS: [&str; 6] = [
    "faststart-aac",
    "frag-global-sidx",
    "frag-many-truns",
    "frag-sidx-each",
    "frag-implicit-base",
    "frag-samples-in-moov",
];

/// Lengths that end in the middle of media data, of a `moof`, and of a box's header.
fn cuts(file: &[u8]) -> Vec<usize> {
    let last_mdat = *root(file).all("mdat").last().unwrap();
    let mut cuts = vec![last_mdat.end - 1, (last_mdat.body + last_mdat.end) / 2];

    // In a mixed file, this is among the samples that moov lists.
    let first_mdat = root(file).all("mdat")[0];
    cuts.push((first_mdat.body + 3 * first_mdat.end) / 4);

    if let Some(moof) = root(file).all("moof").get(1) {
        cuts.extend([moof.start + 3, moof.start + 40, moof.end + 4, moof.end + 9]);
    }
    cuts
}

/// The samples of `clear` that lie within the first `len` bytes of `file`, which has the same
/// samples.
fn whole_samples(clear: &[u8], file: &[u8], len: usize) -> Vec<Vec<Sample>> {
    let mut tracks = tracks(clear);

    for (track, stored) in tracks.iter_mut().zip(crate::boxes::tracks(file)) {
        let mut at = 0;
        let is_whole = |sample: &&Sample| {
            at += file[at..]
                .windows(sample.bytes.len())
                .position(|window| window == sample.bytes)
                .unwrap();
            at += sample.bytes.len();
            at <= len
        };
        track.truncate(stored.iter().take_while(is_whole).count());
    }
    tracks
}

#[track_caller]
fn assert_warned(report: &Report) {
    assert!(
        report
            .warnings
            .iter()
            .any(|warning| warning.contains("cut short")),
        "{:?}",
        report.warnings
    );
    assert_eq!(report.unlisted_bytes, 0);
}

#[test]
fn encrypting_a_cut_mp4_keeps_exactly_its_whole_samples() {
    for name in LAYOUTS {
        let clear = data(&format!("layouts/{name}.mp4"));

        for len in cuts(&clear) {
            let cut = &clear[..len];
            assert_has(refusal(cut, |_| ()), "truncated");

            for (input, fragment) in [
                (Input::bytes(cut), None),
                (Input::reader(cut), None),
                (Input::bytes(cut), Some(seconds(1.0))),
            ] {
                let options =
                    options(|options| (options.salvage, options.fragment) = (true, fragment));
                let (file, report) = try_encrypt(input, &keys(), &options).unwrap();

                assert!(
                    plain_tracks(&file) == whole_samples(&clear, &clear, len),
                    "{name} {len}"
                );
                assert_eq!(
                    verified(Verifier::new(), &[&file]).errors,
                    0,
                    "{name} {len}"
                );
                assert_warned(&report);
            }
        }
    }
}

#[test]
fn decrypting_a_cut_mp4_keeps_exactly_its_whole_samples() {
    let mut salvaging = DecryptOptions::default();
    salvaging.salvage = true;

    for name in LAYOUTS {
        let clear = data(&format!("layouts/{name}.mp4"));

        for form in AUX_FORMS {
            let file = encrypted(&clear, |options| options.aux_info = form);

            for len in cuts(&file) {
                assert_has(
                    try_decrypt(&file[..len], &keys(), None).unwrap_err().code(),
                    "truncated",
                );

                let mut output = Cursor::new(Vec::new());
                let report = decrypt(
                    Input::bytes(&file[..len]),
                    Output::seekable(&mut output),
                    &keys(),
                    &salvaging,
                )
                .unwrap();
                assert!(
                    tracks(output.get_ref()) == whole_samples(&clear, &file, len),
                    "{name} {form:?} {len}"
                );
                assert!(
                    report
                        .warnings
                        .iter()
                        .any(|warning| warning.contains("cut short"))
                );
            }
        }
    }
}

#[test]
fn a_file_that_ends_between_fragments_is_known_by_its_sidx() {
    let file = encrypted(&data("layouts/frag-global-sidx.mp4"), |_| ());
    let cut = &file[..root(&file).all("moof")[1].start];
    assert_has(
        try_decrypt(cut, &keys(), None).unwrap_err().code(),
        "truncated",
    );

    let mut options = DecryptOptions::default();
    options.salvage = true;
    let mut output = Cursor::new(Vec::new());
    assert_warned(
        &decrypt(
            Input::bytes(cut),
            Output::seekable(&mut output),
            &keys(),
            &options,
        )
        .unwrap(),
    );
    assert!(
        root(output.get_ref()).find("sidx").is_none() && tracks(output.get_ref())[0].len() == 30
    );
}

#[test]
fn a_salvaged_progressive_file_states_its_new_length() {
    // 400 samples of 20 bytes, with no row each, at 30 a second.
    let tables = |at| {
        [
            table("stts", &[1, 400, 1]),
            table("stsc", &[1, 1, 400, 1]),
            table("stsz", &[20, 400]),
            table("stco", &[1, at]),
        ]
    };
    let head = |at| {
        moov(&[&trak(
            1,
            "soun",
            &[&sound_entry("mp4a", 2, 16, &[])],
            &[&tables(at).concat()],
        )])
    };
    let clear = [head(head(0).len() + 8), atom("mdat", &[&[7; 8000]])].concat();

    let file = encrypted(&clear[..clear.len() - 8000 + 1210], |options| {
        options.salvage = true
    });
    assert_eq!(plain_tracks(&file)[0].len(), 60);
    assert_eq!(root(&file).get("moov/trak/mdia/mdhd").int(16, 4), 60);

    let clear = data("layouts/faststart-aac.mp4");
    let file = encrypted(&clear[..clear.len() / 2], |options| options.salvage = true);
    let milliseconds = |file, path, at| root(file).get(path).int(at, 4);
    let video = (tracks(&file)[0].len() * 1000).div_ceil(30);
    assert_eq!(
        [
            milliseconds(&file, "moov/trak/tkhd", 20),
            milliseconds(&file, "moov/trak/edts/elst", 8)
        ],
        [video; 2]
    );
    assert!(milliseconds(&file, "moov/mvhd", 16) < milliseconds(&clear, "moov/mvhd", 16));
}

#[test]
fn cut_ivf_webm_and_captures_keep_their_whole_frames() {
    let frames = ivf_frames(&data("streams/altref.ivf"));
    let packets = crate::rtp::packetize(&frames, crate::rtp::Mode::Flexible, 1);
    let capture = crate::rtp::pcap(packets.iter().map(|packet| &packet.1));
    let webm = data("layouts/live-unknown-size.webm");

    for clear in [data("streams/altref.ivf"), capture, webm] {
        let all = payloads(&plain_tracks(&encrypted(&clear, |_| ()))[0]);
        let last = all.last().unwrap();
        let len = clear
            .windows(last.len().min(12))
            .rposition(|window| last.ends_with(window))
            .unwrap();
        assert_has(refusal(&clear[..len], |_| ()), "truncated");

        let (file, report) = try_encrypt(
            Input::bytes(&clear[..len]),
            &keys(),
            &options(|options| options.salvage = true),
        )
        .unwrap();
        assert!(payloads(&plain_tracks(&file)[0]) == all[..all.len() - 1]);
        assert_warned(&report);
    }
}

#[test]
fn a_whole_file_is_unchanged_by_it_and_one_without_its_moov_is_lost() {
    for (name, clear) in clear_mp4s() {
        let run = |salvage| {
            encrypted(&clear, |options| {
                (options.salvage, options.iv) = (salvage, Iv::new(&[1; 8]))
            })
        };
        assert!(run(true) == run(false), "{name}");
    }

    let clear = data("layouts/moov-last-aac.mp4");
    assert_has(
        refusal(&clear[..20_000], |options| options.salvage = true),
        "cannot be found without one",
    );
}

#[test]
fn samples_that_are_only_counted_and_fit_nowhere_leave_the_tables() {
    let frames = &ivf_frames(&data("streams/tiny-odd.ivf"))[..1];
    let whole = [vp9_init(), fragment(frames)].concat();
    let too_long = 1 << 20;

    let in_moov = patched(&whole, &format!("{STBL}/stsz"), 4, &words(&[too_long, 1]));
    let tfhd = atom("tfhd", &[&words(&[0x2_0010, 1, too_long])]);
    let traf = atom("traf", &[&tfhd, &table("trun", &[1])]);
    let moof = atom("moof", &[&table("mfhd", &[2]), &traf]);
    let in_moof = [whole, moof, atom("mdat", &[])].concat();

    for (clear, kept) in [(in_moov, 0), (in_moof, 1)] {
        let options = options(|options| options.salvage = true);
        let (file, report) = try_encrypt(Input::bytes(&clear), &keys(), &options).unwrap();

        assert_has(report.warnings.concat(), "1 that it lists are lost");
        assert_eq!(report.tracks[0].samples, kept);
        assert_eq!(verified(Verifier::new(), &[&file]).errors, 0);
    }
}
