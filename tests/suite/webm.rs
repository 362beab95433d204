//! Encrypted WebM.

mod crafted;
mod kept;
mod packages;
mod refusals;
mod remux;
mod vectors;
mod verify;

use cenc_pack::reports::Report;
use cenc_pack::*;

pub use self::verify::rules_tripped;
use crate::support::*;

fn as_webm(change: impl FnOnce(&mut EncryptOptions)) -> EncryptOptions {
    options(|options| {
        options.format = OutputFormat::Webm;
        change(options);
    })
}

#[track_caller]
fn to_webm(clear: &[u8], change: impl FnOnce(&mut EncryptOptions)) -> (Vec<u8>, Report) {
    try_encrypt(Input::bytes(clear), &keys(), &as_webm(change)).unwrap()
}

#[track_caller]
fn webm_refusal(clear: &[u8], change: impl FnOnce(&mut EncryptOptions)) -> String {
    refusal(clear, |options| *options = as_webm(change))
}

fn layout(name: &str) -> Vec<u8> {
    data(&format!("webm/layouts/{name}"))
}

fn codes(report: &Report) -> Vec<&'static str> {
    let mut codes: Vec<_> = report.warning_details.iter().map(|own| own.code).collect();

    codes.dedup();
    codes
}

/// The name, the bytes and the source of each file that another packager wrote into `folder`.
fn others(folder: &str) -> Vec<(String, Vec<u8>, Vec<u8>)> {
    let index = String::from_utf8(data("webm/encrypted/index.tsv")).unwrap();

    let file = |line: &str| {
        let fields: Vec<&str> = line.split('\t').collect();
        let name = fields[0]
            .strip_prefix(folder)?
            .trim_matches('/')
            .trim_end_matches(".webm");
        let encrypted = data(&format!("webm/encrypted/{}", fields[0]));

        Some((
            name.to_owned(),
            encrypted,
            data(&format!("webm/{}", fields[1])),
        ))
    };
    index.lines().filter_map(file).collect()
}
