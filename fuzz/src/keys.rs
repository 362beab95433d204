//! Key files, CPIX, pasted keys and `pssh` boxes.

use std::time::Duration;

use cenc_pack::*;

use crate::judge::*;
use crate::wrap::{atom, wrapped};

const CLEAR: &[u8] = include_bytes!("../../tests/data/streams/tiny-odd.mp4");

pub fn any_keys(data: &[u8]) {
    let Ok(keys) = KeySet::read(data) else {
        return;
    };

    let mut options = EncryptOptions::default();
    options.iv = Iv::new(&[0x5a; 16]);
    options.rotate = data
        .len()
        .is_multiple_of(2)
        .then_some(Duration::from_millis(100));

    if let Some(file) = try_encrypt(Input::bytes(CLEAR), &keys, &options) {
        judge(&file, Some(CLEAR), &keys);
    }
}

/// A box's fields, as a file and as a key file would hold them.
pub fn pssh(data: &[u8]) {
    let pssh = atom("pssh", &[data]);
    describe(&wrapped("vp09", &[], &[0x88], &pssh));

    let digits: String = pssh.iter().map(|byte| format!("{byte:02x}")).collect();
    any_keys(format!("{KEY_FILE}[[pssh]]\nbox = '{digits}'").as_bytes());
}
