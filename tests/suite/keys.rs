//! Keys as key servers and people give them.

mod filters;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cenc_pack::reports::Report;
use cenc_pack::*;

use crate::support::*;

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

fn warning_codes(report: &Report) -> Vec<&'static str> {
    report
        .warning_details
        .iter()
        .map(|warning| warning.code)
        .collect()
}
