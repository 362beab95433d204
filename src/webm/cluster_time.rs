//! A Cluster's Timestamp. Readers disagree on the times of blocks unless it has just one, before them.

use super::ebml::Header;
use crate::diagnostics::{Error, Result};
use crate::io::Source;

#[derive(Clone, Copy, Default)]
pub(super) struct ClusterTime(pub Option<u64>);

impl ClusterTime {
    pub fn read(&mut self, element: &Header, source: &mut Source<'_>) -> Result<()> {
        let timestamp = element.read_uint(source)?;
        if self.0.is_some_and(|first| first != timestamp) {
            return Err(Error::damaged("a Matroska Cluster has two Timestamps").at(element.start));
        }

        self.0 = Some(timestamp);
        Ok(())
    }

    pub fn for_block(self, block: &Header) -> Result<u64> {
        let message = "a Matroska Cluster has no Timestamp before its blocks";

        self.0
            .ok_or_else(|| Error::damaged(message).at(block.start))
    }
}
