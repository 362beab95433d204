//! The RSA key pair that a key server encrypts content keys for.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use rsa::pkcs1::DecodeRsaPrivateKey;
use rsa::pkcs8::{DecodePrivateKey, DecodePublicKey};

use sha1::Sha1;
use x509_cert::der::{Decode, Encode};
use zeroize::Zeroizing;

use super::secret::{is_contents, read_secret};
use crate::diagnostics::{Code, Error, Result};
use crate::io::text;
use crate::protect::{decode_base64, wipe};

/// The RSA private key that opens a CPIX document with encrypted keys. It cannot be printed, and is
/// zeroed on drop.
pub struct PrivateKey(Box<rsa::PrivateKey>);

impl PrivateKey {
    /// Reads a file as [`read`](Self::read) does.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        if is_contents(&name) && !path.as_ref().exists() {
            let error = bad_private_key("the private key was given in place of its file's name");
            return Err(error.advise("Put it in a file, and pass that file's name"));
        }

        File::open(path)
            .map_err(|error| Error::io("open the private key", error))
            .and_then(Self::read)
            .map_err(|error| error.in_file(&name))
    }

    /// Reads PKCS #8 or PKCS #1 without a passphrase, in PEM or DER.
    pub fn read(reader: impl Read) -> Result<Self> {
        wipe::after_parser(|| parse_private_key(&read_secret(reader, "read the private key")?))
    }

    /// Undoes RSA-OAEP with SHA-1; `None` if `wrapped` was not made for this key.
    pub(super) fn unwrap(&self, wrapped: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        self.0
            .oaep_decrypt::<Sha1>(wrapped)
            .ok()
            .map(Zeroizing::new)
    }

    pub(super) fn belongs_to(&self, certificate: &Certificate) -> bool {
        self.0.to_public_key() == certificate.public_key
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PrivateKey(hidden)")
    }
}

fn parse_private_key(bytes: &[u8]) -> Result<PrivateKey> {
    let text = text::decode(bytes).unwrap_or_default();
    if text.contains("ENCRYPTED") {
        let error = bad_private_key("the private key is locked with a passphrase");
        return Err(error.advise("Pipe it in through `openssl pkey -in FILE`"));
    }

    let from_pem = pem_block(&text, "PRIVATE KEY");
    let der = from_pem.as_ref().map_or(bytes, |der| der);
    let key = rsa::PrivateKey::from_pkcs8_der(der)
        .ok()
        .or_else(|| rsa::PrivateKey::from_pkcs1_der(der).ok());

    match key {
        Some(key) => Ok(PrivateKey(key.into())),
        None if text.contains("PRIVATE KEY") => {
            Err(bad_private_key("the private key is damaged, or is not RSA"))
        }
        None if text.contains(PEM_BEGIN) => {
            Err(bad_private_key("this PEM file holds no private key")
                .advise("Give the private key that the certificate was made from"))
        }
        None => Err(bad_private_key(
            "this is not an RSA private key in PEM or DER",
        )),
    }
}

fn bad_private_key(message: &str) -> Error {
    Error::new(Code::BadPrivateKey, message)
}

/// An X.509 certificate with an RSA key. Its dates and its signature are the key server's to check.
#[derive(Clone, Debug)]
pub struct Certificate {
    pub(super) der: Vec<u8>,
    public_key: rsa::PublicKey,
}

impl Certificate {
    /// Reads the first certificate of a PEM file, or one in DER.
    pub fn read(reader: impl Read) -> Result<Self> {
        // The file may hold the private key too.
        let bytes = read_secret(reader, "read the certificate")?;
        let from_pem = text::decode(&bytes).and_then(|text| pem_block(&text, "CERTIFICATE"));

        Self::from_der(from_pem.as_ref().unwrap_or(&bytes)).ok_or_else(|| {
            Error::new(
                Code::BadCertificate,
                "this is not an X.509 certificate with an RSA key",
            )
            .advise("`openssl req -x509 -newkey rsa:3072 -nodes` makes one, and its private key")
        })
    }

    pub(super) fn from_der(der: &[u8]) -> Option<Self> {
        let certificate = x509_cert::Certificate::from_der(der).ok()?;
        let key_info = certificate.tbs_certificate().subject_public_key_info();

        Some(Self {
            der: der.to_vec(),
            public_key: rsa::PublicKey::from_public_key_der(&key_info.to_der().ok()?).ok()?,
        })
    }
}

const PEM_BEGIN: &str = "-----BEGIN ";
const PEM_DASHES: &str = "-----";

/// The bytes of the first block whose label ends so (RFC 7468). Its lines may have any length.
fn pem_block(text: &str, label_end: &str) -> Option<Zeroizing<Vec<u8>>> {
    text.split(PEM_BEGIN).skip(1).find_map(|block| {
        let (label, rest) = block.split_once(PEM_DASHES)?;
        let (body, _) = rest.split_once(PEM_DASHES)?;

        decode_base64(body).filter(|_| label.ends_with(label_end))
    })
}
