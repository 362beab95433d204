//! Opens encrypted content keys. Each is under AES-256-CBC with the document key, and has an
//! HMAC-SHA512 under the MAC key. Those two are under RSA-OAEP, once for each recipient.

use std::collections::HashMap;

use aes::Aes256;
use cipher::block_padding::Pkcs7;
use cipher::{BlockModeDecrypt, KeyIvInit};
use hmac::{Hmac, KeyInit, Mac};
use roxmltree::Node;
use sha2::Sha512;
use zeroize::Zeroizing;

use super::element::{
    attribute, base64, children, descendant, error_at, line_of, list_items, locate, text,
};
use crate::diagnostics::{Code, Error, Result};
use crate::id::KeyId;
use crate::keys::recipient::{Certificate, PrivateKey};
use crate::protect::Key;

const IV_LEN: usize = 16;
/// RSA is slow, and a recipient without a readable certificate can only be tried.
const MAX_RECIPIENTS_TRIED: usize = 16;

type Secret = Zeroizing<Vec<u8>>;

/// What a document holds for one recipient.
pub(super) struct Delivery {
    /// By the one content key that each is for; under `None`, that for all others.
    document_keys: HashMap<Option<KeyId>, Secret>,
    mac_key: Secret,
}

impl Delivery {
    pub fn open(root: Node<'_, '_>, private_key: Option<&PrivateKey>) -> Result<Self> {
        let Some(private_key) = private_key else {
            let message = "the content keys are encrypted for a recipient's certificate";
            return Err(Error::new(Code::PrivateKeyNeeded, message)
                .advise("Give that certificate's private key"));
        };

        let recipients: Vec<_> = list_items(root, "DeliveryDataList", "DeliveryData").collect();
        if recipients.is_empty() {
            return Err(Error::keys(
                "the content keys are encrypted, but the document names no recipient",
            ));
        }

        let may_be_ours = |&&recipient: &&Node<'_, '_>| {
            let mut certificates = certificates(recipient).peekable();
            certificates.peek().is_none() || certificates.any(|own| private_key.belongs_to(&own))
        };
        for &recipient in recipients
            .iter()
            .filter(may_be_ours)
            .take(MAX_RECIPIENTS_TRIED)
        {
            match Self::of(recipient, private_key)? {
                Some(delivery) => return Ok(delivery),
                None if certificates(recipient).next().is_some() => {
                    let error = error_at(
                        recipient,
                        "the keys for this private key's certificate are damaged",
                    );
                    return Err(error.advise("Ask the key server again"));
                }
                None => {}
            }
        }

        let message = match recipients.len() {
            1 => "the private key is not that of the document's recipient".into(),
            count => {
                format!("the private key is not that of any of the document's {count} recipients")
            }
        };
        Err(Error::new(Code::WrongPrivateKey, message)
            .advise("Give the one whose certificate was in the request"))
    }

    /// `None` if the private key does not open it.
    fn of(recipient: Node<'_, '_>, private_key: &PrivateKey) -> Result<Option<Self>> {
        let Some(mac_method) = children(recipient, "MACMethod").next() else {
            return Err(no_mac(recipient));
        };
        check_algorithm(mac_method, "hmac-sha512")?;
        let Some(mac_key) = unwrap(mac_method, private_key)? else {
            return Ok(None);
        };

        // A request has an empty one, which a server may leave beside its own.
        let is_filled = |node: &Node<'_, '_>| descendant(*node, "CipherValue").is_some();

        let mut document_keys = HashMap::new();
        for node in children(recipient, "DocumentKey").filter(is_filled) {
            let kid = attribute(node, "encryptsKey", |text| text.parse().ok())?;
            let Some(key) = unwrap(node, private_key)? else {
                return Ok(None);
            };
            document_keys.insert(kid, key);
        }
        Ok(Some(Self {
            document_keys,
            mac_key,
        }))
    }

    /// `node` is a `ContentKey`. Nothing is decrypted until its MAC is found right.
    pub fn content_key(&self, node: Node<'_, '_>, kid: KeyId) -> Result<Key> {
        let encrypted = cipher_value(node, "aes256-cbc")?;
        self.check_mac(node, &encrypted)?;

        let document_key = self
            .document_keys
            .get(&Some(kid))
            .or(self.document_keys.get(&None));
        let document_key = document_key
            .ok_or_else(|| error_at(node, "the recipient has no DocumentKey for this key"))?;

        decrypt(document_key, &encrypted).ok_or_else(|| {
            error_at(
                node,
                "the content key does not decrypt to 16 bytes under the document key",
            )
        })
    }

    fn check_mac(&self, node: Node<'_, '_>, encrypted: &[u8]) -> Result<()> {
        let Some(stated) = descendant(node, "ValueMAC").filter(|&mac| text(mac).is_some()) else {
            return Err(no_mac(node));
        };
        let stated = base64(stated).map_err(|error| locate(node, error))?;

        let mac = Hmac::<Sha512>::new_from_slice(&self.mac_key);
        if mac.is_ok_and(|mac| mac.chain_update(encrypted).verify_slice(&stated).is_ok()) {
            return Ok(());
        }

        let message = format!(
            "line {}: the MAC of a content key is wrong, so the document was changed on its way",
            line_of(node)
        );
        Err(Error::new(Code::WrongMac, message).advise("Ask the key server again"))
    }
}

/// Those that can be read.
fn certificates(recipient: Node<'_, '_>) -> impl Iterator<Item = Certificate> {
    recipient
        .descendants()
        .filter(|node| node.tag_name().name() == "X509Certificate")
        .filter_map(|node| Certificate::from_der(&base64(node).ok()?))
}

fn unwrap(node: Node<'_, '_>, private_key: &PrivateKey) -> Result<Option<Secret>> {
    if let Some(digest) = descendant(node, "DigestMethod") {
        check_algorithm(digest, "sha1")?;
    }

    Ok(private_key.unwrap(&cipher_value(node, "rsa-oaep-mgf1p")?))
}

fn cipher_value(node: Node<'_, '_>, algorithm: &str) -> Result<Vec<u8>> {
    if let Some(method) = descendant(node, "EncryptionMethod") {
        check_algorithm(method, algorithm)?;
    }

    let value = descendant(node, "CipherValue")
        .ok_or_else(|| error_at(node, "a CipherValue is missing"))?;
    base64(value).map_err(|error| locate(value, error))
}

/// `name` is the part of the algorithm's URI after the `#`.
fn check_algorithm(node: Node<'_, '_>, name: &str) -> Result<()> {
    match node.attribute("Algorithm") {
        Some(uri) if uri.trim().rsplit('#').next() != Some(name) => {
            let error = error_at(
                node,
                &format!("the algorithm is not {name}, which CPIX demands here"),
            );
            Err(error.advise("Ask the key server for the standard ones"))
        }
        _ => Ok(()),
    }
}

fn no_mac(node: Node<'_, '_>) -> Error {
    let message = format!(
        "line {}: an encrypted key has no MAC, so it cannot be trusted",
        line_of(node)
    );

    Error::new(Code::WrongMac, message).advise("Ask the key server for a document with MACs")
}

/// The IV is in front.
fn decrypt(document_key: &[u8], encrypted: &[u8]) -> Option<Key> {
    let (iv, blocks) = encrypted.split_at_checked(IV_LEN)?;
    let cipher = cbc::Decryptor::<Aes256>::new_from_slices(document_key, iv).ok()?;

    let mut buffer = Zeroizing::new(blocks.to_vec());
    let plain = cipher.decrypt_padded::<Pkcs7>(&mut buffer).ok()?;
    Some(Key::new(plain.try_into().ok()?))
}
