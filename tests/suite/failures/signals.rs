//! Signals that stop a run, end it well, or are ignored.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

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
