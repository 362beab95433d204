//! Reads a capture, a datagram at a time.

use std::time::Duration;

use super::records::{LinkType, Records};
use super::turn;
use super::udp::{Network, is_known_link};
use crate::diagnostics::{Error, Result};
use crate::io::Source;
use crate::rtp::wire::{Arrival, Datagram};

/// The records of several interfaces are out of order by less than this.
const MAX_DISORDER: Duration = Duration::from_secs(1);
/// About as long as a sample can last.
const MAX_PAUSE: Duration = Duration::from_secs(12 * 3600);

pub(in crate::rtp) struct Capture {
    records: Records,
    network: Network,
    /// The date of the latest record, and its arrival.
    latest: Option<(Duration, Arrival)>,
    /// That of some records which were skipped for it.
    pub unknown_link: Option<LinkType>,
}

impl Capture {
    pub fn open(source: &mut Source<'_>) -> Result<Self> {
        Ok(Self {
            records: Records::open(source)?,
            network: Network::new(),
            latest: None,
            unknown_link: None,
        })
    }

    /// Where the next record starts.
    pub fn position(&self) -> u64 {
        self.records.position
    }

    /// Other traffic is skipped.
    pub fn next(&mut self, source: &mut Source<'_>) -> Result<Option<Datagram>> {
        while source.holds(self.position() + 1)? {
            source.release(self.position())?;
            let Some(record) = self.records.next(source)? else {
                continue;
            };

            if !is_known_link(record.link) {
                self.unknown_link = Some(record.link);
            } else if let Some((flow, mut bytes)) = self.network.udp_in(record.link, record.frame) {
                if let Some(relayed) = turn::relayed(&bytes) {
                    bytes = relayed.to_vec();
                }

                return Ok(Some(Datagram {
                    flow,
                    arrival: self.arrival(record.date),
                    bytes,
                }));
            }
        }
        Ok(None)
    }

    /// At its end: fails if it has no RTP, and some of it could not be read.
    pub fn check_links(&self, has_rtp: bool) -> Result<()> {
        let Some(link) = self.unknown_link.filter(|_| !has_rtp) else {
            return Ok(());
        };

        let message = format!("the capture's link type {link} is not supported");
        Err(Error::unsupported(message).advise("Capture on an Ethernet or loopback interface"))
    }

    /// It never goes back, though the dates of joined captures do.
    fn arrival(&mut self, date: Option<Duration>) -> Arrival {
        let Some(date) = date else {
            return self.latest.unwrap_or_default().1;
        };
        let (latest, arrival) = self.latest.get_or_insert((date, Arrival::ZERO));

        *arrival += date.saturating_sub(*latest).min(MAX_PAUSE);
        if date > *latest || *latest - date > MAX_DISORDER {
            *latest = date;
        }
        *arrival
    }
}
