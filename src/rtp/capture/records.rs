//! The file formats pcap and pcapng. Their texts are never read, so any encoding will do.

use std::time::Duration;

use crate::diagnostics::{Error, Result};
use crate::io::Source;

/// The limit for a pcap record and for a pcapng block.
const MAX_RECORD_LEN: usize = 16 << 20;
const MAX_INTERFACES: usize = 1 << 16;

const MICROSECONDS: UnitsASecond = 1_000_000;
const NANOSECONDS: UnitsASecond = 1_000_000_000;

// pcap: a file header, and then records.
const FILE_HEADER_LEN: usize = 24;
const NANOSECOND_MAGIC: u32 = 0xa1b2_3c4d;
const RECORD_HEADER_LEN: usize = 16;

// pcapng: blocks, in sections that each state their byte order.
const MIN_BLOCK_LEN: usize = 12;
const SECTION_HEADER: u32 = 0x0a0d_0d0a;
const INTERFACE_DESCRIPTION: u32 = 1;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;
const IF_TSRESOL: u16 = 9;

pub(in crate::rtp) type LinkType = u16;
type UnitsASecond = u64;

pub(super) struct Record<'a> {
    pub link: LinkType,
    /// Since 1970.
    pub date: Option<Duration>,
    pub frame: &'a [u8],
}

pub(super) struct Records {
    has_blocks: bool,
    order: ByteOrder,
    interfaces: Vec<Interface>,
    /// Where the next record or block starts.
    pub position: u64,
}

#[derive(Clone, Copy)]
struct Interface {
    link: LinkType,
    resolution: UnitsASecond,
}

impl Records {
    pub fn open(source: &mut Source<'_>) -> Result<Self> {
        let header = source.peek(0, FILE_HEADER_LEN)?;

        Self::after_header(header).ok_or_else(|| damaged(0))
    }

    fn after_header(header: &[u8]) -> Option<Self> {
        let order = ByteOrder::of_magic(header.starts_with(&[0xa1]));
        let mut records = Self {
            has_blocks: order.u32(header, 0)? == SECTION_HEADER,
            order,
            interfaces: Vec::new(),
            position: 0,
        };

        if !records.has_blocks {
            let resolution = match order.u32(header, 0)? {
                NANOSECOND_MAGIC => NANOSECONDS,
                _ => MICROSECONDS,
            };
            // The bits above the link type tell of checksums.
            let link = order.u32(header, 20)? as LinkType;

            records.interfaces.push(Interface { link, resolution });
            records.position = FILE_HEADER_LEN as u64;
        }
        Some(records)
    }

    /// Reads one record or block; `None` if it holds no frame. Its length is read first, so that a
    /// pipe is asked for no byte too many.
    pub fn next<'s>(&mut self, source: &'s mut Source<'_>) -> Result<Option<Record<'s>>> {
        let at = self.position;
        let len = self
            .len_of(source.peek(at, MIN_BLOCK_LEN)?)
            .filter(|len| (MIN_BLOCK_LEN..=MAX_RECORD_LEN).contains(len))
            .ok_or_else(|| damaged(at))?;

        let bytes = source.peek(at, len)?;
        self.position += len as u64;

        let record = if self.has_blocks {
            self.block(bytes)
        } else {
            self.record(bytes).map(Some)
        };
        record.ok_or_else(|| damaged(at))
    }

    fn len_of(&mut self, start: &[u8]) -> Option<usize> {
        if !self.has_blocks {
            return RECORD_HEADER_LEN.checked_add(self.order.u32(start, 8)? as usize);
        }

        if self.order.u32(start, 0)? == SECTION_HEADER {
            self.order = ByteOrder::of_magic(*start.get(8)? == 0x1a);
            self.interfaces.clear();
        }
        Some(self.order.u32(start, 4)? as usize)
    }

    fn record<'a>(&self, bytes: &'a [u8]) -> Option<Record<'a>> {
        let interface = self.interfaces.first()?;
        let seconds = u64::from(self.order.u32(bytes, 0)?);
        let fraction = u64::from(self.order.u32(bytes, 4)?);

        Some(Record {
            link: interface.link,
            date: Some(interface.date(seconds * interface.resolution + fraction)),
            frame: bytes.get(RECORD_HEADER_LEN..)?,
        })
    }

    /// `None` for damage.
    fn block<'a>(&mut self, bytes: &'a [u8]) -> Option<Option<Record<'a>>> {
        let order = self.order;
        let (block, len_again) = bytes.split_at(bytes.len() - 4);
        if order.u32(len_again, 0)? as usize != bytes.len() {
            return None;
        }

        let body = &block[8..];
        match order.u32(block, 0)? {
            INTERFACE_DESCRIPTION if self.interfaces.len() < MAX_INTERFACES => {
                self.interfaces.push(Interface::parse(body, order)?);
                Some(None)
            }
            ENHANCED_PACKET => self.enhanced_packet(body).map(Some),
            SIMPLE_PACKET => Some(Some(Record {
                link: self.interfaces.first()?.link,
                date: None,
                frame: body.get(4..)?,
            })),
            _ => Some(None),
        }
    }

    fn enhanced_packet<'a>(&self, body: &'a [u8]) -> Option<Record<'a>> {
        let field = |index: usize| self.order.u32(body, 4 * index);
        let interface = self.interfaces.get(field(0)? as usize)?;
        let units = u64::from(field(1)?) << 32 | u64::from(field(2)?);
        let captured_len = field(3)? as usize;

        Some(Record {
            link: interface.link,
            date: Some(interface.date(units)),
            frame: body.get(20..)?.get(..captured_len)?,
        })
    }
}

impl Interface {
    fn parse(body: &[u8], order: ByteOrder) -> Option<Self> {
        let mut interface = Self {
            link: order.u16(body, 0)?,
            resolution: MICROSECONDS,
        };

        let mut at = 8;
        while let (Some(code), Some(len)) = (order.u16(body, at), order.u16(body, at + 2)) {
            if code == IF_TSRESOL {
                // The top bit chooses the base, and the others are the exponent.
                let value = *body.get(at + 4)?;
                let base: UnitsASecond = if value & 0x80 == 0 { 10 } else { 2 };
                interface.resolution = base.checked_pow((value & 0x7f).into())?;
            }
            at += 4 + usize::from(len).next_multiple_of(4);
        }
        Some(interface)
    }

    fn date(self, units: u64) -> Duration {
        let nanos = u128::from(units) * u128::from(NANOSECONDS) / u128::from(self.resolution);

        Duration::from_nanos(nanos.try_into().unwrap_or(u64::MAX))
    }
}

#[derive(Clone, Copy)]
enum ByteOrder {
    Big,
    Little,
}

impl ByteOrder {
    fn of_magic(starts_with_high_byte: bool) -> Self {
        if starts_with_high_byte {
            Self::Big
        } else {
            Self::Little
        }
    }

    fn u16(self, bytes: &[u8], at: usize) -> Option<u16> {
        let field = *bytes.get(at..)?.first_chunk()?;

        Some(match self {
            Self::Big => u16::from_be_bytes(field),
            Self::Little => u16::from_le_bytes(field),
        })
    }

    fn u32(self, bytes: &[u8], at: usize) -> Option<u32> {
        let field = *bytes.get(at..)?.first_chunk()?;

        Some(match self {
            Self::Big => u32::from_be_bytes(field),
            Self::Little => u32::from_le_bytes(field),
        })
    }
}

fn damaged(at: u64) -> Error {
    Error::invalid("the capture is damaged here")
        .advise("`editcap IN OUT` saves the packets before that")
        .at(at)
}
