//! The UDP datagrams in a pcap or pcapng capture.

mod reader;
mod records;
mod turn;
mod udp;

pub(super) use self::reader::Capture;
