//! No command shows a key, on success or on failure.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};

use crate::support::*;

/// A key whose base64 and base64url forms differ.
const SECRET: &str = "fbefbe3c4b5a69788796a5b4c3ffffff";

/// Which spelling of the key, or of its first half, is in `bytes`.
fn spelling_in(bytes: &[u8]) -> Option<String> {
    let key = hex::decode(SECRET).unwrap();
    let plain: Vec<u8> = bytes
        .iter()
        .filter(|byte| !b"- \0".contains(byte))
        .map(u8::to_ascii_lowercase)
        .collect();
    let has = |haystack: &[u8], needle: &[u8]| {
        haystack
            .windows(needle.len())
            .any(|window| window == needle)
    };
    // Inside longer base64, the key can start at any of three positions in a group.
    let mut encodings = (0..3).flat_map(|skip| {
        [
            STANDARD_NO_PAD.encode(&key[skip..skip + 9]),
            URL_SAFE_NO_PAD.encode(&key[skip..skip + 9]),
        ]
    });
    let hex_or_raw =
        (has(&plain, &SECRET.as_bytes()[..16]) || has(bytes, &key)).then(|| SECRET.to_owned());
    hex_or_raw.or_else(|| encodings.find(|text| has(bytes, text.as_bytes())))
}

fn search(folder: &Path) -> usize {
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let counts = paths
        .filter(|path| path.extension().is_none_or(|ending| ending != "key"))
        .map(|path| {
            if path.is_dir() {
                return search(&path);
            }
            assert_eq!(
                spelling_in(&std::fs::read(&path).unwrap()),
                None,
                "{}",
                path.display()
            );
            1
        });
    counts.sum()
}

#[test]
fn nothing_that_any_command_prints_or_writes_holds_the_key() {
    let (shell, base64) = (
        Shell::new(),
        STANDARD_NO_PAD.encode(hex::decode(SECRET).unwrap()),
    );
    let good = format!("kid = '{KID}'\nkey = '{SECRET}'\n");
    let cpix = String::from_utf8(read("keys-example/cpix.xml"))
        .unwrap()
        .replace("m1c3qXkT0uVb8hLrZ4yNfA", &base64);
    let key_files = [
        format!("{good}[[pssh]]\nsystem = 'widevine'\n[[pssh]]\nsystem = 'playready'"),
        cpix.clone(),
        format!("kid = '{KID}'\nkey = {SECRET}"),
        format!("kid = '{KID}'\nkey = '{SECRET}0'"),
        format!("kid = '{KID}'\nkey = \"\\{SECRET}\""),
        format!("kid = '{SECRET}'\nkey = '{SECRET}'"),
        format!("{good}iv = '{SECRET}'"),
        format!("{good}tracks = '{SECRET}'"),
        format!("{good}period = '{SECRET}'"),
        format!("{good}{SECRET} = 1\n{SECRET} = 2"),
        format!("{good}[[pssh]]\nsystem = '{SECRET}'\ndata = '00'"),
        format!("{good}[[pssh]]\nsystem = 'playready'\nlicense_url = 'https://a.example/{SECRET}'"),
        format!("{KID}:{SECRET}"),
        cpix.replace("</pskc:PlainValue>", &format!("</{SECRET}>")),
        cpix.replace(
            "<VideoFilter/>",
            &format!("<VideoFilter {SECRET}='{SECRET}'/>"),
        ),
    ];
    let mut lines = Vec::new();
    for (index, text) in key_files.iter().enumerate() {
        assert!(spelling_in(text.as_bytes()).is_some());
        let key = format!("{index}.key");
        shell.write(&key, text);
        lines.extend([
            format!("-k {key} in.mp4 {index}.mp4"),
            format!("-k {key} --fragment in.mp4 -"),
            format!("decrypt -k {key} 0.mp4 back.mp4"),
            format!("verify -k {key} --source in.mp4 {index}.mp4"),
            format!("inspect --samples --boxes --html {index}.html {index}.mp4"),
            format!("package -k {key} --key-uri /key --out-dir site{index} in.mp4"),
            format!("inspect {key}"),
            format!("-k k.toml {key} out.mp4"),
        ]);
    }
    for value in [SECRET, &base64] {
        lines.extend(
            [
                "-k {} in.mp4 out.mp4",
                "-k0.key --key {} in.mp4 out.mp4",
                "-k 0.key --iv {} in.mp4 out.mp4",
                "-k 0.key --scheme={} in.mp4 out.mp4",
                "-k 0.key in.mp4 out.mp4 1:{}",
                "verify {}",
            ]
            .map(|line| line.replace("{}", value)),
        );
        lines.push(format!(
            "package -k 0.key --key-uri data:;base64,{value} --out-dir leak in.mp4"
        ));
    }
    lines.extend(
        [
            "keygen 0.key",
            "vectors --source in.mp4 set",
            "man",
            "completions bash",
        ]
        .map(String::from),
    );
    let mut successes = 0;
    for line in lines
        .iter()
        .flat_map(|line| [line.clone(), format!("--json {line}")])
    {
        let ran = shell.run(&line);
        assert!(matches!(ran.code, 0..=2), "{line}");
        assert_eq!(
            spelling_in(&[&ran.stdout, ran.stderr.as_bytes()].concat()),
            None,
            "{line}: {}",
            ran.stderr
        );
        successes += usize::from(ran.code == 0);
    }
    assert!(successes >= 24 && search(shell.0.path()) > 20);
}
