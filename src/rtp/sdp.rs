//! The part of a session description (RFC 8866) that says where VP9 and Opus arrive, and how.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use super::wire::{Format, Formats, PayloadType};
use crate::diagnostics::text::{listed, printable};
use crate::diagnostics::{Error, Result};
use crate::io::text;

pub(super) const MAX_LEN: usize = 1 << 20;
/// Each takes two sockets and their threads.
const MAX_AUDIO_SECTIONS: usize = 16;
const MAX_NAME_LEN: usize = 32;
const MAX_PAYLOAD_TYPE: PayloadType = 127;
const MAX_PROFILE: Profile = 3;

pub(super) type Profile = u8;

pub(super) struct Sdp {
    /// The first section with VP9.
    pub video: Section,
    pub audio: Vec<Section>,
    /// Each of the others, and why it is not recorded.
    pub unread: Vec<String>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Section {
    pub address: SocketAddr,
    /// Where its RTCP comes, if not to `address`.
    pub control_address: Option<SocketAddr>,
    pub formats: Formats,
    /// The `profile-id` of each VP9 payload type that has one.
    pub profiles: BTreeMap<PayloadType, Profile>,
    pub allowed: Allowed,
}

/// The feedback that the sender takes (RFC 4585, 4.2).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Allowed {
    pub nack: bool,
    pub pli: bool,
    pub fir: bool,
    pub lrr: bool,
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

    ["v=0", "c=IN ", "m=video ", "m=audio "]
        .iter()
        .any(|first| body(&text).starts_with(first))
}

pub(super) fn parse(bytes: &[u8]) -> Result<Sdp> {
    let text = text::decode(bytes)
        .filter(|_| bytes.len() <= MAX_LEN)
        .ok_or_else(|| Error::invalid("the SDP file is not text, or is over the limit of 1 MiB"))?;

    // Each `m=` line starts a media section. The lines before the first are for the whole session.
    let lines: Vec<&str> = body(&text).lines().map(str::trim).collect();
    let mut sections = lines.chunk_by(|_, next| !next.starts_with("m=")).peekable();
    let session = sections
        .next_if(|section| !section[0].starts_with("m="))
        .unwrap_or_default();
    let session_address = connection_address(session);

    let mut video = None;
    let mut video_fault = None;
    let mut audio: Vec<Section> = Vec::new();
    let mut unread = Vec::new();
    for media in bundled(sections.map(Media::new).collect(), session) {
        let why_unread = match media
            .wanted_format()
            .map(|_| media.section(session_address))
        {
            None => format!("{} is not read", media.format_names()),
            Some(Ok(section)) if media.kind == "video" && video.is_none() => {
                video = Some(section);
                continue;
            }
            Some(Ok(_)) if media.kind == "video" => "only the first VP9 stream is read".into(),
            Some(Ok(section)) => {
                let is_taken = audio.iter().any(|own| own.address == section.address);
                if !is_taken && audio.len() < MAX_AUDIO_SECTIONS {
                    audio.push(section);
                    continue;
                }
                format!("only {MAX_AUDIO_SECTIONS} are read, and one on each port")
            }
            Some(Err(error)) => {
                let message = error.message().to_owned();
                if media.kind == "video" {
                    video_fault.get_or_insert(error);
                }
                message
            }
        };

        // Port 0 turns a section off (RFC 3264, 5.1).
        if media.port != "0" {
            unread.push(format!("{} is not recorded: {why_unread}", media.title()));
        }
    }

    let video = video.ok_or_else(|| video_fault.unwrap_or_else(no_vp9))?;
    Ok(Sdp {
        video,
        audio,
        unread,
    })
}

/// Gives each `bundle-only` section the port of the first of its group (RFC 9143, 6).
fn bundled<'a>(mut sections: Vec<Media<'a>>, session: &[&str]) -> Vec<Media<'a>> {
    let named = sections
        .iter()
        .filter_map(|own| Some((own.attribute("a=mid:")?, own.port)));
    let own_ports: BTreeMap<&str, &str> = named.collect();

    let mut shared_ports = BTreeMap::new();
    for group in session
        .iter()
        .filter_map(|line| line.strip_prefix("a=group:BUNDLE "))
    {
        let members = group.split_whitespace();
        if let Some(&port) = members
            .clone()
            .next()
            .and_then(|first| own_ports.get(first))
        {
            shared_ports.extend(members.map(|member| (member, port)));
        }
    }

    for media in &mut sections {
        let name = media
            .attribute("a=bundle-only")
            .and(media.attribute("a=mid:"));
        if let Some(&port) = name.and_then(|name| shared_ports.get(name)) {
            media.port = port;
        }
    }
    sections
}

fn no_vp9() -> Error {
    Error::unsupported("the SDP has no VP9 stream")
        .advise("It needs an m=video section with a line such as: a=rtpmap:96 VP9/90000")
}

/// A media section as it is written.
struct Media<'a> {
    lines: &'a [&'a str],
    kind: &'a str,
    port: &'a str,
    protocol: &'a str,
    formats: Formats,
}

impl<'a> Media<'a> {
    fn new(lines: &'a [&'a str]) -> Self {
        let mut fields = lines[0].trim_start_matches("m=").split_whitespace();
        let mut media = Self {
            lines,
            kind: fields.next().unwrap_or_default(),
            port: before_slash(fields.next().unwrap_or_default()),
            protocol: fields.next().unwrap_or_default(),
            formats: Formats::new(),
        };

        let mut encodings = BTreeMap::new();
        for (payload_type, encoding) in media.format_attributes("a=rtpmap:") {
            encodings.entry(payload_type).or_insert(encoding);
        }
        for (payload_type, encoding) in encodings {
            let format = media.format(payload_type, encoding);
            media.formats.insert(payload_type, format);
        }

        for payload_type in fields.filter_map(|field| field.parse().ok()) {
            if let Some(format) = Format::of_static_type(payload_type) {
                media.formats.entry(payload_type).or_insert(format);
            }
        }
        media
    }

    fn format(&self, payload_type: PayloadType, encoding: &str) -> Format {
        let name = before_slash(encoding);
        let original = || self.parameter(payload_type, "apt")?.parse().ok();

        match &name.to_ascii_lowercase()[..] {
            "vp9" if encoding[name.len()..] == *"/90000" => Format::Vp9,
            "opus" => Format::Opus,
            "red" => Format::Red,
            "rtx" => Format::Rtx {
                original: original(),
            },
            "ulpfec" | "flexfec" | "flexfec-03" | "parityfec" => Format::Fec,
            "vp9" => Format::Other(shortened(encoding)),
            _ => Format::Other(shortened(name)),
        }
    }

    fn title(&self) -> String {
        format!("m={} {}", shortened(self.kind), shortened(self.port))
    }

    fn format_names(&self) -> String {
        match self.formats.len() {
            0 => "its format".into(),
            _ => listed(self.formats.values().map(Format::name)),
        }
    }

    fn wanted_format(&self) -> Option<Format> {
        let wanted = match self.kind {
            "video" => Format::Vp9,
            "audio" => Format::Opus,
            _ => return None,
        };

        self.formats
            .values()
            .any(|own| *own == wanted)
            .then_some(wanted)
    }

    /// The payload types of VP9, or of Opus.
    fn wanted_types(&self) -> Vec<PayloadType> {
        let wanted = self.wanted_format();
        let formats = self.formats.iter();

        formats
            .filter(|&(_, format)| Some(format) == wanted.as_ref())
            .map(|(&payload_type, _)| payload_type)
            .collect()
    }

    fn section(&self, session_address: Option<IpAddr>) -> Result<Section> {
        if self.protocol.contains("SAVP") {
            return Err(
                Error::unsupported("the SDP describes SRTP, which is encrypted")
                    .advise("Have the sender or a gateway send plain RTP (RTP/AVP)"),
            );
        }

        let port = parse_port(self.port).ok_or_else(|| {
            Error::invalid(format!("the SDP's m={} line has no usable port", self.kind))
                .advise("Give one from 1 to 65535")
        })?;
        let has_own_address = self.attribute("c=").is_some();
        let ip = connection_address(self.lines).or(session_address.filter(|_| !has_own_address));
        let ip = ip.ok_or_else(|| {
            Error::invalid("the SDP names no numeric address to listen on")
                .advise("Add a line such as: c=IN IP4 127.0.0.1")
        })?;

        let mut profiles = BTreeMap::new();
        for payload_type in self.wanted_types() {
            profiles.extend(self.profile(payload_type)?.map(|own| (payload_type, own)));
        }

        Ok(Section {
            address: SocketAddr::new(ip, port),
            control_address: self
                .control_port(port)
                .map(|port| SocketAddr::new(ip, port)),
            formats: self.formats.clone(),
            profiles,
            allowed: self.allowed(),
        })
    }

    /// RFC 5761, 5.1.1, and RFC 3605.
    fn control_port(&self, port: u16) -> Option<u16> {
        if self.attribute("a=rtcp-mux").is_some() {
            return None;
        }

        let stated = self
            .attribute("a=rtcp:")
            .and_then(|value| parse_port(value.split_whitespace().next()?));
        stated.or(port.checked_add(1))
    }

    fn profile(&self, payload_type: PayloadType) -> Result<Option<Profile>> {
        match self.parameter(payload_type, "profile-id").map(str::parse) {
            None => Ok(None),
            Some(Ok(profile)) if profile <= MAX_PROFILE => Ok(Some(profile)),
            Some(_) => Err(Error::invalid("the SDP's profile-id is not 0, 1, 2 or 3")),
        }
    }

    fn allowed(&self) -> Allowed {
        let types = self.wanted_types();
        let applies =
            |format: &str| format == "*" || format.parse().is_ok_and(|own| types.contains(&own));

        let mut allowed = Allowed::default();
        for value in self.attributes("a=rtcp-fb:") {
            let value = value.to_ascii_lowercase();

            match value.split_whitespace().collect::<Vec<_>>()[..] {
                [format, ..] if !applies(format) => {}
                [_, "nack"] => allowed.nack = true,
                [_, "nack", "pli"] => allowed.pli = true,
                [_, "ccm", "fir"] => allowed.fir = true,
                [_, "ccm", "lrr"] => allowed.lrr = true,
                _ => {}
            }
        }
        allowed
    }

    /// The value of `name` in the `a=fmtp` line of a payload type.
    fn parameter(&self, payload_type: PayloadType, name: &str) -> Option<&'a str> {
        self.format_attributes("a=fmtp:")
            .filter(|&(format, _)| format == payload_type)
            .flat_map(|(_, parameters)| parameters.split(';'))
            .filter_map(|parameter| parameter.split_once('='))
            .find(|(own, _)| own.trim().eq_ignore_ascii_case(name))
            .map(|(_, value)| value.trim())
    }

    /// The lines of the form `<prefix><payload type> <value>`.
    fn format_attributes(
        &self,
        prefix: &'static str,
    ) -> impl Iterator<Item = (PayloadType, &'a str)> + use<'a> {
        self.attributes(prefix).filter_map(|attribute| {
            let (payload_type, value) = attribute.split_once(char::is_whitespace)?;
            let payload_type = payload_type
                .parse()
                .ok()
                .filter(|&own| own <= MAX_PAYLOAD_TYPE)?;

            Some((payload_type, value.trim()))
        })
    }

    fn attribute(&self, prefix: &'static str) -> Option<&'a str> {
        self.attributes(prefix).next()
    }

    fn attributes(&self, prefix: &'static str) -> impl Iterator<Item = &'a str> + use<'a> {
        let lines = self.lines.iter();

        lines.filter_map(move |line| Some(line.strip_prefix(prefix)?.trim_start()))
    }
}

fn shortened(name: &str) -> String {
    printable(&name.chars().take(MAX_NAME_LEN).collect::<String>())
}

/// A port, an address or an encoding may be followed by more, after a slash.
fn before_slash(field: &str) -> &str {
    field.split_once('/').map_or(field, |(before, _)| before)
}

fn parse_port(field: &str) -> Option<u16> {
    field.parse().ok().filter(|&port| port > 0)
}

/// From `c=<nettype> <addrtype> <connection-address>`.
fn connection_address(lines: &[&str]) -> Option<IpAddr> {
    let connection = lines.iter().find_map(|line| line.strip_prefix("c="))?;
    let address = connection.split_whitespace().nth(2)?;

    match before_slash(address) {
        "localhost" => Some(Ipv4Addr::LOCALHOST.into()),
        host => host.parse().ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_section_that_is_only_bundled_has_the_port_of_its_group() {
        let text = "v=0\nc=IN IP4 127.0.0.1\na=group:BUNDLE a v\n\
                    m=audio 4000 RTP/AVPF 111\na=mid:a\na=rtpmap:111 opus/48000/2\n\
                    m=video 0 RTP/AVPF 98\na=mid:v\na=bundle-only\na=rtpmap:98 VP9/90000\n";

        assert_eq!(parse(text.as_bytes()).unwrap().video.address.port(), 4000);
    }

    #[test]
    fn each_section_gives_its_addresses_formats_and_feedback() {
        let text = "v=0\r\n\
                    c=IN IP4 127.0.0.1\r\n\
                    m=video 0 RTP/AVP 96\r\n\
                    a=rtpmap:96 VP9/90000\r\n\
                    m=audio 4000 RTP/AVP 96\r\n\
                    a=rtpmap:96 opus/48000/2\r\n\
                    a=rtcp-mux\r\n\
                    m=audio 4002 RTP/AVP 8\r\n\
                    m=video 5004/2 RTP/AVPF 96 98 99 100\r\n\
                    c=IN IP6 ::1\r\n\
                    a=rtcp:6000 IN IP6 ::1\r\n\
                    a=rtpmap:96 VP8/90000\r\n\
                    a=rtcp-fb:96 ccm fir\r\n\
                    a=rtpmap:98 vp9/90000\r\n\
                    a=rtcp-fb:98 nack pli\r\n\
                    a=rtcp-fb:* ccm lrr\r\n\
                    a=rtpmap:99 rtx/90000\r\n\
                    a=fmtp:99 apt=98;rtx-time=3000\r\n\
                    a=rtpmap:100 VP9/90000\r\n\
                    a=fmtp:100 max-fr=30; profile-id=2\r\n";
        let sdp = parse(text.as_bytes()).unwrap();

        let video = Section {
            address: "[::1]:5004".parse().unwrap(),
            control_address: "[::1]:6000".parse().ok(),
            formats: Formats::from([
                (96, Format::Other("VP8".into())),
                (98, Format::Vp9),
                (99, Format::Rtx { original: Some(98) }),
                (100, Format::Vp9),
            ]),
            profiles: [(100, 2)].into(),
            allowed: Allowed {
                pli: true,
                lrr: true,
                ..Allowed::default()
            },
        };
        assert_eq!(sdp.video, video);

        let audio: Vec<_> = sdp
            .audio
            .iter()
            .map(|own| (own.address.port(), own.control_address))
            .collect();
        assert_eq!(audio, [(4000, None)]);
        assert_eq!(
            sdp.unread,
            ["m=audio 4002 is not recorded: PCMA is not read"]
        );
    }
}
