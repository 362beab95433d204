//! The command's part: the recipe with a key server, and its tips and warnings.

use super::server::*;
use super::*;

fn shell_with_key_pair() -> Shell {
    let shell = Shell::new();

    shell.write("cert.pem", pem("CERTIFICATE", &CLIENTS[0].certificate()));
    shell.write("key.pem", pem("PRIVATE KEY", &CLIENTS[0].pkcs8()));
    shell
}

#[test]
fn a_request_and_its_encrypted_answer_serve_each_command_that_takes_keys() {
    let shell = shell_with_key_pair();
    let request = String::from_utf8(
        shell
            .succeeds("key-request --certificate cert.pem in.mp4")
            .stdout,
    )
    .unwrap();
    assert_has(&request, &STANDARD.encode(CLIENTS[0].certificate()));
    shell.write("keys.xml", answer(&request, &[&CLIENTS[0]]));

    let mut piped = shell.command("package -q -k - --private-key key.pem --out-dir site in.mp4");
    let piped: Ran = piped
        .stdin(std::fs::File::open(shell.path("keys.xml")).unwrap())
        .output()
        .unwrap()
        .into();
    assert_eq!((piped.code, piped.stderr.as_str()), (0, ""));

    let keys = "-k keys.xml --private-key key.pem";
    shell.succeeds(&format!("verify --strict {keys} --source in.mp4 site"));
    shell.succeeds(&format!("{keys} in.mp4 out.mp4"));
    shell.succeeds(&format!("decrypt {keys} out.mp4 back.mp4"));
    assert!(shell.read("back.mp4") == shell.read("in.mp4"));

    assert_has(shell.fails("-k keys.xml in.mp4 o.mp4"), "--private-key PEM");
    for precious in ["keys.xml", "key.pem"] {
        assert_has(
            shell.fails(&format!("-k k.toml in.mp4 {precious}")),
            "this is a key file",
        );
    }
}

#[test]
fn a_private_key_in_an_argument_is_not_repeated() {
    let shell = shell_with_key_pair();
    let text = String::from_utf8(shell.read("key.pem")).unwrap();

    for words in [
        vec!["--private-key".into(), text.clone()],
        vec![format!("--private-key={text}")],
    ] {
        let ran: Ran = shell
            .command("-k k.toml in.mp4 out.mp4")
            .args(words)
            .output()
            .unwrap()
            .into();
        assert_eq!(ran.code, 2);
        assert!(
            text.lines().all(|line| !ran.stderr.contains(line)),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn an_option_without_effect_draws_a_warning() {
    let shell = shell_with_key_pair();
    shell.write("in.ivf", data("streams/tiny-odd.ivf"));

    for (option, warning) in [
        ("--ssrc 1", "the SSRC has no effect"),
        ("--idle-timeout 1", "the idle timeout has no effect"),
        ("--private-key key.pem", "--private-key has no effect"),
        (
            "--leave-clear audio",
            "there is no audio track to leave clear",
        ),
        ("--drop text", "there is no text track to drop"),
    ] {
        for job in ["in.ivf out.mp4", "package --out-dir site in.ivf"] {
            assert_has(
                shell
                    .succeeds(&format!("-q -k k.toml {option} {job}"))
                    .stderr,
                warning,
            );
        }
    }
    assert_has(
        shell.succeeds("inspect --ssrc 1 in.mp4").stderr,
        "--ssrc has no effect",
    );
    assert_has(
        shell.succeeds("inspect --boxes in.ivf").stderr,
        "--boxes has no effect",
    );
    assert_eq!(
        shell
            .succeeds("package -q -k k.toml --drop audio --out-dir site in.mp4")
            .stderr,
        ""
    );
}

#[test]
fn replacing_clear_media_draws_a_warning_and_replacing_earlier_output_does_not() {
    let shell = Shell::new();
    shell.write("in.webm", data("layouts/opus.webm"));

    for (input, output) in [("in.mp4", "b.mp4"), ("in.webm", "b.webm")] {
        shell.write(output, shell.read(input));
        let job = format!("-q -k k.toml {input} {output}");

        assert_has(
            shell.succeeds(&job).stderr,
            &format!("{output} was clear media"),
        );
        assert_eq!(shell.succeeds(&job).stderr, "");
    }
}

#[test]
fn a_usage_error_suggests_no_other_command() {
    let shell = Shell::new();

    for words in [
        "encrypt in.mp4",
        "decrypt in.mp4",
        "--frob in.mp4 out.mp4",
        "-k k.toml --keys a in.mp4 out.mp4",
    ] {
        let message = shell.fails(words);
        assert!(
            !message.contains("did you mean") && !message.contains("subcommand"),
            "{message}"
        );
    }
}

#[test]
fn hls_without_a_way_to_get_a_key_draws_a_note() {
    let shell = Shell::new();
    let job = "package -k k.toml --out-dir site in.mp4";

    assert_has(
        shell.succeeds(job).stderr,
        "note: no HLS player can get a key for master.m3u8. Pass --key-uri",
    );
    assert!(
        !shell
            .succeeds(&format!("{job} --key-uri key.bin"))
            .stderr
            .contains("note:")
    );
}
