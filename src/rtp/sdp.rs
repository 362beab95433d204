//! The part of a session description (RFC 8866) that says where VP9 arrives (RFC 9628, 6.1).

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use crate::diagnostics::{Error, Result};
use crate::io::text;

pub(super) const MAX_LEN: usize = 1 << 20;
/// A payload type has seven bits.
const MAX_FORMATS: usize = 128;
const DEFAULT_PROFILE: Profile = 0;
const MAX_PROFILE: Profile = 3;

type PayloadType = u8;
type Profile = u8;

#[derive(Debug, PartialEq)]
pub(super) struct Session {
    pub address: SocketAddr,
    /// Each VP9 payload type with its `profile-id`.
    pub formats: Vec<(PayloadType, Profile)>,
}

/// FFmpeg prints a line `SDP:` before the description, and editors add a byte-order mark.
fn body(text: &str) -> &str {
    text.trim_start_matches('\u{feff}')
        .trim_start()
        .trim_start_matches("SDP:")
        .trim_start()
}

pub(crate) fn looks_like_sdp(start: &[u8]) -> bool {
    let Some(text) = text::decode(start) else {
        return false;
    };

    ["v=0", "c=IN ", "m=video "]
        .iter()
        .any(|first| body(&text).starts_with(first))
}

/// Takes the first video section that has VP9.
pub(super) fn parse(bytes: &[u8]) -> Result<Session> {
    let text = text::decode(bytes)
        .filter(|_| bytes.len() <= MAX_LEN)
        .ok_or_else(|| Error::invalid("the SDP file is not text, or is over the limit of 1 MiB"))?;

    // Each `m=` line starts a media section. The lines before the first are for the whole session.
    let lines: Vec<&str> = body(&text).lines().map(str::trim).collect();
    let mut sections = lines.chunk_by(|_, next| !next.starts_with("m=")).peekable();
    let session = sections
        .next_if(|section| !section[0].starts_with("m="))
        .unwrap_or_default();

    for media in sections {
        let formats = vp9_formats(media)?;
        if formats.is_empty() {
            continue;
        }

        let fields: Vec<&str> = media[0].split_whitespace().collect();
        let ["m=video", port, protocol, ..] = fields[..] else {
            continue;
        };
        if protocol.contains("SAVP") {
            return Err(
                Error::unsupported("the SDP describes SRTP, which is encrypted")
                    .advise("Have the sender or a gateway send plain RTP (RTP/AVP)"),
            );
        }

        let port = parse_port(port)?;
        let ip = connection_address(media, session).ok_or_else(|| {
            Error::invalid("the SDP names no numeric address to listen on")
                .advise("Add a line such as: c=IN IP4 127.0.0.1")
        })?;
        return Ok(Session {
            address: SocketAddr::new(ip, port),
            formats,
        });
    }

    Err(Error::unsupported("the SDP has no VP9 stream")
        .advise("It needs an m=video section with a line such as: a=rtpmap:96 VP9/90000"))
}

/// A port or an address may be followed by a count or a time to live, after a slash.
fn before_slash(field: &str) -> &str {
    field.split_once('/').map_or(field, |(before, _)| before)
}

fn parse_port(field: &str) -> Result<u16> {
    match before_slash(field).parse() {
        Ok(port) if port > 0 => Ok(port),
        _ => Err(Error::invalid("the SDP's m=video line has no usable port")
            .advise("Give one from 1 to 65535")),
    }
}

/// From `c=<nettype> <addrtype> <connection-address>` in the media section, or else the session.
fn connection_address(media: &[&str], session: &[&str]) -> Option<IpAddr> {
    let connection = media
        .iter()
        .chain(session)
        .find_map(|line| line.strip_prefix("c="))?;
    let address = connection.split_whitespace().nth(2)?;

    match before_slash(address) {
        "localhost" => Some(Ipv4Addr::LOCALHOST.into()),
        host => host.parse().ok(),
    }
}

fn vp9_formats(media: &[&str]) -> Result<Vec<(PayloadType, Profile)>> {
    let vp9_maps = format_attributes(media, "a=rtpmap:")
        .filter(|(_, encoding)| encoding.eq_ignore_ascii_case("VP9/90000"));

    let mut formats = Vec::new();
    for (payload_type, _) in vp9_maps.take(MAX_FORMATS) {
        formats.push((payload_type, profile(media, payload_type)?));
    }
    Ok(formats)
}

fn profile(media: &[&str], payload_type: PayloadType) -> Result<Profile> {
    let stated = format_attributes(media, "a=fmtp:")
        .filter(|&(format, _)| format == payload_type)
        .flat_map(|(_, parameters)| parameters.split(';'))
        .filter_map(|parameter| parameter.split_once('='))
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("profile-id"));
    let Some((_, value)) = stated else {
        return Ok(DEFAULT_PROFILE);
    };

    match value.trim().parse() {
        Ok(profile) if profile <= MAX_PROFILE => Ok(profile),
        _ => Err(Error::invalid("the SDP's profile-id is not 0, 1, 2 or 3")),
    }
}

/// The lines of the form `<prefix><payload type> <value>`.
fn format_attributes<'a>(
    media: &[&'a str],
    prefix: &str,
) -> impl Iterator<Item = (PayloadType, &'a str)> {
    media.iter().filter_map(move |line| {
        let (payload_type, value) = line.strip_prefix(prefix)?.split_once(' ')?;
        Some((payload_type.parse().ok()?, value.trim()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vp9_section_gives_port_address_and_profiles() {
        let text = "v=0\r\n\
                    c=IN IP4 127.0.0.1\r\n\
                    m=audio 4000 RTP/AVP 96\r\n\
                    a=rtpmap:96 opus/48000/2\r\n\
                    m=video 5004/2 RTP/AVPF 96 98 100\r\n\
                    c=IN IP6 ::1\r\n\
                    a=rtpmap:96 VP8/90000\r\n\
                    a=rtpmap:98 vp9/90000\r\n\
                    a=rtpmap:100 VP9/90000\r\n\
                    a=fmtp:100 max-fr=30; profile-id=2\r\n";

        let expected = Session {
            address: "[::1]:5004".parse().unwrap(),
            formats: vec![(98, 0), (100, 2)],
        };
        assert_eq!(parse(text.as_bytes()).unwrap(), expected);
    }
}
