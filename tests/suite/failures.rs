//! What the system does to a run: full disks, closed pipes, signals, shrinking input and caps on
//! resources.

use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::process::{Child, Command, Stdio};

use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

/// Caps on memory and processor time.
const CAPS: &str = if cfg!(target_os = "linux") {
    "ulimit -v 400000; ulimit -t 5"
} else {
    "ulimit -t 5"
};

/// Runs the command after a line of `sh`.
fn after(shell: &Shell, setup: &str, words: &str) -> Ran {
    Command::new("sh")
        .current_dir(shell.0.path())
        .args([
            "-c",
            &format!("{setup}; exec \"$0\" {words}"),
            Shell::PROGRAM,
        ])
        .output()
        .unwrap()
        .into()
}

/// A signal that whoever started the tests ignores would be ignored in the command too. One that is
/// caught here has its default action there.
fn stop_ignoring_signals() {
    for signal in [
        signal_hook::consts::SIGINT,
        signal_hook::consts::SIGTERM,
        signal_hook::consts::SIGHUP,
    ] {
        signal_hook::flag::register_conditional_default(signal, std::sync::Arc::new(true.into()))
            .unwrap();
    }
}

fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn a_full_disk_leaves_nothing() {
    let shell = Shell::new();
    for words in [
        "-k k.toml in.mp4 out.mp4",
        "-k k.toml --fragment in.mp4 out.mp4",
        "package -k k.toml --out-dir site in.mp4",
        "inspect --html page.html in.mp4",
        "vectors set",
    ] {
        let ran = after(&shell, "ulimit -f 8", words);
        assert_eq!(
            (ran.code, shell.names()),
            (2, vec!["in.mp4".into(), "k.toml".into()]),
            "{words}"
        );
        assert_has(ran.stderr, "Free some space");
    }
    #[cfg(target_os = "linux")]
    assert_has(
        after(&shell, "exec >/dev/full", "-k k.toml in.mp4 -").stderr,
        "standard output: cannot write it: No space left",
    );
}

#[test]
fn a_closed_pipe_is_an_error_for_media_and_none_for_a_report() {
    let shell = Shell::new();
    for (words, code) in [
        ("-k k.toml in.mp4 -", 2),
        ("inspect --samples in.mp4", 0),
        ("verify in.mp4", 1),
        ("--help", 0),
        ("completions bash", 0),
    ] {
        // A child that another test is starting could hold the reading end open, so the shell makes
        // the pipe.
        let ran = after(
            &shell,
            "mkfifo pipe; exec 3<>pipe >pipe 3<&-; rm pipe",
            words,
        );
        assert_eq!(
            (ran.code, ran.stderr.contains("has stopped")),
            (code, code == 2),
            "{words}: {}",
            ran.stderr
        );
    }
}

#[test]
fn a_signal_leaves_no_partial_output_and_no_temporary_file() {
    stop_ignoring_signals();
    let clear = data("layouts/frag-base-is-moof.mp4");
    for (name, words) in [
        #[cfg(target_os = "linux")]
        ("HUP", "-k k.toml - out.mp4"),
        ("INT", "-k k.toml - out.mp4"),
        ("TERM", "-k k.toml - out.mp4"),
        ("TERM", "package -k k.toml --out-dir site -"),
    ] {
        let shell = Shell::new();
        shell.write("out.mp4", "older");
        let mut child = shell
            .command(words)
            .stdin(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // More than a pipe holds, so the run is under way once this is written. Then a clean end
        // follows.
        let mut feed = child.stdin.take().unwrap();
        feed.write_all(&[&clear[..], &atom("free", &[&vec![0; 2 << 20]])].concat())
            .unwrap();
        signal(&child, name);
        let held_open = (name == "TERM").then_some(feed);
        let ran: Ran = child.wait_with_output().unwrap().into();
        drop(held_open);
        assert_eq!(
            (ran.code, shell.names()),
            (2, vec!["in.mp4".into(), "k.toml".into(), "out.mp4".into()]),
            "{name} {words}"
        );
        assert!(ran.stderr.contains("interrupted") && shell.read("out.mp4") == b"older");
    }
}

#[test]
fn ctrl_c_ends_an_rtp_recording_properly() {
    stop_ignoring_signals();
    let (shell, frames) = (Shell::new(), ivf_frames(&data("streams/tiny-odd.ivf")));
    let address = std::net::UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    shell.write(
        "in.sdp",
        format!(
            "v=0\nc=IN IP4 127.0.0.1\nm=video {} RTP/AVP 98\na=rtpmap:98 VP9/90000\na=fmtp:98 \
             profile-id=2\n",
            address.port()
        ),
    );
    assert_has(
        shell.fails("-k k.toml --idle-timeout 0.1 in.sdp out.mp4"),
        "no RTP packets",
    );
    let mut child = shell
        .command("-k k.toml in.sdp out.mp4")
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut stderr, mut text) = (BufReader::new(child.stderr.take().unwrap()), String::new());
    stderr.read_line(&mut text).unwrap();
    assert_has(&text, "listening");
    let sender = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    crate::rtp::packetize(&frames, crate::rtp::Mode::Flexible, 1)
        .iter()
        .rev()
        .for_each(|packet| _ = sender.send_to(&packet.1, address).unwrap());
    signal(&child, "INT");
    stderr.read_to_string(&mut text).unwrap();
    assert!(child.wait().unwrap().success(), "{text}");
    assert!(payloads(&plain_tracks(&shell.read("out.mp4"))[0]) == frames);
    assert_has(
        text,
        "the SDP says VP9 profile 2, but the stream is profile 0",
    );
}

#[test]
fn an_input_that_shrinks_while_it_is_read_leaves_nothing() {
    struct Shrinker(std::fs::File);
    impl Monitor for Shrinker {
        fn progress(&self, _: u64, _: Option<u64>) {
            self.0.set_len(400_000).unwrap();
        }
    }
    let shell = Shell::new();
    let frames: Vec<_> = ivf_frames(&data("streams/altref.ivf"))
        .into_iter()
        .cycle()
        .take(6000)
        .collect();
    for clear in [
        progressive("vide", &vp9_entry(), &frames, &[]),
        ivf(b"VP90", (0..).zip(frames)),
    ] {
        shell.write("in.mp4", clear);
        let shrinker = Shrinker(
            std::fs::File::options()
                .write(true)
                .open(shell.path("in.mp4"))
                .unwrap(),
        );
        let input = Input::open(shell.path("in.mp4"))
            .unwrap()
            .monitor(&shrinker);
        assert_has(
            encrypt(
                input,
                Output::create(shell.path("out.mp4")).unwrap(),
                &keys(),
                &EncryptOptions::default(),
            )
            .unwrap_err()
            .to_string(),
            "shrank",
        );
        assert_eq!(shell.names(), ["in.mp4", "k.toml"]);
    }
}

#[test]
fn a_fifo_is_written_to_a_link_is_followed_and_permissions_are_ordinary() {
    let shell = Shell::new();
    assert!(
        Command::new("mkfifo")
            .arg(shell.path("fifo"))
            .status()
            .unwrap()
            .success()
    );
    let mut child = shell.command("-q -k k.toml in.mp4 fifo").spawn().unwrap();
    assert!(
        plain_tracks(&shell.read("fifo")) == tracks(&shell.read("in.mp4"))
            && child.wait().unwrap().success()
    );
    assert!(shell.path("fifo").metadata().unwrap().file_type().is_fifo());
    std::os::unix::fs::symlink("target.mp4", shell.path("link.mp4")).unwrap();
    assert_eq!(
        after(&shell, "umask 022", "-k k.toml in.mp4 link.mp4").code,
        0
    );
    assert!(
        shell.path("link.mp4").is_symlink()
            && shell
                .path("target.mp4")
                .metadata()
                .unwrap()
                .permissions()
                .mode()
                & 0o777
                == 0o644
    );
}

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

#[cfg(target_os = "linux")]
#[test]
fn a_signal_that_the_parent_ignores_stays_ignored() {
    let clear = [
        data("layouts/frag-base-is-moof.mp4"),
        atom("free", &[&vec![0; 2 << 20]]),
    ]
    .concat();

    for name in ["HUP", "INT", "TERM"] {
        let shell = Shell::new();
        let mut child = Command::new("sh")
            .current_dir(shell.0.path())
            .args([
                "-c",
                &format!("trap '' {name}; exec \"$0\" -q -k k.toml - out.mp4"),
                Shell::PROGRAM,
            ])
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();

        // More than a pipe holds, so the run is under way once this is written.
        child.stdin.as_mut().unwrap().write_all(&clear).unwrap();
        signal(&child, name);

        assert!(child.wait().unwrap().success(), "{name}");
        assert!(plain_tracks(&shell.read("out.mp4")) == tracks(&clear));
    }
}

/// The exit code of `child`. The time limit only turns a hang into a failure.
fn exit_code(mut child: Child) -> Option<i32> {
    for _ in 0..6000 {
        if let Some(status) = child.try_wait().unwrap() {
            return status.code();
        }
        std::thread::sleep(seconds(0.01));
    }

    child.kill().and_then(|()| child.wait()).unwrap();
    panic!("the command hangs");
}

#[cfg(target_os = "linux")]
#[test]
fn package_fails_at_once_beside_an_idle_pipe() {
    let shell = Shell::new();
    shell.write("bad.mp4", "not media");
    assert!(
        Command::new("mkfifo")
            .arg(shell.path("fifo"))
            .status()
            .unwrap()
            .success()
    );
    let run = |inputs| {
        let mut command = shell.command(&format!("package -k k.toml --out-dir site {inputs}"));
        exit_code(
            command
                .stdin(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        )
    };

    // First nobody has the FIFO open, and then a writer who says nothing.
    assert_eq!([run("fifo bad.mp4"), run("- bad.mp4")], [Some(2); 2]);
    let _writer = std::fs::File::options()
        .read(true)
        .write(true)
        .open(shell.path("fifo"))
        .unwrap();
    assert_eq!(run("fifo bad.mp4"), Some(2));
    assert!(!shell.path("site").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn package_takes_fifos_in_whatever_order_their_writer_opens_them() {
    let shell = Shell::new();
    shell.write("in.ivf", data("streams/altref.ivf"));

    let script = "mkfifo a b; (cat in.ivf >b; cat in.ivf >a) & exec \"$0\" package -q -k k.toml \
        --out-dir site a b";
    let child = Command::new("sh")
        .current_dir(shell.0.path())
        .args(["-c", script, Shell::PROGRAM])
        .spawn()
        .unwrap();

    assert_eq!(exit_code(child), Some(0));
    assert!(shell.path("site/video-1/2.m4s").exists() && shell.path("site/video-2/2.m4s").exists());
}

#[test]
fn the_report_never_joins_the_media_under_any_name_of_standard_output() {
    let shell = Shell::new();
    std::os::unix::fs::symlink("/dev/fd/1", shell.path("link")).unwrap();

    for name in ["/dev/stdout", "/dev/fd/1", "link"] {
        let words = format!("--json -k k.toml in.mp4 {name}");
        let piped = shell.succeeds(&words);
        let redirected = after(&shell, "exec >out.mp4", &words);

        for (media, report) in [
            (piped.stdout, piped.stderr),
            (shell.read("out.mp4"), redirected.stderr),
        ] {
            let report: serde_json::Value = serde_json::from_str(&report).unwrap();
            assert_eq!(report["output_bytes"], media.len(), "{name}");
        }
    }
}
