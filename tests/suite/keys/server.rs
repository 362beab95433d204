//! A stand-in for a key server, and the key pairs of its clients, which are made at run time.

use std::sync::LazyLock;

use aes::Aes256;
use cipher::{BlockModeEncrypt, KeyIvInit};
use hmac::{Hmac, KeyInit, Mac};
use rsa::Generate;
use rsa::pkcs1::EncodeRsaPrivateKey;
use rsa::pkcs8::{EncodePrivateKey, EncodePublicKey};
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha512};

use super::*;

pub const DOCUMENT_KEY: [u8; 32] = [0xd0; 32];
const MAC_KEY: [u8; 64] = [0x3a; 64];

pub static CLIENTS: LazyLock<[Client; 3]> =
    LazyLock::new(|| [(); 3].map(|()| Client(rsa::PrivateKey::generate())));

pub struct Client(rsa::PrivateKey);

fn der(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    let length = match body.len() {
        len @ ..0x80 => vec![len as u8],
        len @ ..0x100 => vec![0x81, len as u8],
        len => vec![0x82, (len >> 8) as u8, len as u8],
    };

    [&[tag][..], &length, &body].concat()
}

pub fn pem(label: &str, bytes: &[u8]) -> String {
    let text = STANDARD.encode(bytes);
    let lines: Vec<_> = text
        .as_bytes()
        .chunks(64)
        .map(String::from_utf8_lossy)
        .collect();

    format!(
        "-----BEGIN {label}-----\n{}\n-----END {label}-----\n",
        lines.join("\n")
    )
}

impl Client {
    /// RFC 5280, 4.1, with no names and a signature that nobody checks.
    pub fn certificate(&self) -> Vec<u8> {
        const SEQUENCE: u8 = 0x30;

        let sha256_with_rsa = der(
            SEQUENCE,
            &[&hex::decode("06092a864886f70d01010b0500").unwrap()],
        );
        let name = der(SEQUENCE, &[]);
        let time = der(0x17, &[b"260101000000Z"]);
        let key = self.0.to_public_key().to_public_key_der().unwrap();

        let validity = der(SEQUENCE, &[&time, &time]);
        let signed = der(
            SEQUENCE,
            &[
                &[2, 1, 1],
                &sha256_with_rsa,
                &name,
                &validity,
                &name,
                key.as_bytes(),
            ],
        );
        der(SEQUENCE, &[&signed, &sha256_with_rsa, &[3, 2, 0, 0]])
    }

    pub fn pkcs8(&self) -> Vec<u8> {
        self.0.to_pkcs8_der().unwrap().as_bytes().to_vec()
    }

    pub fn pkcs1(&self) -> Vec<u8> {
        self.0.to_pkcs1_der().unwrap().as_bytes().to_vec()
    }

    pub fn private_key(&self) -> PrivateKey {
        PrivateKey::read(&self.pkcs8()[..]).unwrap()
    }

    fn delivery_data(&self) -> String {
        let wrap = |key: &[u8]| {
            encrypted_value(
                "rsa-oaep-mgf1p",
                &self.0.to_public_key().oaep_encrypt::<Sha1>(key).unwrap(),
            )
        };

        format!(
            "<DeliveryData><DeliveryKey><X509Data><X509Certificate>{}</X509Certificate></X509Data></DeliveryKey>\
             <DocumentKey><Data><Secret><EncryptedValue>{}</EncryptedValue></Secret></Data></DocumentKey>\
             <MACMethod Algorithm='http://www.w3.org/2001/04/xmldsig-more#hmac-sha512'><Key>{}</Key></MACMethod>\
             </DeliveryData>",
            STANDARD.encode(self.certificate()),
            wrap(&DOCUMENT_KEY),
            wrap(&MAC_KEY)
        )
    }
}

fn encrypted_value(algorithm: &str, bytes: &[u8]) -> String {
    format!(
        "<EncryptionMethod Algorithm='http://www.w3.org/2001/04/xmlenc#{algorithm}'/>\
         <CipherData><CipherValue>{}</CipherValue></CipherData>",
        STANDARD.encode(bytes)
    )
}

pub fn key_for(kid: &str) -> [u8; 16] {
    Sha256::digest(kid)[..16].try_into().unwrap()
}

/// With its IV in front, and a block of padding.
pub fn encrypted_key(kid: &str) -> Vec<u8> {
    let iv = [7; 16];
    let mut blocks = [key_for(kid).into(), [16; 16].into()];
    cbc::Encryptor::<Aes256>::new(&DOCUMENT_KEY.into(), &iv.into()).encrypt_blocks(&mut blocks);

    [&iv[..], &blocks[0], &blocks[1]].concat()
}

/// Fills in the keys of `request`: encrypted for `recipients`, or clear if there are none.
pub fn answer(request: &str, recipients: &[&Client]) -> String {
    let document = roxmltree::Document::parse(request).unwrap();
    let mut answer = request.to_owned();

    let named = |name| {
        document
            .descendants()
            .filter(move |node| node.tag_name().name() == name)
    };
    for node in named("ContentKey") {
        let kid = node.attribute("kid").unwrap();
        let value = encrypted_key(kid);
        let mac = Hmac::<Sha512>::new_from_slice(&MAC_KEY)
            .unwrap()
            .chain_update(&value)
            .finalize();

        let secret = match recipients {
            [] => format!("<PlainValue>{}</PlainValue>", STANDARD.encode(key_for(kid))),
            _ => format!(
                "<EncryptedValue>{}</EncryptedValue><ValueMAC>{}</ValueMAC>",
                encrypted_value("aes256-cbc", &value),
                STANDARD.encode(mac.into_bytes())
            ),
        };
        let empty = &request[node.range()];
        let filled = format!("><Data><Secret>{secret}</Secret></Data></cpix:ContentKey>");
        answer = answer.replace(empty, &empty.replace("/>", &filled));
    }

    for list in named("DeliveryDataList") {
        answer = answer.replace(&request[list.range()], "");
    }
    let deliveries: String = recipients
        .iter()
        .map(|client| client.delivery_data())
        .collect();
    answer.replace(
        "<cpix:ContentKeyList>",
        &format!("<DeliveryDataList>{deliveries}</DeliveryDataList><cpix:ContentKeyList>"),
    )
}
