//! The command: arguments, reports, exit codes and files.

use serde_json::Value;

use crate::boxes::*;
use crate::decryptor::*;
use crate::support::*;

fn json(bytes: &[u8]) -> Value {
    serde_json::from_slice(bytes).unwrap()
}

#[test]
fn the_main_job_prints_a_summary_on_standard_error() {
    let shell = Shell::new();
    shell.write("in.mp4", data("layouts/opus-subtitles-tags.mp4"));
    let ran = shell.succeeds("--key-file k.toml in.mp4 out.mp4");
    assert!(
        ran.stdout.is_empty()
            && plain_tracks(&shell.read("out.mp4")) == tracks(&shell.read("in.mp4"))
    );
    for part in [
        &format!("track 1: video vp09.00.11.08.01.02.02.02.00, cenc, KID {KID}, 60 samples, "),
        "100.0% of bytes protected",
        "left clear",
        "add --fragment",
    ] {
        assert_has(&ran.stderr, part);
    }
    assert_eq!(
        shell.succeeds("-q encrypt -k k.toml in.mp4 out.mp4").stderr,
        ""
    );
    assert_eq!(shell.names(), ["in.mp4", "k.toml", "out.mp4"]);
}

#[test]
fn json_goes_to_standard_output_unless_media_does() {
    let shell = Shell::new();
    let report = json(
        &shell
            .succeeds(
                "--json -k k.toml --fragment=1 --scheme cbcs --leave-clear audio in.mp4 out.mp4",
            )
            .stdout,
    );
    assert_eq!(
        [
            &report["layout"],
            &report["tracks"][0]["scheme"],
            &report["tracks"][0]["kids"][0],
            &report["tracks"][1]["outcome"]
        ],
        ["fragmented", "cbcs", KID, "left-clear"]
    );
    let piped: Ran = shell
        .command("--json -k k.toml --iv 0102030405060708 - -")
        .stdin(std::fs::File::open(shell.path("in.mp4")).unwrap())
        .output()
        .unwrap()
        .into();
    assert_eq!(
        json(piped.stderr.as_bytes())["output_bytes"],
        piped.stdout.len()
    );
    assert_eq!(
        json(
            &shell
                .succeeds("--json decrypt -k k.toml out.mp4 back.mp4")
                .stdout
        )["tracks"][0]["outcome"],
        "decrypted"
    );
    assert_eq!(
        json(
            &shell
                .succeeds("inspect --json --samples --boxes out.mp4")
                .stdout
        )["tracks"][0]["samples"][0]["frames"][0]["kind"],
        "key"
    );
    assert_eq!(
        json(&shell.succeeds("verify --json out.mp4").stdout)["findings"][0]["rule"],
        "track-clear"
    );
    assert_eq!(
        json(
            &shell
                .succeeds("package --json -k k.toml --out-dir site in.mp4")
                .stdout
        )["renditions"][1]["name"],
        "audio-1"
    );
}

#[test]
fn verify_and_check_exit_1_on_a_fault_and_2_on_a_failure() {
    let shell = Shell::new();
    shell.succeeds("-k k.toml --scheme cens in.mp4 out.mp4");
    assert_eq!(
        [
            "verify out.mp4",
            "verify --strict out.mp4",
            "verify in.mp4",
            "verify k.toml"
        ]
        .map(|words| shell.run(words).code),
        [0, 1, 1, 2]
    );
    assert_has(
        String::from_utf8(shell.run("verify in.mp4").stdout).unwrap(),
        "error [nothing-protected] in.mp4: ",
    );
    shell.succeeds("vectors set");
    assert_eq!(
        [
            "vectors --check set",
            "vectors --check --source in.mp4 set",
            "vectors --check nowhere"
        ]
        .map(|words| shell.run(words).code),
        [0, 1, 2]
    );
}

#[test]
fn inspect_prints_tracks_samples_and_boxes() {
    let shell = Shell::new();
    shell.succeeds("-k k.toml --iv 0102030405060708 in.mp4 out.mp4");
    let text = String::from_utf8(
        shell
            .succeeds("inspect --samples --boxes --html page.html out.mp4")
            .stdout,
    )
    .unwrap();
    for part in [
        "encv: vp09.00.11.08 (in full",
        "vpcC (version 1): profile 0, level 1.1",
        "pssh: common",
        "sync  key ",
        "iv 0102030405060708  map ",
        "      tenc  32 bytes",
    ] {
        assert_has(&text, part);
    }
    assert!(shell.read("page.html").starts_with(b"<!doctype html>"));
}

#[test]
fn a_failed_run_leaves_an_older_output_and_the_input_untouched() {
    let shell = Shell::new();
    let mut damaged = data("layouts/frag-base-is-moof.mp4");
    let at = root(&damaged).all("mdat")[1].body;
    damaged[at] = 0;
    shell.write("bad.mp4", &damaged);
    shell.write("out.mp4", "older");
    assert_has(
        shell.fails("-k k.toml bad.mp4 out.mp4"),
        "error: bad.mp4: track 1, sample 31 (byte ",
    );
    assert!(shell.read("out.mp4") == b"older" && shell.read("bad.mp4") == damaged);
}

#[test]
fn the_output_may_not_be_an_input_by_any_path() {
    let shell = Shell::new();
    for link in ["link.mp4", "link.html"] {
        std::fs::hard_link(shell.path("in.mp4"), shell.path(link)).unwrap();
    }
    for words in [
        "-k k.toml in.mp4 ./in.mp4",
        "-k k.toml in.mp4 link.mp4",
        "-k k.toml in.mp4 k.toml",
        "decrypt -k k.toml --init link.mp4 x in.mp4",
        "inspect --html link.html in.mp4",
    ] {
        assert_has(shell.fails(words), "the same file as");
    }
}

#[test]
fn a_new_users_mistakes_say_what_to_do() {
    let shell = Shell::new();
    for (words, advice) in [
        ("", "Examples:"),
        ("in.mp4 out.mp4", "--key-file"),
        ("-k k.toml in.mp4", "<OUT>"),
        (
            "-k in.mp4 k.toml out.mp4",
            "Check the order of the arguments",
        ),
        (
            "-k k.toml nothing.mp4 out.mp4",
            "nothing.mp4: cannot open it",
        ),
        ("-k k.toml in.mp4 nowhere/out.mp4", "Check the path"),
        ("-k k.toml in.mp4 .", "this is a folder"),
        ("-k k.toml --fragment 4 in.mp4 out.mp4", "--fragment=4"),
        ("-k k.toml --fragment=0 in.mp4 out.mp4", "more than 0"),
        (
            "-k k.toml --clear-lead nan in.mp4 out.mp4",
            "number of seconds",
        ),
        ("-k k.toml --iv 1234 in.mp4 out.mp4", "needs 16 or 32"),
        (
            "-k k.toml --drop sound in.mp4 out.mp4",
            "video, audio, text or a track ID",
        ),
        ("decrpyt -k k.toml in.mp4 out.mp4", "`cenc-pack decrypt`"),
        ("verify --source in.mp4 in.mp4", "--key-file"),
        ("-k k.toml in.mp4 in.mp4 out.mp4", "one IN and one OUT"),
        ("-k k.toml in.mp4 -o out.mp4", "there is no -o"),
        ("-k k.toml rtp://127.0.0.1:5004 out.mp4", "SDP file"),
        ("-k other.toml in.mp4 k.toml", "this is a key file"),
        ("inspect --html in.mp4 other.mp4", "not named as a page"),
        ("package -k k.toml --out-dir in.mp4 in.mp4", "Name a folder"),
        ("verify .", "Name a package's folder"),
        ("-k - - out.mp4", "only one input"),
    ] {
        assert_has(shell.fails(words), advice);
    }
}

#[test]
fn keygen_makes_a_fresh_private_key_file_and_never_overwrites() {
    let shell = Shell::new();
    shell.succeeds("keygen new.toml");
    let first = shell.read("new.toml");
    assert_has(shell.fails("keygen new.toml"), "exists already");
    assert!(shell.read("new.toml") == first && shell.succeeds("keygen").stdout != first);
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::PermissionsExt::mode(
            &shell.path("new.toml").metadata().unwrap().permissions()
        ) & 0o777,
        0o600
    );
    shell.succeeds("-k new.toml in.mp4 out.mp4");
}

#[test]
fn help_man_page_and_completions_know_every_command() {
    let shell = Shell::new();
    for words in [
        "--help",
        "man",
        "completions bash",
        "completions zsh",
        "completions fish",
    ] {
        let text = String::from_utf8(shell.succeeds(words).stdout)
            .unwrap()
            .replace("\\-", "-");
        [
            "decrypt",
            "verify",
            "inspect",
            "package",
            "preview",
            "keygen",
            "vectors",
            "clear-lead",
        ]
        .iter()
        .for_each(|part| assert_has(&text, part));
    }
}
