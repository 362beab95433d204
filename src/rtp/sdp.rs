//! The part of a session description (RFC 8866) that says where VP9 arrives (RFC 9628, 6.1).

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use crate::diagnostics::{Error, Result};
use crate::io::text;

pub(super) const MAX_LEN: usize = 1 << 20;

#[derive(Debug, PartialEq)]
pub(super) struct Session {
    pub address: SocketAddr,
    /// Each VP9 payload type with its `profile-id`.
    pub formats: Vec<(u8, u8)>,
}

/// FFmpeg prints a line `SDP:` before the description, and editors add a byte-order mark.
fn body(text: &str) -> &str {
    text.trim_start_matches('\u{feff}')
        .trim_start()
        .trim_start_matches("SDP:")
        .trim_start()
}

pub(crate) fn looks_like_sdp(start: &[u8]) -> bool {
    text::decode(start).is_some_and(|text| {
        ["v=0", "c=IN ", "m=video "]
            .iter()
            .any(|first| body(&text).starts_with(first))
    })
}

pub(super) fn parse(bytes: &[u8]) -> Result<Session> {
    let text = text::decode(bytes)
        .filter(|_| bytes.len() <= MAX_LEN)
        .ok_or_else(|| Error::invalid("the SDP file is not text, or is over the limit of 1 MiB"))?;
    let lines: Vec<&str> = body(&text).lines().map(str::trim).collect();
    let mut sections = lines.chunk_by(|_, next| !next.starts_with("m=")).peekable();
    let session = sections
        .next_if(|section| !section[0].starts_with("m="))
        .unwrap_or_default();
    for media in sections {
        let formats = vp9_formats(media)?;
        let fields: Vec<&str> = media[0].split_whitespace().collect();
        let (["m=video", port, protocol, ..], false) = (&fields[..], formats.is_empty()) else {
            continue;
        };
        if protocol.contains("SAVP") {
            return Err(
                Error::unsupported("the SDP describes SRTP, which is encrypted")
                    .advise("Have the sender or a gateway send plain RTP (RTP/AVP)"),
            );
        }
        let port = port
            .split('/')
            .next()
            .and_then(|port| port.parse().ok())
            .filter(|&port| port > 0);
        let port = port.ok_or_else(|| {
            Error::invalid("the SDP's m=video line has no usable port")
                .advise("Give one from 1 to 65535")
        })?;
        let connection = media
            .iter()
            .chain(session)
            .find_map(|line| line.strip_prefix("c="));
        let host = connection.and_then(|line| line.split_whitespace().nth(2)?.split('/').next());
        let ip = host.and_then(|host| {
            if host == "localhost" {
                Some(IpAddr::V4(Ipv4Addr::LOCALHOST))
            } else {
                host.parse().ok()
            }
        });
        let ip = ip.ok_or_else(|| {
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

fn vp9_formats(media: &[&str]) -> Result<Vec<(u8, u8)>> {
    let attributes = |prefix: &'static str| {
        media
            .iter()
            .filter_map(move |line| line.strip_prefix(prefix)?.split_once(' '))
            .filter_map(|(kind, value)| Some((kind.parse::<u8>().ok()?, value.trim())))
    };
    let types = attributes("a=rtpmap:")
        .filter(|(_, encoding)| encoding.eq_ignore_ascii_case("VP9/90000"))
        .take(128);
    let formats = types.map(|(payload_type, _)| {
        let parameters = attributes("a=fmtp:")
            .filter(|fmtp| fmtp.0 == payload_type)
            .flat_map(|fmtp| fmtp.1.split(';'));
        let stated = parameters
            .filter_map(|parameter| parameter.split_once('='))
            .find(|(name, _)| name.trim().eq_ignore_ascii_case("profile-id"));
        let profile = stated.map_or(Some(0), |(_, value)| {
            value.trim().parse().ok().filter(|&profile| profile <= 3)
        });
        Ok((
            payload_type,
            profile.ok_or_else(|| Error::invalid("the SDP's profile-id is not 0, 1, 2 or 3"))?,
        ))
    });
    formats.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vp9_section_gives_port_address_and_profiles() {
        let text = "v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 4000 RTP/AVP 96\r\na=rtpmap:96 opus/48000/2\r\n\
                    m=video 5004/2 RTP/AVPF 96 98 100\r\nc=IN IP6 ::1\r\na=rtpmap:96 VP8/90000\r\na=rtpmap:98 vp9/90000\r\n\
                    a=rtpmap:100 VP9/90000\r\na=fmtp:100 max-fr=30; profile-id=2\r\n";
        assert_eq!(
            parse(text.as_bytes()).unwrap(),
            Session {
                address: "[::1]:5004".parse().unwrap(),
                formats: vec![(98, 0), (100, 2)]
            }
        );
    }
}
