//! Container forms that muxers rarely write, built by hand.

use std::io::{Seek, SeekFrom, Write};

use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

fn frames() -> Vec<Vec<u8>> {
    ivf_frames(&data("streams/altref.ivf"))[..6].to_vec()
}

/// Encrypts in each form, checks the samples independently, and checks that decrypting restores the
/// file.
#[track_caller]
fn survives(clear: &[u8]) -> [Vec<u8>; 3] {
    AUX_FORMS.map(|form| {
        let output = encrypted(clear, |options| options.aux_info = form);
        assert!(
            plain_tracks(&output) == tracks(clear) && tracks(&output) != tracks(clear),
            "{form:?}"
        );
        assert!(decrypted(&output) == clear, "{form:?}");
        output
    })
}

/// A `moov` that depends on its own length, then `rest`.
fn moov_first(build: impl Fn(usize) -> Vec<u8>, rest: &[u8]) -> Vec<u8> {
    [&build(build(0).len()), rest].concat()
}

fn audio_entry(version: u8, extra: usize, tail: &[u8]) -> Vec<u8> {
    atom(
        "mp4a",
        &[
            &words(&[0, 1]),
            &[0, version],
            &vec![0; 18 + extra],
            &atom("glbl", &[b"config"]),
            tail,
        ],
    )
}

#[test]
fn samples_may_lie_in_any_box_with_any_size_form() {
    let (frames, data) = (frames(), frames().concat());
    let large = [
        &words(&[1]),
        &b"mdat"[..],
        &words(&[0, 16 + data.len()]),
        &data,
    ]
    .concat();
    for (rest, skip) in [
        ([&words(&[0]), &b"mdat"[..], &data].concat(), 8),
        (large, 16),
        (atom("free", &[b"gap", &data, b"gap"]), 11),
    ] {
        survives(&moov_first(
            |len| {
                moov(&[&trak(
                    1,
                    "vide",
                    &[&vp9_entry()],
                    &[&one_chunk(&frames, len + skip)],
                )])
            },
            &rest,
        ));
    }
    let boxless = moov_first(
        |len| {
            moov(&[&trak(
                1,
                "vide",
                &[&vp9_entry()],
                &[&one_chunk(&frames, len + 8)],
            )])
        },
        &[&[0; 8], &data[..]].concat(),
    );
    survives(&boxless);
}

#[test]
fn chunks_may_be_out_of_order_in_several_mdats_with_several_entries_in_co64_and_stz2() {
    let frames = frames();
    let (second, first) = (
        atom("mdat", &[&frames[3..].concat()]),
        atom("mdat", &[b"gap", &frames[..3].concat()]),
    );
    let stz2 = atom(
        "stz2",
        &[
            &words(&[0, 16, 6]),
            &frames
                .iter()
                .flat_map(|frame| (frame.len() as u16).to_be_bytes())
                .collect::<Vec<_>>(),
        ],
    );
    let tables = |len: usize| {
        [
            table("stts", &[1, 6, 1]),
            table("stsc", &[2, 1, 3, 1, 2, 3, 2]),
            stz2.clone(),
            table("co64", &[2, 0, len + second.len() + 11, 0, len + 8]),
        ]
        .concat()
    };
    let clear = moov_first(
        |len| {
            moov(&[&trak(
                1,
                "vide",
                &[&vp9_entry(), &vp9_entry()],
                &[&tables(len)],
            )])
        },
        &[&second[..], &first].concat(),
    );
    assert_eq!(
        root(&survives(&clear)[0]).get(STBL).get("stsd").kinds(),
        "encv encv"
    );
    let fragmented = encrypted(&clear, |options| options.fragment = Some(seconds(2.0)));
    assert!(plain_tracks(&fragmented) == tracks(&clear));
}

#[test]
fn tiny_empty_and_equal_sized_audio_samples_are_all_kept() {
    let samples = [vec![1; 15], vec![], vec![2], vec![3; 9]];
    for sizes in [
        atom("stz2", &[&words(&[0, 4, 4]), &[0xf0, 0x19]]),
        atom("stz2", &[&words(&[0, 8, 4]), &[15, 0, 1, 9]]),
        table("stsz", &[6, 4]),
    ] {
        let tables = [
            table("stts", &[1, 4, 1]),
            table("stsc", &[1, 1, 4, 1]),
            sizes,
            table("stco", &[1, 8]),
        ];
        survives(
            &[
                atom("mdat", &[&samples.concat()]),
                moov(&[&trak(
                    1,
                    "soun",
                    &[&audio_entry(0, 0, &[])],
                    &[&tables.concat()],
                )]),
            ]
            .concat(),
        );
    }
}

#[test]
fn quicktime_sound_entries_keep_their_longer_fields_and_terminator() {
    for (version, extra) in [(1, 16), (2, 36)] {
        let [output, ..] = survives(&progressive(
            "soun",
            &audio_entry(version, extra, &[0; 4]),
            &frames(),
            &[],
        ));
        let entry = root(&output).get(STBL).get("stsd/enca");
        assert_eq!(
            (entry.kinds().as_str(), entry.get("sinf").end + 4),
            ("glbl sinf", entry.end)
        );
    }
}

#[test]
fn item_locations_and_other_auxiliary_data_move_with_their_bytes() {
    let frames = frames();
    let build = |len: usize| {
        let (item, aux) = (
            len + 8 + frames.concat().len(),
            len + 12 + frames.concat().len(),
        );
        let meta = atom(
            "meta",
            &[
                &[0; 4],
                &atom(
                    "iloc",
                    &[
                        &words(&[0, 0x4400_0001]),
                        &[0, 1, 0, 0, 0, 1],
                        &words(&[item, 4]),
                    ],
                ),
            ],
        );
        let other = [
            atom(
                "saiz",
                &[&words(&[1]), b"othr", &words(&[0]), &[1], &words(&[6])],
            ),
            atom("saio", &[&words(&[1]), b"othr", &words(&[0, 1, aux])]),
        ];
        moov(&[
            &trak(
                1,
                "vide",
                &[&vp9_entry()],
                &[&one_chunk(&frames, len + 8), &other.concat()],
            ),
            &meta,
        ])
    };
    for output in survives(&moov_first(
        build,
        &atom("mdat", &[&frames.concat(), b"ITEM", b"AUXAUX"]),
    )) {
        assert_eq!(
            &output[root(&output).get("moov/meta/iloc").int(14, 4)..][..4],
            b"ITEM"
        );
        assert_eq!(
            &output[root(&output)
                .get(STBL)
                .all("saio")
                .last()
                .unwrap()
                .int(16, 4)..][..6],
            b"AUXAUX"
        );
    }
}

#[test]
fn fragments_may_follow_their_data_or_share_an_mdat() {
    let (frames, mdat) = (frames(), atom("mdat", &[&frames().concat()]));
    survives(
        &[
            vp9_init(),
            mdat.clone(),
            moof(&frames, &[], |_| 8usize.wrapping_sub(mdat.len())),
        ]
        .concat(),
    );
    let second = moof(&frames[3..], &[], |len| {
        len + 8 + frames[..3].concat().len()
    });
    survives(
        &[
            vp9_init(),
            moof(&frames[..3], &[], |len| len + second.len() + 8),
            second.clone(),
            mdat,
        ]
        .concat(),
    );
}

#[test]
fn a_run_without_a_data_offset_gains_one() {
    let frames = frames();
    let second_run = atom("trun", &[&words(&[0x200, 1, frames[5].len()])]);
    let clear = [
        vp9_init(),
        moof(&frames[..5], &second_run, |len| len + 8),
        atom("mdat", &[&frames.concat()]),
    ]
    .concat();
    let output = encrypted(&clear, |_| ());
    assert!(plain_tracks(&output) == tracks(&clear));
    assert_eq!(root(&output).all("moof/traf/trun")[1].int(1, 3), 0x201);
}

fn sidx(sizes: &[usize], to_sidx: bool) -> Vec<u8> {
    let references: Vec<_> = sizes
        .iter()
        .flat_map(|size| [size | usize::from(to_sidx) << 31, 3, 0])
        .collect();
    table(
        "sidx",
        &[&[1, 30, 0, 0, sizes.len()], &references[..]].concat(),
    )
}

#[test]
fn nested_sidx_and_ssix_keep_their_targets() {
    let groups = [&frames()[..3], &frames()[3..]].map(|frames| {
        let (fragment, rest) = (fragment(frames), frames[1..].concat().len());
        let ssix = table("ssix", &[1, 2, fragment.len() - rest, 1 << 24 | rest]);
        [
            patched(
                &sidx(&[fragment.len()], false),
                "sidx",
                16,
                &words(&[ssix.len()]),
            ),
            ssix,
            fragment,
        ]
        .concat()
    });
    for output in survives(
        &[
            vp9_init(),
            sidx(&[groups[0].len(), groups[1].len()], true),
            groups.concat(),
        ]
        .concat(),
    ) {
        let (indexes, moof) = (root(&output).all("sidx"), root(&output).get("moof"));
        assert_eq!(
            indexes[0].sidx_boundaries(),
            [indexes[1].start, indexes[2].start, output.len()]
        );
        assert_eq!(indexes[1].sidx_boundaries(), [moof.start, indexes[2].start]);
        assert_eq!(
            output[moof.start + root(&output).get("ssix").int(13, 3)..][..4],
            frames()[1][..4]
        );
    }
}

#[test]
fn an_index_that_was_stale_is_voided_and_one_past_the_end_means_truncation() {
    let fragment = fragment(&frames());
    let (output, report) = try_encrypt(
        Input::bytes(
            &[
                vp9_init(),
                sidx(&[fragment.len() - 9], false),
                fragment.clone(),
            ]
            .concat(),
        ),
        &keys(),
        &EncryptOptions::default(),
    )
    .unwrap();
    assert_eq!(root(&output).kinds(), "moov free moof mdat");
    assert_has(&report.warnings[0], "sidx index is dropped");
    assert_has(
        refusal(
            &[vp9_init(), sidx(&[fragment.len(); 2], false), fragment].concat(),
            |_| (),
        ),
        "truncated",
    );
}

#[test]
fn media_that_no_table_covers_is_pointed_out() {
    let lost = patched(&fragment(&frames()), "moof", -4, b"moog");
    let report = try_encrypt(
        Input::bytes(&[vp9_init(), fragment(&frames()), lost].concat()),
        &keys(),
        &EncryptOptions::default(),
    )
    .unwrap()
    .1;
    assert_has(&report.warnings[0], "belong to no sample");
}

#[test]
fn a_record_too_long_for_saiz_is_an_error_that_names_the_way_out() {
    // 41 entries make 8 + 2 + 246 = 256 bytes.
    let key = &frames()[0];
    let index = [&[0xc8][..], &(key.len() as u16).to_le_bytes(), &[0xc8]].concat();
    let clear = progressive(
        "vide",
        &vp9_entry(),
        &[[&key[..], &vec![0; 39 * 65_535], &index].concat()],
        &[],
    );
    assert_has(
        refusal(&clear, |_| ()),
        "sample 1: its IV and subsample map take more than the 255 bytes",
    );
    assert_eq!(
        tracks(&encrypted(&clear, |options| options.aux_info = AuxInfo::Senc))[0][0]
            .map
            .len(),
        41
    );
}

/// Keeps the two ends of what is written to it.
#[derive(Default)]
struct Ends {
    head: Vec<u8>,
    tail: Vec<u8>,
    len: usize,
}

impl Write for Ends {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.len += bytes.len();
        match self.len {
            ..0x10_0000 => self.head.extend(bytes),
            0xfff0_0000.. => self.tail.extend(bytes),
            _ => {}
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Encrypts a sparse file that has `head` at its start and `tail` at `at`.
fn encrypt_huge(head: &[u8], at: usize, tail: &[u8]) -> Ends {
    let mut file = tempfile::NamedTempFile::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    file.write_all(head)
        .and_then(|()| file.seek(SeekFrom::Start(at as u64)))
        .and_then(|_| file.write_all(tail))
        .unwrap();
    let mut ends = Ends::default();
    encrypt(
        Input::open(file.path()).unwrap(),
        Output::writer(&mut ends),
        &keys(),
        &options(|options| options.iv = Iv::new(&[1; 8])),
    )
    .unwrap();
    ends
}

#[test]
fn offsets_that_cross_4_gib_because_of_the_added_boxes_are_widened_in_every_track() {
    let (frames, text) = (frames(), vec![b"subtitle".to_vec()]);
    let at = (1 << 32) - 100;
    let moov = moov(&[
        &trak(1, "vide", &[&vp9_entry()], &[&one_chunk(&frames, at + 8)]),
        &trak(
            2,
            "text",
            &[&atom("tx3g", &[&[0; 8]])],
            &[&one_chunk(&text, at)],
        ),
    ]);
    let tail = [text.concat(), frames.concat()].concat();
    let ends = encrypt_huge(
        &[
            &moov,
            &words(&[1]),
            &b"mdat"[..],
            &((at + tail.len() - moov.len()) as u64).to_be_bytes(),
        ]
        .concat(),
        at,
        &tail,
    );
    let new_moov = &ends.head[..root(&ends.head[..4]).int(0, 4)];
    let offsets: Vec<_> = root(new_moov)
        .all(&format!("{STBL}/co64"))
        .iter()
        .map(|co64| co64.int(8, 8))
        .collect();
    assert_eq!(offsets, [ends.len - tail.len() + 8, ends.len - tail.len()]);
    assert!(offsets[1] > 1 << 32 && offsets[1] == at + new_moov.len() - moov.len());
    let small = encrypted(
        &progressive("vide", &vp9_entry(), &frames, &[]),
        |options| options.iv = Iv::new(&[1; 8]),
    );
    assert!(
        ends.tail
            .ends_with(&[b"subtitle", root(&small).get("mdat").payload()].concat())
    );
}

#[test]
fn a_tfra_offset_that_crosses_4_gib_is_widened() {
    let (init, at) = (vp9_init(), (1 << 32) - 20);
    let tfra = atom("tfra", &[&words(&[0, 1, 0, 1, 0, at]), &[1, 1, 1]]);
    let mfra = atom("mfra", &[&tfra, &table("mfro", &[tfra.len() + 24])]);
    let ends = encrypt_huge(
        &[&init, &words(&[at - init.len()]), &b"free"[..]].concat(),
        at,
        &[fragment(&frames()), mfra.clone()].concat(),
    );
    let new_mfra = root(&ends.tail[ends.tail.len() - mfra.len() - 8..]).get("mfra");
    let moof = new_mfra.get("tfra").int(24, 8);
    assert!(
        moof > 1 << 32 && ends.tail[ends.tail.len() - (ends.len - moof) + 4..].starts_with(b"moof")
    );
    assert_eq!(new_mfra.get("mfro").int(4, 4), mfra.len() + 8);
}
