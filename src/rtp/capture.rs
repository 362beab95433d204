//! RTP packets from the UDP datagrams in a pcap or pcapng capture.

use etherparse::{SlicedPacket, TransportSlice};
use pcap_file::pcap::PcapParser;
use pcap_file::pcapng::{Block, PcapNgParser};
use pcap_file::{DataLink, Endianness};

use super::packet::RtpPacket;
use crate::diagnostics::{Error, Result};
use crate::io::Source;

/// The limit for a pcap record and for a pcapng block.
const MAX_RECORD_LEN: usize = 16 << 20;

// pcap: a file header, and then records.
const FILE_HEADER_LEN: usize = 24;
/// The first byte of a big-endian file's magic number.
const FILE_MAGIC_HIGH_BYTE: u8 = 0xa1;
const RECORD_HEADER_LEN: usize = 16;
const CAPTURED_LEN_OFFSET: u64 = 8;

// pcapng: blocks, in sections that each state their byte order.
const MIN_BLOCK_LEN: usize = 12;
const BLOCK_LEN_OFFSET: u64 = 4;
const SECTION_HEADER_TYPE: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const SECTION_MAGIC_OFFSET: usize = 8;
/// The first byte of a big-endian section's byte-order magic.
const SECTION_MAGIC_HIGH_BYTE: u8 = 0x1a;

// The link-layer headers that come before the IP packet.
const LOOPBACK_HEADER_LEN: usize = 4;
const LINUX_SLL_HEADER_LEN: usize = 16;
const LINUX_SLL2_HEADER_LEN: usize = 20;

enum Parser {
    Pcap(PcapParser),
    PcapNg(Box<PcapNgParser>),
}

pub(super) struct Capture {
    parser: Parser,
    byte_order: Endianness,
    /// Where the next record or block starts.
    pub position: u64,
}

impl Capture {
    pub fn open(source: &mut Source<'_>) -> Result<Self> {
        let start = source.peek(0, FILE_HEADER_LEN)?;

        if let Some(byte_order) = section_byte_order(start) {
            let len = read_len(source, BLOCK_LEN_OFFSET, byte_order)?;
            let (_, parser) = PcapNgParser::new(source.peek(0, len)?).map_err(|_| damaged(0))?;

            return Ok(Self {
                parser: Parser::PcapNg(Box::new(parser)),
                byte_order,
                position: len as u64,
            });
        }

        let (_, parser) = PcapParser::new(start).map_err(|_| damaged(0))?;
        let byte_order = match start[0] {
            FILE_MAGIC_HIGH_BYTE => Endianness::Big,
            _ => Endianness::Little,
        };
        Ok(Self {
            parser: Parser::Pcap(parser),
            byte_order,
            position: FILE_HEADER_LEN as u64,
        })
    }

    /// The next RTP packet. Other traffic is skipped.
    pub fn next(&mut self, source: &mut Source<'_>) -> Result<Option<RtpPacket>> {
        while source.holds(self.position + 1)? {
            let at = self.position;
            source.release(at)?;

            let len = self.record_len(source, at)?;
            self.position += len as u64;

            let record = source.peek(at, len)?;
            let packet = match &mut self.parser {
                Parser::Pcap(parser) => rtp_in_record(parser, record, at)?,
                Parser::PcapNg(parser) => rtp_in_block(parser, record, at)?,
            };
            if packet.is_some() {
                return Ok(packet);
            }
        }
        Ok(None)
    }

    /// The length of the record or block at `at`. Knowing it first means that a pipe is asked for
    /// no byte too many.
    fn record_len(&mut self, source: &mut Source<'_>, at: u64) -> Result<usize> {
        match self.parser {
            Parser::Pcap(_) => {
                let captured_len = read_len(source, at + CAPTURED_LEN_OFFSET, self.byte_order)?;
                Ok(RECORD_HEADER_LEN + captured_len)
            }
            Parser::PcapNg(_) => {
                if let Some(byte_order) = section_byte_order(source.peek(at, MIN_BLOCK_LEN)?) {
                    self.byte_order = byte_order;
                }

                let len = read_len(source, at + BLOCK_LEN_OFFSET, self.byte_order)?;
                Ok(len.max(MIN_BLOCK_LEN))
            }
        }
    }
}

/// `None` unless `block` is the start of a pcapng section header.
fn section_byte_order(block: &[u8]) -> Option<Endianness> {
    if !block.starts_with(&SECTION_HEADER_TYPE) {
        return None;
    }

    match *block.get(SECTION_MAGIC_OFFSET)? {
        SECTION_MAGIC_HIGH_BYTE => Some(Endianness::Big),
        _ => Some(Endianness::Little),
    }
}

/// The length in the four bytes at `at`.
fn read_len(source: &mut Source<'_>, at: u64, byte_order: Endianness) -> Result<usize> {
    let bytes = source.peek(at, 4)?.try_into().unwrap_or_default();
    let len = match byte_order {
        Endianness::Big => u32::from_be_bytes(bytes) as usize,
        Endianness::Little => u32::from_le_bytes(bytes) as usize,
    };

    if len > MAX_RECORD_LEN {
        return Err(damaged(at));
    }
    Ok(len)
}

fn rtp_in_record(parser: &mut PcapParser, bytes: &[u8], at: u64) -> Result<Option<RtpPacket>> {
    let (_, record) = parser.next_raw_packet(bytes).map_err(|_| damaged(at))?;

    rtp_in_frame(parser.header().datalink, &record.data)
}

fn rtp_in_block(parser: &mut PcapNgParser, bytes: &[u8], at: u64) -> Result<Option<RtpPacket>> {
    let (_, block) = parser.next_block(bytes).map_err(|_| damaged(at))?;
    let (interface_id, frame) = match block {
        Block::EnhancedPacket(block) => (block.interface_id as usize, block.data),
        Block::SimplePacket(block) => (0, block.data),
        _ => return Ok(None),
    };

    let interface = parser
        .interfaces()
        .get(interface_id)
        .ok_or_else(|| damaged(at))?;
    rtp_in_frame(interface.linktype, &frame)
}

fn rtp_in_frame(link: DataLink, frame: &[u8]) -> Result<Option<RtpPacket>> {
    let ip_after = |len: usize| SlicedPacket::from_ip(frame.get(len..).unwrap_or_default());
    let sliced = match link {
        DataLink::ETHERNET => SlicedPacket::from_ethernet(frame),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => SlicedPacket::from_ip(frame),
        DataLink::NULL | DataLink::LOOP => ip_after(LOOPBACK_HEADER_LEN),
        DataLink::LINUX_SLL => ip_after(LINUX_SLL_HEADER_LEN),
        DataLink::LINUX_SLL2 => ip_after(LINUX_SLL2_HEADER_LEN),
        other => return Err(unsupported_link(other)),
    };

    match sliced.ok().and_then(|packet| packet.transport) {
        Some(TransportSlice::Udp(udp)) => Ok(RtpPacket::parse(udp.payload())),
        _ => Ok(None),
    }
}

fn damaged(at: u64) -> Error {
    Error::invalid("the capture is damaged here")
        .advise("`editcap IN OUT` saves the packets before that")
        .at(at)
}

fn unsupported_link(link: DataLink) -> Error {
    let message = format!(
        "the capture's link type {} is not supported",
        u32::from(link)
    );

    Error::unsupported(message).advise("Capture on an Ethernet or loopback interface")
}
