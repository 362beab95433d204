//! Errors and warnings: the library gives a code and a hint that names no flag, and the command
//! names the flag that helps.

use std::error::Error as _;
use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, Sender};

use cenc_pack::*;
use serde_json::Value;

use crate::matroska::{other_track, webm};
use crate::rtp::{Mode, packetize, pcap};
use crate::support::*;

const OTHER_KEY: &str = "ffeeddccbbaa99887766554433221101";
const DISPUTED: &str = "encrypted/disputed/bento4-cens-audio.mp4";

#[track_caller]
fn encrypt_error(input: &[u8], keys: &KeySet) -> Error {
    let result = try_encrypt(Input::bytes(input), keys, &EncryptOptions::default());

    result.map(drop).unwrap_err()
}

#[track_caller]
fn decrypt_error(input: &[u8], keys: &KeySet) -> Error {
    try_decrypt(input, keys, None).map(drop).unwrap_err()
}

/// Checks that `error` has this code, and a hint apart from its message, and names no flag.
#[track_caller]
fn assert_advises(error: &Error, code: &str) {
    let text = error.to_string();
    assert_eq!(error.code(), code, "{text}");
    assert!(!text.contains("--"), "{text}");

    let hint = error.hint().unwrap_or_else(|| panic!("no hint: {text}"));
    assert_eq!(text, format!("{error:#}. {hint}"));
}

/// A shell whose `in.mp4` holds `input`.
fn shell_with(input: &[u8]) -> Shell {
    let shell = Shell::new();
    shell.write("in.mp4", input);
    shell
}

fn cut_short(file: &[u8]) -> &[u8] {
    &file[..file.len() * 3 / 4]
}

#[test]
fn a_truncated_input_is_offered_salvage_by_the_commands_that_have_it() {
    let clear = data("layouts/faststart-aac.mp4");
    let protected = encrypted(&clear, |_| ());
    assert_advises(&encrypt_error(cut_short(&clear), &keys()), "truncated");
    assert_advises(&decrypt_error(cut_short(&protected), &keys()), "truncated");

    let shell = shell_with(cut_short(&clear));
    shell.write("protected.mp4", cut_short(&protected));
    for words in [
        "-k k.toml in.mp4 out.mp4",
        "decrypt -k k.toml protected.mp4 out.mp4",
        "package -k k.toml --out-dir site in.mp4",
    ] {
        assert_has(shell.fails(words), "--salvage");
    }
}

#[test]
fn salvage_is_not_offered_when_it_was_given() {
    // The cut is inside moov, so there is nothing to salvage.
    let shell = shell_with(&data("layouts/faststart-aac.mp4")[..200]);

    for words in [
        "-k k.toml in.mp4 out.mp4",
        "decrypt -k k.toml in.mp4 out.mp4",
        "package -k k.toml --out-dir site in.mp4",
    ] {
        let message = shell.fails(&format!("{words} --salvage"));
        assert_has(&message, "truncated");
        assert!(!message.contains("--salvage"), "{message}");
    }
}

#[test]
fn a_lone_segment_asks_for_its_init_segment() {
    let segment = data("segments/seg-1.m4s");
    assert_advises(&encrypt_error(&segment, &keys()), "init-needed");

    let message = shell_with(&segment).fails("-k k.toml in.mp4 out.mp4");
    assert_has(message, "--init FILE");
}

#[test]
fn an_unknown_codec_can_be_left_clear_or_dropped() {
    let mut file = data("layouts/faststart-aac.mp4");
    let entry = file.windows(4).position(|name| name == b"vp09").unwrap();
    file[entry..entry + 4].copy_from_slice(b"abcd");
    assert_advises(&encrypt_error(&file, &keys()), "unsupported-codec");

    let message = shell_with(&file).fails("-k k.toml in.mp4 out.mp4");
    assert_has(&message, "--leave-clear 1");
    assert_has(&message, "--drop 1");
}

#[test]
fn an_only_track_is_not_told_to_be_left_clear_or_dropped() {
    let mut mp4 = data("streams/tiny-odd.mp4");
    let entry = mp4.windows(4).rposition(|name| name == b"vp09").unwrap();
    mp4[entry..entry + 4].copy_from_slice(b"vvc1");
    let matroska = webm(&[other_track(1, 1, "V_MPEG2", &[])], &[]);

    for file in [mp4, matroska] {
        assert_advises(&encrypt_error(&file, &keys()), "only-track-unsupported");

        for words in [
            "-k k.toml in.mp4 out.mp4",
            "package -k k.toml --out-dir site in.mp4",
        ] {
            let message = shell_with(&file).fails(words);
            assert_has(&message, "Convert it");
            assert!(!message.contains("--"), "{message}");
        }
    }
}

#[test]
fn a_codec_that_mp4_cannot_carry_can_be_dropped() {
    let mut file = data("layouts/opus.webm");
    let codec = file.windows(6).position(|name| name == b"A_OPUS").unwrap();
    file[codec..codec + 6].copy_from_slice(b"A_TTA1");
    assert_advises(&encrypt_error(&file, &keys()), "codec-not-carried");

    let message = shell_with(&file).fails("-k k.toml in.mp4 out.mp4");
    assert_has(message, "--drop 2");
}

#[test]
fn a_track_without_a_key_can_be_left_clear() {
    let key_file = format!("kid = '{KID}'\nkey = '{KEY}'\ntracks = 'video'");
    let keys = KeySet::read(key_file.as_bytes()).unwrap();
    let shell = Shell::new();
    assert_advises(
        &encrypt_error(&shell.read("in.mp4"), &keys),
        "no-key-for-track",
    );

    shell.write("k.toml", key_file);
    assert_has(shell.fails("-k k.toml in.mp4 out.mp4"), "--leave-clear 2");
}

#[test]
fn keys_with_periods_ask_for_rotation() {
    let shell = Shell::new();
    let error = encrypt_error(&shell.read("in.mp4"), &example_keys("rotation.toml"));
    assert_advises(&error, "rotation-needed");

    shell.write("k.toml", read("keys-example/rotation.toml"));
    assert_has(shell.fails("-k k.toml in.mp4 out.mp4"), "--rotate SECONDS");
}

#[test]
fn a_wrong_key_can_be_forced() {
    let file = encrypted(&data("streams/altref.mp4"), |_| ());
    let key_file = format!("kid = '{KID}'\nkey = '{OTHER_KEY}'");
    let keys = KeySet::read(key_file.as_bytes()).unwrap();
    assert_advises(&decrypt_error(&file, &keys), "wrong-key");

    let shell = shell_with(&file);
    shell.write("k.toml", key_file);
    assert_has(shell.fails("decrypt -k k.toml in.mp4 out.mp4"), "--force");
}

#[test]
fn one_of_several_streams_is_picked_by_its_ssrc() {
    let frames = ivf_frames(&data("streams/tiny-odd.ivf"));
    let packets = [1, 2]
        .map(|ssrc| packetize(&frames, Mode::Bare, ssrc))
        .concat();
    let capture = pcap(packets.iter().map(|(_, datagram)| datagram));
    assert_advises(&encrypt_error(&capture, &keys()), "several-streams");

    let message = shell_with(&capture).fails("-k k.toml in.mp4 out.mp4");
    assert_has(message, "--ssrc");
}

#[test]
fn a_disputed_tail_draws_a_warning_with_a_code_and_the_other_reading() {
    let (_, report) = try_decrypt(&data(DISPUTED), &keys(), None).unwrap();
    let [warning] = &report.warning_details[..] else {
        panic!("{:?}", report.warnings);
    };
    assert_eq!(warning.code, "disputed-tail");
    assert!(warning.hint.is_some() && !warning.to_string().contains("--"));

    let ran = shell_with(&data(DISPUTED)).succeeds("decrypt --json -k k.toml in.mp4 out.mp4");
    assert_has(&ran.stderr, "warning: ");
    assert_has(&ran.stderr, "--alt-tail");

    let json: Value = serde_json::from_slice(&ran.stdout).unwrap();
    assert_eq!(json["warning_details"][0]["code"], "disputed-tail");
    assert_eq!(json["warning_details"][0]["message"], warning.message);
}

#[test]
fn faults_in_key_files_keep_their_advice_in_the_hint() {
    let key = format!("kid = '{KID}'\nkey = '{KEY}'\n");
    let cpix = |inner: &str| {
        format!("<CPIX><ContentKeyList><ContentKey{inner}</ContentKey></ContentKeyList></CPIX>")
    };

    for (text, hint) in [
        ("kid = ".into(), "Write each field"),
        (format!("kid = '{KID}'"), "Add a line: key"),
        (format!("{key}trakcs = 1"), "Did you mean `tracks`?"),
        (
            format!("{key}[[pssh]]\nsystem = '{KID}'"),
            "Add the vendor's",
        ),
        (format!("{key}[[pssh]]\nbox = '00'"), "In a TOML key file"),
        (cpix(">"), "This looks like a request"),
        (cpix(" dependsOnKey=''>"), "Ask the key server"),
    ] {
        let error = KeySet::read(text.as_bytes()).unwrap_err();

        assert_advises(&error, "bad-key-file");
        assert!(error.message().starts_with("line "), "{error}");
        assert!(error.hint().unwrap().starts_with(hint), "{error}");
    }
}

#[test]
fn the_missing_kids_are_data() {
    let rotating = options(|options| options.rotate = Some(seconds(0.1)));
    let clear = data("streams/altref.mp4");
    let (file, report) = try_encrypt(
        Input::bytes(&clear),
        &example_keys("rotation.toml"),
        &rotating,
    )
    .unwrap();
    let used = &report.tracks[0].kids;
    assert!(used.len() > 1);

    let error = decrypt_error(&file, &keys());
    assert_advises(&error, "missing-key");
    assert_eq!(error.missing_kids(), used);
}

#[test]
fn the_source_of_an_io_failure_is_the_io_error() {
    let folder = tempfile::tempdir().unwrap();
    let error = Input::open(folder.path().join("absent.mp4")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io);
    assert!(error.hint().is_some());

    let source = error.source().unwrap().downcast_ref::<io::Error>();
    assert_eq!(source.unwrap().kind(), io::ErrorKind::NotFound);
    assert!(encrypt_error(b"no media", &keys()).source().is_none());
}

/// Holds the job at each report of progress, until the other end of `resume` is dropped.
struct Pausing {
    paused: Sender<()>,
    resume: Mutex<Receiver<()>>,
    is_cancelled: AtomicBool,
}

impl Monitor for Pausing {
    fn progress(&self, _: u64, _: Option<u64>) {
        let _ = self.paused.send(());
        let _ = self.resume.lock().unwrap().recv();
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(SeqCst)
    }
}

#[test]
fn a_job_cancelled_from_another_thread_leaves_no_file() {
    let clear = data("layouts/frag-every-frame-prft.mp4");
    let folder = tempfile::tempdir().unwrap();
    let file_count = || std::fs::read_dir(&folder).unwrap().count();

    let (paused, has_paused) = mpsc::channel();
    let (resume, resumed) = mpsc::channel();
    let monitor = &Pausing {
        paused,
        resume: Mutex::new(resumed),
        is_cancelled: AtomicBool::new(false),
    };

    std::thread::scope(|scope| {
        // If the job ends without pausing, this fails after the timeout and does not hang.
        let canceller = scope.spawn(move || {
            has_paused.recv_timeout(seconds(60.0)).unwrap();
            let staged = file_count();

            monitor.is_cancelled.store(true, SeqCst);
            drop(resume);
            staged
        });

        let input = Input::bytes(&clear).monitor(monitor);
        let output = Output::create(folder.path().join("out.mp4")).unwrap();
        let error = encrypt(input, output, &keys(), &EncryptOptions::default()).unwrap_err();

        assert_eq!(error.code(), "cancelled");
        assert_eq!(error.kind(), ErrorKind::Cancelled);
        assert_eq!(canceller.join().unwrap(), 1);
    });
    assert_eq!(file_count(), 0);
}
