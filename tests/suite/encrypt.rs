//! Encrypting MP4 in its own layout.

use std::collections::HashSet;

use cenc_pack::reports::{FileLayout, Outcome};
use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

/// The constant IV of a file's first track, or else that of its first sample.
pub fn first_iv(file: &[u8]) -> Iv {
    let tenc = root(file).get(STBL).get("stsd/encv/sinf/schi/tenc");
    tenc.payload()
        .get(25..)
        .and_then(Iv::new)
        .or_else(|| Iv::new(&tracks(file)[0][0].iv))
        .unwrap()
}

/// How many samples of `altref.mp4` can be compared with Shaka Packager's. It repeats a 16-byte IV
/// after a sample with nothing protected, such as the third; the interop tests compare `cbc1` on a
/// stream without one.
pub fn comparable(scheme: Scheme) -> usize {
    if scheme == Scheme::Cbc1 { 3 } else { 120 }
}

#[test]
fn every_fixture_decrypts_independently_to_its_samples_and_timing_in_every_aux_form() {
    for (name, clear) in clear_mp4s() {
        for (form, iv_size) in AUX_FORMS.into_iter().zip([8, 16, 8]) {
            let output = encrypted(&clear, |options| {
                (options.aux_info, options.iv_size) = (form, Some(iv_size))
            });
            assert!(plain_tracks(&output) == tracks(&clear), "{name} {form:?}");
            assert!(
                tracks(&output)[0]
                    .iter()
                    .all(|sample| sample.iv.len() == usize::from(iv_size) && !sample.map.is_empty()),
                "{name}"
            );
            assert_eq!(root(&output).kinds(), root(&clear).kinds());
        }
    }
}

#[test]
fn every_fixture_decrypts_independently_in_every_scheme() {
    for (name, clear) in clear_mp4s() {
        for scheme in SCHEMES {
            let output = encrypted(&clear, |options| options.scheme = Some(scheme));
            assert!(plain_tracks(&output) == tracks(&clear), "{name} {scheme}");
        }
    }
}

#[test]
fn ciphertext_ivs_and_maps_equal_shaka_packagers_in_every_scheme() {
    for scheme in SCHEMES {
        let reference = data(&format!("encrypted/good/shaka-3.4-{scheme}.mp4"));
        let output = encrypted(&data("streams/altref.mp4"), |options| {
            (options.scheme, options.iv) = (Some(scheme), Some(first_iv(&reference)))
        });
        assert!(
            tracks(&output)[0][..comparable(scheme)] == tracks(&reference)[0][..comparable(scheme)],
            "{scheme}"
        );
        let sinf = |file| root(file).get(STBL).get("stsd/encv/sinf").bytes();
        assert_eq!(sinf(&output), sinf(&reference));
        assert_eq!(
            root(&output).get("moov/pssh").bytes(),
            root(&reference).get("moov/pssh").bytes()
        );
    }
}

#[test]
fn the_auxiliary_boxes_stand_where_players_look_for_them() {
    let fragmented = |form| {
        encrypted(&data("layouts/frag-many-truns.mp4"), |options| {
            options.aux_info = form
        })
    };
    let [both, senc, saio] = AUX_FORMS.map(fragmented);
    let after_runs = |file| {
        root(file)
            .get("moof/traf")
            .kinds()
            .rsplit("trun ")
            .next()
            .unwrap()
            .to_owned()
    };
    assert_eq!(
        [&both, &senc, &saio].map(|file| after_runs(file)),
        ["saiz saio senc", "senc", "saiz saio"]
    );
    assert_eq!(
        root(&both).get("moof/traf/saio").payload(),
        words(&[
            0,
            1,
            root(&both).get("moof/traf/senc").body + 8 - root(&both).get("moof").start
        ])
    );
    // Without senc: an offset for each of the six runs, the first at the start of the mdat.
    assert_eq!(
        root(&saio).get("moof/traf/saio").payload()[..12],
        words(&[
            0,
            6,
            root(&saio).get("mdat").body - root(&saio).get("moof").start
        ])
    );
    assert_eq!(root(&both).get(STBL).kinds(), "stsd stts stsc stsz stco");

    let progressive = encrypted(&data("streams/altref.mp4"), |_| ());
    assert!(
        root(&progressive)
            .get(STBL)
            .kinds()
            .ends_with("stco saiz saio")
            && root(&progressive)
                .get("moov/trak")
                .kinds()
                .ends_with("senc")
    );
}

#[test]
fn cbcs_audio_has_only_a_senc_with_the_sample_count() {
    let output = encrypted(&data("layouts/frag-base-is-moof.mp4"), |options| {
        (options.scheme, options.aux_info) = (Some(Scheme::Cbcs), AuxInfo::Saio)
    });
    let traf = root(&output).all("moof/traf")[1];
    assert_eq!(traf.kinds(), "tfhd tfdt trun senc");
    assert_eq!(
        traf.get("senc").payload(),
        words(&[0, traf.get("trun").int(4, 4)])
    );
    assert_eq!(
        root(&output)
            .get("moov")
            .all("trak/mdia/minf/stbl/stsd/enca/sinf/schi/tenc")[0]
            .payload()[..8],
        [1, 0, 0, 0, 0, 0, 1, 0]
    );
}

#[test]
fn no_iv_repeats_across_fragments_tracks_or_runs() {
    let clear = data("layouts/frag-every-frame-prft.mp4");
    let fixed = encrypted(&clear, |options| {
        options.iv = Some("00000000000000ff".parse().unwrap())
    });
    let ivs: Vec<_> = [
        &fixed,
        &encrypted(&clear, |_| ()),
        &encrypted(&clear, |_| ()),
    ]
    .iter()
    .flat_map(|file| tracks(file).concat())
    .map(|sample| sample.iv)
    .collect();
    assert_eq!(ivs.iter().collect::<HashSet<_>>().len(), ivs.len());
    assert_eq!(ivs[..2], [0xffu64.to_be_bytes(), 0x100u64.to_be_bytes()]);
    assert_eq!(
        fixed,
        encrypted(&clear, |options| options.iv =
            Some("00000000000000ff".parse().unwrap()))
    );
}

#[test]
fn one_key_under_two_kids_with_neighbouring_ivs_still_gets_separate_ranges() {
    let file = format!(
        "[[keys]]\ntracks='video'\nkid='{KID}'\nkey='{KEY}'\niv='0000000000000001'\n[[keys]]\ntracks='audio'\nkid='{}'\nkey='{KEY}'\niv='0000000000000002'",
        "a".repeat(32)
    );
    let (output, report) = try_encrypt(
        Input::bytes(&data("layouts/faststart-aac.mp4")),
        &KeySet::read(file.as_bytes()).unwrap(),
        &EncryptOptions::default(),
    )
    .unwrap();
    assert_eq!(
        tracks(&output)
            .iter()
            .map(|track| hex::encode(&track[0].iv))
            .collect::<Vec<_>>(),
        ["0000000000000001", "0000010000000001"]
    );
    assert_has(&report.warnings[0], "IV is fixed");
}

#[test]
fn fragments_become_addressed_from_their_moof_and_the_brands_follow() {
    for name in READDRESSED {
        let output = encrypted(&data(&format!("layouts/{name}")), |_| ());
        assert!(
            root(&output)
                .all("moof/traf/tfhd")
                .iter()
                .all(|tfhd| tfhd.int(1, 3) & 0x2_0001 == 0x2_0000)
        );
        assert_eq!(
            root(&output).get("ftyp").payload(),
            b"iso6\0\0\x02\0mp41iso6"
        );
    }
}

#[test]
fn sidx_and_tfra_point_at_the_same_boxes_as_before() {
    let targets = |file: &[u8]| {
        let starts: Vec<_> = root(file)
            .children()
            .iter()
            .map(|top| top.start)
            .chain([file.len()])
            .collect();
        let in_tfra = root(file)
            .all("mfra/tfra")
            .into_iter()
            .flat_map(|tfra| (0..tfra.int(12, 4)).map(move |entry| tfra.int(24 + 19 * entry, 8)));
        let offsets = root(file)
            .all("sidx")
            .into_iter()
            .flat_map(Atom::sidx_boundaries)
            .chain(in_tfra);
        offsets
            .map(|offset| starts.iter().position(|&start| start == offset).unwrap())
            .collect::<Vec<_>>()
    };
    for name in [
        "frag-global-sidx",
        "frag-sidx-each",
        "frag-absolute-offsets-mfra",
    ] {
        let clear = data(&format!("layouts/{name}.mp4"));
        assert!(targets(&clear).len() >= 4);
        AUX_FORMS.into_iter().for_each(|form| {
            assert_eq!(
                targets(&encrypted(&clear, |options| options.aux_info = form)),
                targets(&clear)
            )
        });
    }
}

#[test]
fn the_report_counts_each_track_and_subtitles_stay_clear() {
    let clear = data("layouts/opus-subtitles-tags.mp4");
    let (output, report) =
        try_encrypt(Input::bytes(&clear), &keys(), &EncryptOptions::default()).unwrap();
    let summary: Vec<_> = report
        .tracks
        .iter()
        .map(|track| (&*track.codecs, track.outcome))
        .collect();
    assert_eq!(
        summary,
        [
            ("vp09.00.11.08.01.02.02.02.00", Outcome::Encrypted),
            ("opus", Outcome::Encrypted),
            ("tx3g", Outcome::LeftClear)
        ]
    );
    assert_eq!(report.layout, FileLayout::Progressive);
    assert_eq!(
        report.tracks[0].protected_bytes as usize,
        tracks(&output)[0]
            .iter()
            .flat_map(|sample| &sample.map)
            .map(|entry| entry.1)
            .sum::<usize>()
    );
    assert_eq!(tracks(&output)[2], tracks(&clear)[2]);
}

#[test]
fn other_video_codecs_are_refused_by_name_unless_left_clear() {
    let with_audio = |codec| {
        patched(
            &data("layouts/faststart-aac.mp4"),
            &format!("{STBL}/stsd/vp09"),
            -4,
            codec,
        )
    };
    assert_has(refusal(&with_audio(b"vp10"), |_| ()), "VP10");
    assert_has(refusal(&with_audio(b"vvc1"), |_| ()), "'vvc1' (VVC)");
    let output = encrypted(&with_audio(b"vvc1"), |options| {
        options.leave_clear = vec![Tracks::Video]
    });
    assert_eq!(
        tracks(&output)
            .iter()
            .map(|track| track[0].iv.len())
            .collect::<Vec<_>>(),
        [0, 8]
    );
}

#[test]
fn a_run_that_would_protect_nothing_or_protect_twice_is_refused() {
    let clear = data("streams/altref.mp4");
    assert_has(
        refusal(&clear, |options| {
            options.leave_clear = vec![Tracks::Id(TrackId(1))]
        }),
        "nothing would be encrypted",
    );
    assert_has(
        refusal(
            &progressive("vide", &vp9_entry(), &[vec![0x88]], &[]),
            |_| (),
        ),
        "nothing would be encrypted",
    );
    assert_has(
        refusal(&clear, |options| {
            options.leave_clear = vec![Tracks::Id(TrackId(7))]
        }),
        "[no-such-track] input: there is no track 7",
    );
    assert!(
        try_encrypt(
            Input::bytes(&clear),
            &keys(),
            &options(|options| options.leave_clear = vec![Tracks::Audio])
        )
        .is_ok()
    );
    for (_, file) in [
        all_in("encrypted/good", ".mp4"),
        all_in("encrypted/faulty", ".mp4"),
    ]
    .concat()
    {
        assert_has(refusal(&file, |_| ()), "encrypted already");
        assert_has(
            refusal(&file, |options| options.fragment = Some(seconds(2.0))),
            "encrypted already",
        );
    }
}

#[test]
fn contradictory_iv_options_are_refused() {
    let clear = data("streams/tiny-odd.mp4");
    assert_has(
        refusal(&clear, |options| {
            (options.scheme, options.iv_size) = (Some(Scheme::Cbcs), Some(8))
        }),
        "needs a 16-byte IV",
    );
    assert_has(
        refusal(&clear, |options| {
            (options.iv, options.iv_size) = (Iv::new(&[1; 8]), Some(16))
        }),
        "the IV size asked for is 16",
    );
    assert_has(
        refusal(&clear, |options| options.iv = KEY.parse().ok()),
        "same as a key",
    );
}

#[test]
fn a_wrong_vpcc_is_kept_with_a_warning() {
    let clear = patched(
        &data("streams/profile2-10bit.mp4"),
        &format!("{STBL}/stsd/vp09/vpcC"),
        4,
        &[0, 0],
    );
    let (output, report) =
        try_encrypt(Input::bytes(&clear), &keys(), &EncryptOptions::default()).unwrap();
    assert_eq!(
        root(&output).get(STBL).get("stsd/encv/vpcC").payload()[4..6],
        [0, 0]
    );
    assert_has(&report.warnings[0], "no valid level");
    assert_has(
        &report.warnings[1],
        "vpcC says profile 0, but the bitstream has profile 2",
    );
    assert!(report.tracks[0].codecs.starts_with("vp09.00.10."));
}

#[test]
fn broken_tables_are_refused_with_their_place() {
    let clear = data("layouts/faststart-aac.mp4");
    let patch =
        |kind: &str, at, value| patched(&clear, &format!("{STBL}/{kind}"), at, &words(&[value]));
    let cases = [
        (clear[..clear.len() - 1].to_vec(), "box mdat (byte"),
        (clear[..500].to_vec(), "truncated"),
        (data("streams/altref.mp4")[..44].to_vec(), "truncated"),
        (Vec::new(), "empty"),
        (b"plain text, not media".to_vec(), "not an MP4"),
        (patch("stsz", 8, 1 << 30), "track 1, box stsz (byte"),
        (patch("stco", 4, 1 << 30), "counts 1,073,741,824 entries"),
        (patch("stco", 8, 1 << 30), "the input ends after"),
        (patch("stco", 8, 40), "the file's own tables"),
        (
            patch("stco", 12, root(&clear).get(STBL).get("stco").int(8, 4)),
            "overlap those of another sample",
        ),
        (patch("stsc", 16, 2), "refers to sample entry 2"),
        (patch("stsc", 12, 50), "more samples than"),
        (
            patch("stts", -8, 1 << 20),
            "box moov/trak/mdia/minf/stbl (byte",
        ),
        (
            patched(&clear, "moov/trak/mdia/minf/dinf/dref", 19, &[0]),
            "external data reference",
        ),
    ];
    cases
        .iter()
        .for_each(|(file, why)| assert_has(refusal(file, |_| ()), why));
}
