//! Content keys that are encrypted for their recipients.

use super::server::*;
use super::*;

fn document(recipients: &[&Client]) -> String {
    let request = format!(
        "<cpix:CPIX xmlns:cpix='urn:dashif:org:cpix'><cpix:ContentKeyList>\
         <cpix:ContentKey kid='{KID}'/></cpix:ContentKeyList></cpix:CPIX>"
    );

    answer(&request, recipients)
}

fn open(document: &str, client: &Client) -> Result<KeySet> {
    KeySet::read_with(document.as_bytes(), Some(&client.private_key()))
}

#[track_caller]
fn assert_has_the_key(keys: &KeySet) {
    let (file, _) = try_encrypt(Input::bytes(&sample()), keys, &options(|_| ())).unwrap();
    let plain = KeySet::single(KID.parse().unwrap(), Key::new(key_for(KID))).unwrap();

    assert!(try_decrypt(&file, &plain, None).unwrap().0 == sample());
}

#[test]
fn each_recipient_gets_the_key_and_nobody_else() {
    let [first, second, stranger] = &*CLIENTS;
    let document = document(&[first, second]);
    let unnamed = document.replace("X509Certificate", "X509SubjectName");

    for document in [document, unnamed] {
        for client in [first, second] {
            let keys = open(&document, client).unwrap();
            assert!(keys.came_encrypted());
            assert_has_the_key(&keys);
        }

        let error = open(&document, stranger).unwrap_err();
        assert_eq!(error.code(), "wrong-private-key");
        assert_has(error.message(), "any of the document's 2 recipients");
        assert_eq!(
            KeySet::read(document.as_bytes()).unwrap_err().code(),
            "private-key-needed"
        );
    }
}

#[test]
fn a_changed_document_is_refused_by_its_mac_before_anything_is_decrypted() {
    let client = &CLIENTS[0];
    let document = document(&[client]);
    let with_flipped_byte = |at: usize| {
        let mut value = encrypted_key(KID);
        value[at] ^= 1;
        document.replace(
            &STANDARD.encode(encrypted_key(KID)),
            &STANDARD.encode(value),
        )
    };

    // The first would give another key, and the second bad padding.
    let changed = [
        with_flipped_byte(0),
        with_flipped_byte(47),
        document.replace("ValueMAC", "Other"),
        document.replace("MACMethod", "Other"),
    ];
    for document in changed {
        let error = open(&document, client).unwrap_err();
        assert_eq!(error.code(), "wrong-mac", "{error}");

        for secret in [&key_for(KID)[..], &DOCUMENT_KEY] {
            let told = format!("{error} {error:?}");
            assert!(
                !told.contains(&hex::encode(secret)) && !told.contains(&STANDARD.encode(secret))
            );
        }
    }
}

#[test]
fn other_algorithms_and_missing_parts_are_named() {
    let client = &CLIENTS[0];

    for (part, other, why) in [
        ("rsa-oaep-mgf1p", "rsa-1_5", "is not rsa-oaep-mgf1p"),
        ("aes256-cbc", "aes128-cbc", "is not aes256-cbc"),
        ("hmac-sha512", "hmac-sha1", "is not hmac-sha512"),
        ("DocumentKey", "Other", "no DocumentKey"),
        ("DeliveryDataList", "Other", "names no recipient"),
        (
            "<Key><Enc",
            "<Key><CipherValue>AAAA</CipherValue><Enc",
            "are damaged",
        ),
    ] {
        let document = document(&[client]).replace(part, other);
        assert_has(open(&document, client).unwrap_err().message(), why);
    }
}

#[test]
fn a_private_key_is_read_in_each_usual_form() {
    let client = &CLIENTS[0];
    let document = document(&[client]);
    let certificate = pem("CERTIFICATE", &client.certificate());
    let pkcs8 = pem("PRIVATE KEY", &client.pkcs8());

    for form in [
        client.pkcs1(),
        pem("RSA PRIVATE KEY", &client.pkcs1()).into(),
        format!("\u{feff}Bag Attributes\n{certificate}{pkcs8}")
            .replace('\n', "\r\n")
            .into(),
        pkcs8.replace('\n', " ").into(),
    ] {
        let private_key = PrivateKey::read(&form[..]).unwrap();
        assert_eq!(format!("{private_key:?}"), "PrivateKey(hidden)");
        assert_has_the_key(&KeySet::read_with(document.as_bytes(), Some(&private_key)).unwrap());
    }

    for (text, why) in [
        (certificate, "holds no private key"),
        (pem("ENCRYPTED PRIVATE KEY", &[1]), "passphrase"),
        (pem("EC PRIVATE KEY", &[1]), "is not RSA"),
        (toml(""), "not an RSA private key"),
    ] {
        assert_has(
            PrivateKey::read(text.as_bytes()).unwrap_err().message(),
            why,
        );
    }
}
