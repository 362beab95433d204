//! Pipes and lone segments.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::sync::mpsc;

use cenc_pack::reports::{FileLayout, Report};
use cenc_pack::*;

use crate::boxes::*;
use crate::support::*;

/// Hands out a few bytes at a time.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        (&mut self.0).take(777).read(buffer)
    }
}

fn fixed_iv() -> EncryptOptions {
    options(|options| options.iv = Iv::new(&[1; 8]))
}

fn through_pipes(input: &[u8], options: &EncryptOptions) -> (Vec<u8>, Result<Report>) {
    let mut output = Vec::new();
    let result = encrypt(
        Input::reader(Trickle(input)),
        Output::writer(&mut output),
        &keys(),
        options,
    );
    (output, result)
}

#[test]
fn a_pipe_gives_the_same_bytes_as_a_file() {
    for (name, clear) in [all_in("layouts", ""), all_in("streams", ".ivf")].concat() {
        let from_file = try_encrypt(Input::bytes(&clear), &keys(), &fixed_iv())
            .unwrap()
            .0;
        assert!(
            try_encrypt(Input::reader(Trickle(&clear)), &keys(), &fixed_iv())
                .unwrap()
                .0
                == from_file,
            "{name}"
        );
        let piped = through_pipes(&clear, &fixed_iv()).0;
        assert!(
            if name.ends_with("mp4") && name != "frag-global-sidx.mp4" {
                piped == from_file
            } else {
                tracks(&piped) == tracks(&from_file)
            },
            "{name}"
        );
    }
}

#[test]
fn a_progressive_file_too_large_for_memory_works_through_a_pipe() {
    let frames: Vec<_> = ivf_frames(&data("streams/altref.ivf"))
        .into_iter()
        .cycle()
        .take(30_000)
        .collect();
    let clear = progressive("vide", &vp9_entry(), &frames, &[]);
    assert!(
        clear.len() > 13 << 20
            && through_pipes(&clear, &fixed_iv()).0
                == try_encrypt(Input::bytes(&clear), &keys(), &fixed_iv())
                    .unwrap()
                    .0
    );
}

#[test]
fn an_index_that_a_pipe_cannot_fix_is_dropped_with_a_warning() {
    let (output, report) = through_pipes(
        &data("layouts/frag-global-sidx.mp4"),
        &EncryptOptions::default(),
    );
    assert_eq!(root(&output).kinds(), "ftyp moov moof mdat moof mdat mfra");
    assert_has(&report.unwrap().warnings[0], "sidx index is dropped");
    assert_eq!(verified(Verifier::new(), &[&output]).errors, 0);
}

#[test]
fn each_fragment_comes_out_before_the_next_goes_in() {
    let clear = data("layouts/frag-base-is-moof.mp4");
    let expected = through_pipes(&clear, &fixed_iv()).0;
    let ((input, mut feed), (mut drain, output)) =
        (std::io::pipe().unwrap(), std::io::pipe().unwrap());
    let job = std::thread::spawn(move || {
        encrypt(
            Input::reader(input),
            Output::writer(std::io::BufWriter::with_capacity(1 << 20, output)),
            &keys(),
            &fixed_iv(),
        )
    });
    let (send, received) = mpsc::channel();
    let units = |file: &[u8]| -> Vec<Vec<u8>> {
        root(file)
            .children()
            .chunks_exact(2)
            .map(|pair| file[pair[0].start..pair[1].end].to_vec())
            .collect()
    };
    let lens: Vec<_> = units(&expected).iter().map(Vec::len).collect();
    let reader = std::thread::spawn(move || {
        for mut unit in lens.into_iter().map(|len| vec![0; len]) {
            drain.read_exact(&mut unit).unwrap();
            send.send(unit).unwrap();
        }
        drain
    });
    for (unit, expected) in units(&clear).iter().zip(units(&expected)) {
        feed.write_all(unit).unwrap();
        // The time limit only turns a hang into a failure.
        assert!(received.recv_timeout(seconds(60.0)).unwrap() == expected);
    }
    let _drain = reader.join().unwrap();
    drop(feed);
    assert_eq!(job.join().unwrap().unwrap().fragments, 2);
}

#[test]
fn when_the_input_breaks_off_the_fragments_already_written_are_whole() {
    for name in [
        "layouts/frag-base-is-moof.mp4",
        "streams/altref.ivf",
        "layouts/live-unknown-size.webm",
    ] {
        let clear = data(name);
        let (output, result) =
            through_pipes(&clear[..clear.len() - 3000], &EncryptOptions::default());
        assert_has(result.unwrap_err().to_string(), "truncated");
        assert_eq!(root(&output).kinds(), "ftyp moov moof mdat", "{name}");
        assert_eq!(
            verified(Verifier::new().keys(&keys()), &[&output]).errors,
            0
        );
    }
}

#[test]
fn an_endless_stream_forgets_old_offsets_and_drops_the_mfra_that_needs_them() {
    let (init, fragment) = (
        vp9_init(),
        fragment(&ivf_frames(&data("streams/tiny-odd.ivf"))[..1]),
    );
    let mfra = atom(
        "mfra",
        &[&atom(
            "tfra",
            &[&words(&[0, 1, 0, 1, 0, init.len()]), &[1, 1, 1]],
        )],
    );
    let clear = [init, fragment.repeat(70_000), mfra].concat();
    let report = encrypt(
        Input::reader(&clear[..]),
        Output::writer(std::io::sink()),
        &keys(),
        &EncryptOptions::default(),
    )
    .unwrap();
    assert_has(&report.warnings[0], "mfra index is dropped");
}

fn segments() -> [Vec<u8>; 3] {
    ["init.mp4", "seg-1.m4s", "seg-2.m4s"].map(|name| data(&format!("segments/{name}")))
}

#[test]
fn segments_encrypted_alone_and_in_any_order_join_into_a_valid_file() {
    let ([init, first, second], keys) = (segments(), example_keys("rotation.toml"));
    for scheme in SCHEMES {
        let run = |bytes: &[u8], init: Option<&[u8]>| {
            let options = options(|options| {
                (options.clear_lead, options.rotate, options.init) = (
                    seconds(if scheme == Scheme::Cbcs { 1.0 } else { 0.0 }),
                    Some(seconds(2.0)),
                    init.map(init_segment),
                );
                options.scheme = init.is_none().then_some(scheme);
            });
            try_encrypt(Input::bytes(bytes), &keys, &options).unwrap()
        };
        let (new_init, report) = run(&init, None);
        let [later, earlier] = [&second, &first].map(|segment| run(segment, Some(&new_init)));
        assert_eq!(
            (report.layout, later.1.layout),
            (FileLayout::InitSegment, FileLayout::MediaSegment)
        );
        assert_eq!(later.1.tracks[0].kids.last().unwrap().0[15], 1);
        assert_eq!(
            earlier.1.tracks[0].protected_samples,
            if scheme == Scheme::Cbcs { 0 } else { 60 }
        );
        let source = segments().concat();
        let verifier = || Verifier::new().keys(&keys).source(Input::bytes(&source));
        assert_eq!(
            verified(
                verifier(),
                &[&[&new_init[..], &earlier.0, &later.0].concat()]
            )
            .errors,
            0
        );
        assert_eq!(
            verified(
                verifier().init(init_segment(&new_init)),
                &[&later.0, &earlier.0]
            )
            .errors,
            0
        );
        for (output, clear) in [(&earlier.0, &first), (&later.0, &second)] {
            assert!(try_decrypt(output, &keys, Some(&new_init)).unwrap().0 == *clear);
        }
        assert!(try_decrypt(&new_init, &keys, None).unwrap().0 == init);
    }
}

#[test]
fn mistakes_with_segments_say_what_to_pass() {
    let [init, segment, _] = segments();
    let new_init = encrypted(&init, |_| ());
    let with = |init: &[u8], input: &[u8], change: fn(&mut EncryptOptions)| {
        refusal(input, |options| {
            options.init = Some(init_segment(init));
            change(options);
        })
    };
    assert_has(refusal(&segment, |_| ()), "[init-needed]");
    assert_has(with(&init, &segment, |_| ()), "Encrypt it first");
    assert_has(
        with(&new_init, &segments().concat(), |_| ()),
        "[not-a-segment]",
    );
    assert_has(
        with(
            &new_init,
            &encrypted(&segment, |options| {
                options.init = Some(init_segment(&new_init))
            }),
            |_| (),
        ),
        "encrypted already",
    );
    assert_has(
        with(&new_init, &segment, |options| options.iv = Iv::new(&[1; 8])),
        "same cenc keystream",
    );
    assert_has(
        with(&new_init, &segment, |options| {
            options.scheme = Some(Scheme::Cbcs)
        }),
        "[init-mismatch] input: track 1: the scheme",
    );
    assert_has(
        with(&new_init, &segment, |options| {
            options.clear_lead = seconds(1.0)
        }),
        "without a clear lead",
    );
    assert_has(
        with(&new_init, &segment, |options| {
            options.drop = vec![Tracks::Audio]
        }),
        "cannot be done on a lone",
    );
    assert_has(
        InitSegment::read(Input::bytes(&segment))
            .unwrap_err()
            .to_string(),
        "not an init segment",
    );
}

#[cfg(unix)]
#[test]
fn room_that_was_reserved_on_the_disk_is_given_back() {
    use std::os::unix::fs::MetadataExt;

    // 4 MiB that fragmenting leaves out.
    let clear = [
        data("streams/tiny-odd.mp4"),
        atom("free", &[&vec![0; 4 << 20]]),
    ]
    .concat();
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let path = folder.path().join("out.mp4");

    let options = options(|own| own.fragment = Some(seconds(1.0)));
    encrypt(
        Input::bytes(&clear),
        Output::create(&path).unwrap(),
        &keys(),
        &options,
    )
    .unwrap();

    // A block has 512 bytes.
    assert!(path.metadata().unwrap().blocks() * 512 < 1 << 20);
}

/// About `len` bytes of small frames.
fn long_ivf(len: usize) -> Vec<u8> {
    let clip = data("streams/altref.ivf");
    let frames = ivf_frames(&clip);
    let count = frames.len() * len.div_ceil(clip.len());

    ivf(b"VP90", (0..).zip(frames.into_iter().cycle().take(count)))
}

/// A file that counts what is written to it.
#[derive(Default)]
struct Counted {
    file: Cursor<Vec<u8>>,
    written: usize,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.file.read(buffer)
    }
}

impl Write for Counted {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.written += bytes.len();
        self.file.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Seek for Counted {
    fn seek(&mut self, to: SeekFrom) -> std::io::Result<u64> {
        self.file.seek(to)
    }
}

#[test]
fn only_the_first_8_mib_of_a_long_stream_are_moved_for_its_index() {
    let clear = long_ivf(12 << 20);

    for format in [OutputFormat::Mp4, OutputFormat::Webm] {
        let mut output = Counted::default();
        let options = options(|options| options.format = format);
        let input = Input::reader(&clear[..]);
        encrypt(input, Output::seekable(&mut output), &keys(), &options).unwrap();

        let file = output.file.into_inner();
        assert!(output.written < file.len() + (9 << 20), "{format:?}");
        assert_eq!(rules(&verified(Verifier::new(), &[&file])), [""; 0]);
        if format == OutputFormat::Mp4 {
            let moofs = root(&file).all("moof");
            assert_eq!(
                root(&file).get("sidx").sidx_boundaries().len(),
                moofs.len() + 1
            );
        }
    }
}

#[test]
fn a_file_that_is_read_ahead_gives_what_the_same_bytes_in_memory_give() {
    let clear = decrypted(&encrypted(&long_ivf(10 << 20), |_| ()));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("in.mp4");
    std::fs::write(&path, &clear).unwrap();

    for fragment in [None, Some(seconds(10.0))] {
        let mut options = fixed_iv();
        options.fragment = fragment;

        let outputs = [Input::open(&path).unwrap(), Input::bytes(&clear)].map(|input| {
            let mut output = Vec::new();
            encrypt(input, Output::writer(&mut output), &keys(), &options).unwrap();
            output
        });
        assert!(outputs[0] == outputs[1], "{fragment:?}");
    }
}
