//! Keys as people paste and type them.

use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::*;

const OTHER_KID: &str = "11111111111111111111111111111111";
const OTHER_KEY: &str = "a1a2a3a4a5a6a7a8a9aaabacadaeafa0";

/// `text` with the test key for `$KID` and `$KEY`, and in base64url for `%KID` and `%KEY`.
fn filled(text: &str) -> String {
    let kid = KID.replace('-', "");
    let base64 = |digits: &str| URL_SAFE_NO_PAD.encode(hex::decode(digits).unwrap());

    text.replace("$KID", &kid)
        .replace("$UUID", KID)
        .replace("$KEY", KEY)
        .replace("%KID", &base64(&kid))
        .replace("%KEY", &base64(KEY))
        .replace("$OTHER_KID", OTHER_KID)
        .replace("$OTHER_KEY", OTHER_KEY)
}

#[test]
fn each_form_gives_the_key() {
    let file = encrypted(&sample(), |_| ());

    for form in [
        "$KID:$KEY",
        "# mine\r\n$OTHER_KID:$OTHER_KEY\r\n$UUID:$KEY # this one\r\n",
        "--key $OTHER_KID:$OTHER_KEY \\\n  --key=$KID:$KEY",
        "\u{201c}$KID:$KEY\u{201d}",
        "%KID==:%KEY==",
        "key_id=$KID:key=$KEY",
        "label=:key_id=$KID:key=$KEY",
        "--enable_raw_key_encryption --keys 'label=SD:key=$KEY:key_id=$KID,label=HD:key_id=$OTHER_KID:key=$OTHER_KEY'",
        r#"{"keys":[{"kty":"oct","k":"%KEY","kid":"%KID"}],"type":"temporary"}"#,
        "```json\n{\"kty\": \"oct\", \"kid\": \"$UUID\", \"k\": \"%KEY\"}\n```",
        r#"{ "$KID": "$KEY" }"#,
        "kid = $KID\nkey = $KEY",
        "kid:$KID\nkey:$KEY",
        "Key ID: $KID\nKey: $KEY",
        "// mine\n[{\"kid\": \"%KID\", \"k\": \"%KEY\"}]",
        "kid = $UUID # mine\nkey = '$KEY'\ntracks = video, audio",
        "KID: $KID\nKey: %KEY==",
        "[[key]]\nkid = '$KID'\nkey = '$KEY'\n[[key]]\nkid = '$OTHER_KID'\nkey = '$OTHER_KEY'",
    ] {
        let keys =
            KeySet::read(filled(form).as_bytes()).unwrap_or_else(|error| panic!("{form}: {error}"));
        assert!(
            try_decrypt(&file, &keys, None).unwrap().0 == sample(),
            "{form}"
        );
    }
}

#[test]
fn a_label_chooses_the_tracks_as_in_shaka_packager() {
    for form in [
        "label=AUDIO:key_id=$OTHER_KID:key=$OTHER_KEY,label=SD:key_id=$KID:key=$KEY",
        "label=AUDIO:key_id=$OTHER_KID:key=$OTHER_KEY\nlabel=:key_id=$KID:key=$KEY",
        "[[keys]]\nlabel = 'SD'\nkid = '$KID'\nkey = '$KEY'\n[[keys]]\nlabel = 'AUDIO'\nkid = '$OTHER_KID'\nkey = '$OTHER_KEY'",
    ] {
        let (_, report) = run(Input::bytes(&sample()), &filled(form), |_| ()).unwrap();
        assert_eq!(digits(&report), "01", "{form}");
    }
}

#[test]
fn a_mistake_gets_its_true_cause_and_no_key_is_shown() {
    for (form, why) in [
        (
            "kid = '$KID'\nkey = '$KEY'\nkid = '$OTHER_KID'\nkey = '$OTHER_KEY'",
            "line 3, column 1: `kid` is given twice. Put each key under its own [[keys]]",
        ),
        (
            "kid = $KID\nkey = $KEY\nkid = $OTHER_KID",
            "`kid` is given twice",
        ),
        ("iv = 1\n$KEY = 1\n$KEY = 2", "a field is given twice"),
        (
            "kid = '$KID'\nkey = '$KEY'\ncontent_id = 'a'",
            "Put it under a [[pssh]] line, with system = \"widevine\"",
        ),
        (
            "kid = '$KID'\nkey = 'Of1e2d3c4b5a69788796a5b4c3d2e1f0'",
            "the letter O as its digit 1, where hex has a zero",
        ),
        (
            "$KID:0fle2d3c4b5a69788796a5b4c3d2e1f0",
            "line 1: the key has a character that is not hex as its digit 3",
        ),
        ("$KID:0f1e2d3c4b5a69788796a5b4c3d2e1f", "31 hex digits"),
        ("1:$KEY", "for a track ID, but a KID is needed"),
        ("$KID:$KEY\n$OTHER_KEY", "line 2: this is neither KID:KEY"),
        ("$KEY", "no colon and key directly follow"),
        ("$KID : $KEY", "without spaces"),
        ("$KID=$KEY\n$KID=$KEY", "without spaces"),
        ("$KID:$KEY:$OTHER_KID", "more than one colon"),
        ("key_id=$KID,key=$KEY", "a comma stands between"),
        ("{'$KID': '$KEY'}", "double quotes"),
        ("HTTP/1.1 200 OK\n\n<CPIX/>", "Give only its body"),
        ("<!DOCTYPE html><p>403", "a web page"),
        ("Forbidden", "a key server's answer"),
        (
            "kid = '$KID'\nkey = '$KEY'\n[[pssh]]\nkey = '$KEY'",
            "`key` belongs to a key",
        ),
        ("label=SD:key_id=$KID", "`key` is missing"),
        (
            "key_id=$KID:key=$KEY:key_id=$OTHER_KID",
            "a comma starts the next key",
        ),
        (
            r#"{"keys":[{"k":"%KEY"}]}"#,
            "each key has a `kid` and a `k`",
        ),
        (r#"{"keys":[{"k":"%KEY","kid":"a"}]}"#, "key 1: the KID"),
        (r#"{"keys":[{"k":"%KEY""#, "not valid JSON"),
        (r#"{"message":"Forbidden"}"#, "a key server's answer"),
        ("\n", "the program before this one has failed"),
        (
            "kid = '$KID'\nkey = '$KEY'\n[[pssh]]\nsystem = 'fairplay'",
            "key_uri = \"skd://",
        ),
        (
            "kid = '$KID'\nkey = '$KEY'\n[[pssh]]\nsystem = 'widevine'\nkey_uri = 'skd://a'",
            "under system = \"fairplay\"",
        ),
        (
            "kid = '$KID'\nkey = '$KEY'\n[[pssh]]\nsystem = 'playready'\nprovider = 'a'",
            "only a widevine box",
        ),
        (
            "kid = '$KID'\nkey = '$KEY'\n[[pssh]]\nsystem = 'widevine'\nprovider = '$KEY'",
            "holds a key",
        ),
        (
            "kid = '$KID'\nkey = '$KEY'\n[[pssh]]\nsystem = 'widevine'\nkid = '$KEY'",
            "no key in this file has that KID",
        ),
        ("kid = '$KID'\nkey = '$KEY'\nlabel = 'my key'", "no label)"),
    ] {
        let message = run(Input::bytes(&sample()), &filled(form), |_| ())
            .unwrap_err()
            .to_string();

        assert_has(&message, why);
        for key in [&KEY[2..], &OTHER_KEY[2..], &filled("%KEY")] {
            assert!(!message.contains(key), "{message}");
        }
    }
}

#[test]
fn a_label_that_fits_no_track_draws_a_warning() {
    let keys = filled("key_id=$KID:key=$KEY,label=AUDOI:key_id=$OTHER_KID:key=$OTHER_KEY");
    let (_, report) = run(Input::bytes(&sample()), &keys, |_| ()).unwrap();

    assert_has(
        report.warnings.concat(),
        "nothing is encrypted under KID 11111111-",
    );
}

#[test]
fn what_is_given_in_place_of_a_files_name_is_not_repeated() {
    let secret = filled("%KEY");

    for name in [
        format!("<CPIX>{secret}</CPIX>"),
        format!(r#"{{"k":"{secret}"}}"#),
        secret.repeat(70),
    ] {
        for error in [
            KeySet::load(&name).unwrap_err(),
            PrivateKey::load(&name).unwrap_err(),
        ] {
            assert!(!format!("{error} {error:?}").contains(&secret));
        }
    }
}
