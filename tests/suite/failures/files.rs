//! Inputs and outputs that are no plain files, or that fail: full disks, pipes, FIFOs, links and
//! shrinking input.

use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::process::{Child, Command, Stdio};

use cenc_pack::*;

use super::after;
use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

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
