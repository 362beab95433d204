//! Parsers for the values of options.

use std::time::Duration;

use cenc_pack::{AuxInfo, KeySharing, OutputFormat, Scheme};
use clap::builder::{PossibleValuesParser, TypedValueParser};

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    const EXPECTED: &str = "expected a number of seconds, such as 2 or 0.5";

    let digits = text.trim().trim_end_matches('s');
    let number = digits.parse().map_err(|_| EXPECTED)?;

    Duration::try_from_secs_f64(number).map_err(|_| EXPECTED)
}

pub fn positive_seconds(text: &str) -> Result<Duration, &'static str> {
    let time = seconds(text)?;
    if time.is_zero() {
        return Err("expected more than 0 seconds");
    }

    Ok(time)
}

pub fn ssrc(text: &str) -> Result<u32, &'static str> {
    let text = text.trim().to_ascii_lowercase();
    let number = match text.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16),
        None => text.parse(),
    };

    number.map_err(|_| "expected a decimal number, or hex after 0x")
}

pub fn scheme() -> impl TypedValueParser<Value = Scheme> {
    PossibleValuesParser::new(["cenc", "cbcs", "cens", "cbc1"]).try_map(|name| name.parse())
}

pub fn format() -> impl TypedValueParser<Value = OutputFormat> {
    PossibleValuesParser::new(["mp4", "webm"]).try_map(|name| name.parse())
}

pub fn aux_info() -> impl TypedValueParser<Value = AuxInfo> {
    PossibleValuesParser::new(["both", "senc", "saio"]).try_map(|name| name.parse())
}

pub fn key_sharing() -> impl TypedValueParser<Value = KeySharing> {
    PossibleValuesParser::new(["one", "kind", "size"]).map(|name| match name.as_str() {
        "one" => KeySharing::One,
        "size" => KeySharing::Size,
        _ => KeySharing::Kind,
    })
}

pub fn iv_size() -> impl TypedValueParser<Value = u8> {
    PossibleValuesParser::new(["8", "16"]).try_map(|size| size.parse())
}
