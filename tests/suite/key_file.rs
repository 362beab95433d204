//! Key files as people save and paste them, and the choice of a key.

use cenc_pack::*;

use crate::boxes::*;
use crate::support::*;

/// The KID of each track of a file with 320x180 video (track 1) and audio (track 2).
fn chosen(key_file: &[u8], clear: &[u8]) -> Result<Vec<String>> {
    let report = try_encrypt(
        Input::bytes(clear),
        &KeySet::read(key_file)?,
        &EncryptOptions::default(),
    )?
    .1;
    Ok(report
        .tracks
        .iter()
        .map(|track| track.kids[0].to_string())
        .collect())
}

fn problem(key_file: &str) -> String {
    chosen(key_file.as_bytes(), &data("layouts/faststart-aac.mp4"))
        .unwrap_err()
        .to_string()
}

/// Whether this key file holds the test key under the test KID.
fn is_test_key(key_file: &[u8]) -> bool {
    let keys = KeySet::read(key_file)
        .unwrap_or_else(|error| panic!("{}: {error}", key_file.escape_ascii()));
    try_decrypt(&data("encrypted/good/gpac-progressive.mp4"), &keys, None).is_ok()
}

#[test]
fn values_are_taken_as_key_servers_hand_them_out() {
    let kids = [
        "'{00112233-4455-6677-8899-AABBCCDDEEFF}'",
        "'urn:uuid:00112233-4455-6677-8899-aabbccddeeff'",
        "'ABEiM0RVZneImaq7zN3u/w=='",
        "'ABEiM0RVZneImaq7zN3u_w'",
        "0x00112233445566778899aabbccddeeff",
    ];
    let keys = [
        "' 0X0F1E2D3C4B5A69788796A5B4C3D2E1F0 '",
        "'0f 1e 2d 3c 4b 5a 69 78 87 96 a5 b4 c3 d2 e1 f0'",
        "'Dx4tPEtaaXiHlqW0w9Lh8A=='",
        "\u{201c}Dx4tPEtaaXiHlqW0w9Lh8A\u{201d}",
        "'0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0'",
    ];
    for ((kid, key), name) in kids
        .iter()
        .zip(keys)
        .zip(["kid", "key_id", "KID", "Key-ID", "kid"])
    {
        assert!(
            is_test_key(format!("{name}\u{a0}= {kid}\nkey = {key}").as_bytes()),
            "{kid} {key}"
        );
    }
}

#[test]
fn any_encoding_and_line_ending_is_read() {
    let text = format!("# cl\u{e9}\r\nkid = \"{KID}\"\r\nkey = \"{KEY}\"\r\n");
    let utf16 = |mark: &str, unit: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}")
            .encode_utf16()
            .flat_map(unit)
            .collect::<Vec<_>>()
    };
    let latin1 = text.chars().map(|c| c as u8).collect();
    for bytes in [
        format!("\u{feff}{text}").into(),
        text.replace('\n', "").into(),
        latin1,
        format!("```toml\n{text}```").into(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
    ] {
        assert!(is_test_key(&bytes));
    }
}

fn tables(tracks: &[&str]) -> String {
    let table = |(index, tracks): (usize, &&str)| {
        format!(
            "[[keys]]\n{tracks}\nkid = '{}'\nkey = '{}'\n",
            index.to_string().repeat(32),
            format!("f{index}").repeat(16)
        )
    };
    tracks.iter().enumerate().map(table).collect()
}

#[test]
fn the_most_specific_tracks_wins() {
    let clear = data("layouts/faststart-aac.mp4");
    let pick = |tracks: &[&str]| {
        chosen(tables(tracks).as_bytes(), &clear)
            .unwrap()
            .iter()
            .map(|kid| &kid[..1])
            .collect::<String>()
    };
    assert_eq!(pick(&["", "tracks = 'video'"]), "10");
    assert_eq!(
        pick(&[
            "tracks = 'sd'",
            "tracks = 'video'",
            "tracks = 'hd'",
            "tracks = 'Audio'"
        ]),
        "03"
    );
    assert_eq!(
        pick(&["tracks = 'sd'", "tracks = [1, 2]", "tracks = 'audio'"]),
        "11"
    );
}

#[test]
fn size_classes_end_at_768x576_and_1920x1080_pixels() {
    let key_file = tables(&["tracks = 'sd'", "tracks = 'hd'", "tracks = 'uhd'"]);
    for (width, height, class) in [
        (768, 576, "0"),
        (769, 576, "1"),
        (1080, 1920, "1"),
        (1920, 1081, "2"),
    ] {
        // A VP8 key frame (RFC 6386, 9.1); an init segment has only its sample entry to go by.
        let sides = [width as u16, height as u16].map(u16::to_le_bytes).concat();
        let frame = [&[0x10, 0, 0, 0x9d, 0x01, 0x2a], &sides[..], &[0; 32]].concat();
        let init = patched(
            &vp9_init(),
            &format!("{STBL}/stsd/vp09"),
            24,
            &words(&[width << 16 | height]),
        );

        for clear in [
            progressive("vide", &video_entry("vp08", &[]), &[frame], &[]),
            init,
        ] {
            assert!(chosen(key_file.as_bytes(), &clear).unwrap()[0].starts_with(class));
        }
    }
}

#[test]
fn mistakes_are_named_with_their_place_and_without_the_key() {
    let cases = [
        (
            format!("kid = '{KID}'\nkye = '{KEY}'"),
            "line 2, column 1: unknown field `kye`. Did you mean `key`?",
        ),
        (format!("kid = '{KID}'\nkey = '{KEY}"), "not valid TOML"),
        (format!("{KEY} = '{KID}'"), "unknown field. "),
        (
            format!("kid = '{KID}'\nkey = '{}'", &KEY[..22]),
            "line 2, column 7: the key has 22 hex digits, but needs 32",
        ),
        (
            format!("kid = '{KID}'\nkey = '{KEY}!'"),
            "not hex, a UUID or base64",
        ),
        (format!("kid = '{KID}'\nkey = ['{KEY}']"), "must be text"),
        (
            format!("kid = '{KID}'\nkey_id = '{KID}'\nkey = '{KEY}'"),
            "given twice",
        ),
        (format!("key = '{KEY}'"), "`kid` is missing"),
        (format!("kid = '{KEY}'\nkey = '{KEY}'"), "same as a key"),
        (
            format!(
                "kid = '{KID}'\nkey = '{KEY}'\n[[keys]]\nkid = '{KID}'\nkey = '{}'",
                "1".repeat(32)
            ),
            "two different keys",
        ),
        ("# nothing".into(), "no key in it"),
        (tables(&["tracks = 'vidoe'"]), "`tracks` must be"),
        (
            tables(&["tracks = 'video'"]),
            "track 2: the key file has no key for this audio track",
        ),
        (
            tables(&["", "tracks = 'audio'", "tracks = 'audio'"]),
            "fit this audio track equally well",
        ),
        (
            tables(&["period = 0", "period = 1"]),
            "Set the length of a key period",
        ),
        (tables(&["period = 0", ""]), "equally well"),
    ];
    for (key_file, why) in cases {
        assert_has(problem(&key_file), why);
        assert!(!problem(&key_file).contains(&KEY[..16]));
    }
    assert_has(
        KeySet::read(&data("streams/altref.mp4")[..])
            .unwrap_err()
            .to_string(),
        "not a key file",
    );
    assert_has(
        KeySet::read(std::io::repeat(b'#')).unwrap_err().to_string(),
        "limit of 16 MiB",
    );
}

#[test]
fn debug_output_shows_no_key() {
    let key: Key = KEY.parse().unwrap();
    let text = format!(
        "{key:?} {:?} {:?}",
        keys(),
        SampleEncryptor::new(&key, Scheme::Cenc)
    );
    assert!(
        text.contains(KID) && !text.contains("0f1e") && !text.contains("15, 30"),
        "{text}"
    );
}

#[test]
fn the_examples_work_and_say_that_their_keys_are_test_keys() {
    for name in [
        "single.toml",
        "per-track.toml",
        "rotation.toml",
        "drm.toml",
        "cpix.xml",
    ] {
        assert_has(
            String::from_utf8(read(&format!("keys-example/{name}"))).unwrap(),
            "TEST KEY",
        );
        let options =
            options(|options| options.rotate = name.starts_with("rotation").then(|| seconds(2.0)));
        try_encrypt(
            Input::bytes(&read("examples/sample.mp4")),
            &example_keys(name),
            &options,
        )
        .unwrap();
    }
}
