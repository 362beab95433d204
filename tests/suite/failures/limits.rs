//! Input at and past the limits, under caps on resources.

use std::io::{Seek, SeekFrom, Write};

use super::after;
use crate::boxes::*;
use crate::support::*;

/// Caps on memory and processor time.
const CAPS: &str = if cfg!(target_os = "linux") {
    "ulimit -v 400000; ulimit -t 5"
} else {
    "ulimit -t 5"
};

#[test]
fn many_fragments_cannot_each_claim_the_same_bytes_or_as_many_empty_samples() {
    let counting = |count, size, offset| {
        let tfhd = atom("tfhd", &[&words(&[0x2_0010, 1, size])]);
        atom(
            "moof",
            &[&atom(
                "traf",
                &[&tfhd, &atom("trun", &[&words(&[1, count, offset])])],
            )],
        )
    };
    // Each of these moof boxes takes 56 bytes, and points at the one mdat after them all.
    let sharing: Vec<u8> = (1..=2000)
        .rev()
        .flat_map(|left| counting(100_000, 1, 56 * left + 8))
        .collect();
    let cases = [
        (
            [sharing, atom("mdat", &[&[0x88; 100_000]])].concat(),
            "more than the input holds",
        ),
        (counting(4096, 0, 0).repeat(2000), "empty samples"),
    ];

    let shell = Shell::new();
    for (fragments, why) in cases {
        shell.write("in.mp4", [vp9_init(), fragments].concat());

        for words in [
            "-k k.toml in.mp4 out.mp4",
            "verify in.mp4",
            "inspect --samples in.mp4",
        ] {
            let ran = after(&shell, CAPS, words);
            assert_eq!(ran.code, 2, "{words}: {}", ran.stderr);
            assert_has(ran.stderr, why);
        }
    }
}

#[test]
fn input_past_a_limit_is_refused_under_caps_on_memory_and_time() {
    let shell = Shell::new();
    let video = |tables: &[u8]| moov(&[&trak(1, "vide", &[&vp9_entry()], &[tables])]);
    let counted = |count, size| {
        [
            vp9_init(),
            atom(
                "moof",
                &[&atom(
                    "traf",
                    &[
                        &atom("tfhd", &[&words(&[0x2_0010, 1, size])]),
                        &table("trun", &[count]),
                    ],
                )],
            ),
        ]
        .concat()
    };
    let huge = |kind: &[u8]| [&words(&[1 << 30]), kind].concat();
    let cases = [
        (
            (0..100).fold(Vec::new(), |inner, _| atom("moov", &[&inner])),
            "levels of nested boxes",
        ),
        (huge(b"moov"), "bytes in a moov box"),
        ([vp9_init(), huge(b"moof")].concat(), "bytes in a moof"),
        (
            moov(&[&atom("free", &[]).repeat((1 << 20) + 1)]),
            "boxes in one moov",
        ),
        (moov(&[&atom("trak", &[]).repeat(5000)]), "5,000 tracks"),
        (
            video(&table("stsz", &[1, 0xffff_ffff])),
            "samples in one moov",
        ),
        (
            video(&table("stsz", &[1000, 30_000_000])),
            "more than the input holds",
        ),
        (
            video(
                &[
                    table("stsz", &[0, 1, 1 << 29]),
                    table("stsc", &[1, 1, 1, 1]),
                    table("stco", &[1, 0]),
                ]
                .concat(),
            ),
            "bytes in a sample",
        ),
        (counted(0xffff_ffff, 1), "samples in one moov or fragment"),
        (counted(30_000_000, 0), "empty samples"),
        (
            [ivf(b"VP90", []), vec![0xff; 4], vec![0; 8]].concat(),
            "bytes in a sample",
        ),
    ];
    for (start, why) in cases {
        // Sparse, so that a stated size can be true.
        let mut file = std::fs::File::create(shell.path("in.mp4")).unwrap();
        file.write_all(&start)
            .and_then(|()| file.seek(SeekFrom::Start(2 << 30)))
            .and_then(|_| file.write_all(&[0]))
            .unwrap();
        for words in ["-k k.toml in.mp4 out.mp4", "inspect in.mp4"] {
            let ran = after(&shell, CAPS, words);
            assert_eq!(ran.code, 2, "{why}: {}", ran.stderr);
            assert_has(ran.stderr, why);
        }
    }
}

#[test]
fn what_encrypting_would_take_past_a_limit_is_refused() {
    let frames = &ivf_frames(&data("streams/tiny-odd.ivf"))[..1];
    let media = atom("mdat", &[&frames[0]]);
    let padded = |padding: &[u8]| {
        let moof = moof(frames, padding, |len| len + 8);
        [vp9_init(), moof, media.clone()].concat()
    };

    // The moof has five boxes and 72 bytes before its padding, and its batch has the mdat.
    let longest = padded(&atom("free", &[&vec![0; (64 << 20) - 72 - 8]]));
    let fullest = padded(&atom("free", &[]).repeat((1 << 20) - 6));
    for (clear, why) in [(longest, "bytes in a moof"), (fullest, "boxes in one moov")] {
        let message = refusal(&clear, |_| ());

        assert_has(&message, why);
        assert_has(&message, "Encrypting adds");
    }

    // A clear lead has a copy of each sample entry.
    let entry = vp9_entry();
    let tables = one_chunk(frames, 8);
    let clear = [
        media,
        moov(&[&trak(1, "vide", &[&entry[..]; 513], &[&tables])]),
    ]
    .concat();
    assert_has(
        refusal(&clear, |options| options.clear_lead = seconds(1.0)),
        "1,026 sample entries",
    );
}
