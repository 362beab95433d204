//! UDP datagrams from a pcap or pcapng capture.

use etherparse::{SlicedPacket, TransportSlice};
use pcap_file::DataLink;
use pcap_file::pcap::PcapParser;
use pcap_file::pcapng::{Block, PcapNgParser};

use super::packet::RtpPacket;
use crate::diagnostics::{Error, Result};
use crate::io::Source;

const SECTION_HEADER: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const PCAP_HEADER_LEN: usize = 24;
const MAX_RECORD_LEN: usize = 16 << 20;

enum Parser {
    Pcap(PcapParser),
    PcapNg(Box<PcapNgParser>),
}

pub(super) struct Capture {
    parser: Parser,
    is_big_endian: bool,
    pub position: u64,
}

fn damaged(at: u64) -> Error {
    Error::invalid("the capture is damaged here")
        .advise("`editcap IN OUT` saves the packets before that")
        .at(at)
}

/// The length in the four bytes at `at`. Knowing it first means that a pipe is asked for no byte too many.
fn read_len(source: &mut Source<'_>, at: u64, is_big_endian: bool) -> Result<usize> {
    let bytes = source.peek(at, 4)?.try_into().unwrap_or_default();
    let len = if is_big_endian {
        u32::from_be_bytes(bytes)
    } else {
        u32::from_le_bytes(bytes)
    } as usize;
    if len <= MAX_RECORD_LEN {
        Ok(len)
    } else {
        Err(damaged(at))
    }
}

impl Capture {
    pub fn open(source: &mut Source<'_>) -> Result<Self> {
        let start = source.peek(0, PCAP_HEADER_LEN)?;
        if !start.starts_with(&SECTION_HEADER) {
            let (_, parser) = PcapParser::new(start).map_err(|_| damaged(0))?;
            return Ok(Self {
                parser: Parser::Pcap(parser),
                is_big_endian: start[0] == 0xa1,
                position: PCAP_HEADER_LEN as u64,
            });
        }
        let is_big_endian = start[8] == 0x1a;
        let len = read_len(source, 4, is_big_endian)?;
        let (_, parser) = PcapNgParser::new(source.peek(0, len)?).map_err(|_| damaged(0))?;
        Ok(Self {
            parser: Parser::PcapNg(Box::new(parser)),
            is_big_endian,
            position: len as u64,
        })
    }

    /// The next RTP packet. Other traffic is skipped.
    pub fn next(&mut self, source: &mut Source<'_>) -> Result<Option<RtpPacket>> {
        while source.holds(self.position + 1)? {
            let at = self.position;
            source.release(at)?;
            let packet = match &mut self.parser {
                Parser::Pcap(parser) => {
                    let len = 16 + read_len(source, at + 8, self.is_big_endian)?;
                    self.position += len as u64;
                    let (_, record) = parser
                        .next_raw_packet(source.peek(at, len)?)
                        .map_err(|_| damaged(at))?;
                    rtp_in(parser.header().datalink, &record.data)?
                }
                Parser::PcapNg(parser) => {
                    let start = source.peek(at, 12)?;
                    if start.starts_with(&SECTION_HEADER) {
                        self.is_big_endian = start[8] == 0x1a;
                    }
                    let len = read_len(source, at + 4, self.is_big_endian)?.max(12);
                    self.position += len as u64;
                    let (interface, data) = match parser
                        .next_block(source.peek(at, len)?)
                        .map_err(|_| damaged(at))?
                        .1
                    {
                        Block::EnhancedPacket(block) => (block.interface_id as usize, block.data),
                        Block::SimplePacket(block) => (0, block.data),
                        _ => continue,
                    };
                    rtp_in(
                        parser
                            .interfaces()
                            .get(interface)
                            .ok_or_else(|| damaged(at))?
                            .linktype,
                        &data,
                    )?
                }
            };
            if packet.is_some() {
                return Ok(packet);
            }
        }
        Ok(None)
    }
}

fn rtp_in(link: DataLink, frame: &[u8]) -> Result<Option<RtpPacket>> {
    let after = |len: usize| SlicedPacket::from_ip(frame.get(len..).unwrap_or_default());
    let sliced = match link {
        DataLink::ETHERNET => SlicedPacket::from_ethernet(frame),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => after(0),
        DataLink::NULL | DataLink::LOOP => after(4),
        DataLink::LINUX_SLL => after(16),
        DataLink::LINUX_SLL2 => after(20),
        other => {
            return Err(Error::unsupported(format!(
                "the capture's link type {} is not supported",
                u32::from(other)
            ))
            .advise("Capture on an Ethernet or loopback interface"));
        }
    };
    Ok(match sliced.ok().and_then(|packet| packet.transport) {
        Some(TransportSlice::Udp(udp)) => RtpPacket::parse(udp.payload()),
        _ => None,
    })
}
