//! Keys as key servers and people give them.

mod boxes;
#[cfg(feature = "cli")]
mod command;
mod encrypted;
mod filters;
mod requests;
mod server;
mod signalling;
mod typed;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cenc_pack::reports::Report;
use cenc_pack::*;

pub use self::boxes::rules_tripped;
use crate::site::Site;
use crate::support::*;

const WIDEVINE: &str = "edef8ba9-79d6-4ace-a3c8-27dcd51d21ed";
const PLAYREADY: &str = "9a04f079-9840-4286-ab92-e65be0885f95";
const FAIRPLAY: &str = "94ce86fb-07ff-4f43-adb8-93d2fa968ca2";

/// A document with the keys 0, 1 and 2, whose KIDs repeat that digit. In `lists`, `<Rule0`,
/// `</Rule>`, `Rules>`, `<Period ` and `Periods>` are short for CPIX's own names.
pub fn cpix(lists: &str) -> String {
    let key = |n: u8| {
        let kid = n.to_string().repeat(32);
        let value = STANDARD.encode([0xf0 + n; 16]);
        format!(
            "<ContentKey kid='{kid}' explicitIV='{}'><Data><p:Secret>\
             <p:PlainValue>{value}</p:PlainValue></p:Secret></Data></ContentKey>",
            STANDARD.encode([9; 16])
        )
    };

    let mut lists = lists
        .replace("</Rule>", "</ContentKeyUsageRule>")
        .replace("Rules>", "ContentKeyUsageRuleList>")
        .replace("Periods>", "ContentKeyPeriodList>")
        .replace("<Period ", "<ContentKeyPeriod ");
    for n in 0..3 {
        let rule = format!("<ContentKeyUsageRule kid='{}'", n.to_string().repeat(32));
        lists = lists.replace(&format!("<Rule{n}"), &rule);
    }

    format!(
        "<CPIX xmlns='urn:dashif:org:cpix' xmlns:p='urn:ietf:params:xml:ns:keyprov:pskc'>\
         <ContentKeyList>{}</ContentKeyList>{lists}</CPIX>",
        [0, 1, 2].map(key).concat()
    )
}

fn run(
    input: Input<'_>,
    key_file: &str,
    change: impl FnOnce(&mut EncryptOptions),
) -> Result<(Vec<u8>, Report)> {
    try_encrypt(input, &KeySet::read(key_file.as_bytes())?, &options(change))
}

/// The first digit of each track's KID.
fn digits(report: &Report) -> String {
    let kids = report.tracks.iter().flat_map(|track| &track.kids);

    kids.map(|kid| kid.to_string().remove(0)).collect()
}

fn case(name: &str) -> String {
    String::from_utf8(data(&format!("keys/{name}"))).unwrap()
}

/// Four seconds of 320x180 video and audio, with a key frame each second.
fn sample() -> Vec<u8> {
    read("examples/sample.mp4")
}

fn packaged(key_file: &str, change: impl FnOnce(&mut PackageOptions)) -> Result<Site> {
    Site::under(
        &KeySet::read(key_file.as_bytes())?,
        vec![Input::bytes(&sample())],
        change,
    )
}

/// The test key, and then `rest`.
fn toml(rest: &str) -> String {
    format!("kid = '{KID}'\nkey = '{KEY}'\n{rest}")
}

fn warning_codes(report: &Report) -> Vec<&'static str> {
    report
        .warning_details
        .iter()
        .map(|warning| warning.code)
        .collect()
}
