//! `package --live` as a process: signals, crashes, a full disk and a long run.

use std::process::{Child, ChildStdin, Command, Stdio};

use super::*;

const LIVE: &str = "package -k k.toml --live --out-dir site -";

fn start(mut command: Command) -> (Child, ChildStdin) {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();

    let pipe = child.stdin.take().unwrap();
    (child, pipe)
}

fn finish(child: Child) -> Ran {
    child.wait_with_output().unwrap().into()
}

#[test]
fn the_first_interrupt_ends_the_stream_with_all_that_has_come() {
    let shell = Shell::new();
    let site = shell.path("site");
    let (child, mut pipe) = start(shell.command(LIVE));

    let file = both(0..4);
    send(&mut pipe, &file[..file.len() - 10]);
    View(&site).wait_for("video-1", "2.m4s");
    Command::new("kill")
        .arg(child.id().to_string())
        .status()
        .unwrap();

    let ran = finish(child);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    assert_eq!(
        View(&site).periods(),
        [["video-1 1: 0..4", "audio-1 1: 0..3"]]
    );
    assert_has(View(&site).playlist("audio-1"), "#EXT-X-ENDLIST");
    shell.succeeds("verify -k k.toml site");
}

#[test]
fn a_killed_run_is_resumed_without_its_unlisted_bytes() {
    let shell = Shell::new();
    let site = shell.path("site");
    let view = View(&site);
    let words = format!("{LIVE} --chunk 0.2 --resume");

    let (mut child, mut pipe) = start(shell.command(&words));
    send(&mut pipe, &both(0..21));
    view.wait_for("video-1", "11.part4.mp4");
    view.wait_for("audio-1", "11.part4.mp4");
    child.kill().unwrap();
    child.wait().unwrap();

    // As if it had been killed in the middle of writing.
    let start_time = view.mpd("MPD", "availabilityStartTime");
    let listed = view.bytes("video-1/11.m4s");
    shell.write(
        "site/video-1/11.m4s",
        [&listed[..], b"half a chunk"].concat(),
    );
    shell.write(
        "site/video-1/.cenc-pack-0123456789abcdef.tmp",
        "half a part",
    );

    let (child, mut pipe) = start(shell.command(&words));
    send(&mut pipe, &both(0..4));
    drop(pipe);
    assert_eq!(finish(child).code, 0);

    assert_eq!(view.bytes("video-1/11.m4s"), listed);
    assert_eq!(
        view.segments("video-1")[9..],
        ["10.m4s", "11.m4s", "13.m4s", "14.m4s"]
    );
    assert_eq!(view.mpd("MPD", "availabilityStartTime"), start_time);
    assert!(
        !view
            .names("video-1")
            .iter()
            .any(|name| name.starts_with('.'))
    );
    shell.succeeds("verify -k k.toml site");
}

#[test]
fn a_full_disk_is_an_error_and_what_is_listed_stays_whole() {
    for chunk in ["", "--chunk 0.2"] {
        let shell = Shell::new();
        let mut command = Command::new("sh");
        command.current_dir(shell.path("")).arg("-c");
        command.arg(format!(
            "ulimit -f 100; exec {} {LIVE} {chunk}",
            Shell::PROGRAM
        ));

        // Four seconds of ordinary sound, and then samples so many that no file can hold them.
        let mut sound = audio(0..4);
        sound.runs.push(run_of(4 * 8000, 16_000, 1));

        let (child, mut pipe) = start(command);
        let _ = pipe.write_all(&timed_file(&[sound]));
        drop(pipe);

        let ran = finish(child);
        assert_eq!(ran.code, 2);
        assert_has(&ran.stderr, "cannot write it");

        let site = shell.path("site");
        assert_eq!(View(&site).segments("audio-1")[..2], ["1.m4s", "2.m4s"]);
        assert_has(View(&site).playlist("audio-1"), "#EXT-X-ENDLIST");
        assert!(
            !View(&site)
                .names("audio-1")
                .iter()
                .any(|name| name.starts_with('.'))
        );
        shell.succeeds("verify -k k.toml site");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_day_of_media_holds_memory_and_files_flat() {
    let peak_kilobytes = |child: &Child| -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .unwrap();

        line.trim_end_matches("kB").trim().parse().unwrap()
    };

    let shell = Shell::new();
    let site = shell.path("site");
    let (child, mut pipe) = start(shell.command(&format!("{LIVE} --segment 4")));

    // A key frame every second.
    let frame = &ivf_frames(&data("streams/tiny-odd.ivf"))[0];
    send(&mut pipe, &ivf(b"VP90", []));
    let mut peaks = Vec::new();
    for hour in 0..24 {
        let seconds = 3600 * hour..3600 * (hour + 1);
        send(
            &mut pipe,
            &ivf(b"VP90", seconds.map(|second| (30 * second, frame.clone())))[32..],
        );
        View(&site).wait_for("video-1", &format!("\n{}.m4s", 900 * (hour + 1) - 1));

        // 15 are listed, 16 are kept, and as many may await deletion.
        assert!(View(&site).names("video-1").len() <= 15 + 16 + 16 + 3);
        peaks.push(peak_kilobytes(&child));
    }
    drop(pipe);

    assert_eq!(finish(child).code, 0);
    assert!(peaks[23] < peaks[3] + 1024, "{peaks:?}");
}

#[test]
fn live_options_need_live() {
    let shell = Shell::new();

    for option in ["--window 5", "--chunk 0.2", "--time-url /time", "--resume"] {
        assert_has(
            shell.fails(&format!("package -k k.toml --out-dir site in.mp4 {option}")),
            "--live",
        );
    }
    assert_has(shell.fails(LIVE), "the input is empty");
}
