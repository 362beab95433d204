//! Copies an MP4 while changing its samples and boxes, and moves every offset. Serves encrypt and
//! decrypt.
//!
//! Each batch goes through three steps: a [`Transform`] edits its tables, the output is laid out
//! until all offsets are stable, and the bytes are streamed through the transform once.

mod copy;
mod indexes;
mod layout;
mod links;
mod offsets;
mod store;

use std::ops::Range;

use self::indexes::Indexes;
use self::layout::Layout;
use self::offsets::OffsetMap;
use super::batch::Batch;
use super::boxes::brands;
use super::protection::aux_info::{AuxInfo, Records};
use super::reader::Reader;
use super::tables::table::Sample;
use super::tables::traf;
use crate::diagnostics::{Code, Log, Monitor, Result};
use crate::io::{Sink, Source};

/// A change to samples that keeps their sizes.
pub(crate) trait Transform {
    /// What it needs to know to change the samples of one table.
    type Plan: Plan;

    /// Edits the batch's `moov` and `moof` boxes, and returns a plan for each table whose samples
    /// change.
    fn prepare(
        &mut self,
        batch: &mut Batch,
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<Self::Plan>>>;

    /// Changes one sample in place. Samples come in file order.
    fn apply(&mut self, plan: &Self::Plan, sample: &Sample, bytes: &mut [u8]) -> Result<()>;
}

/// What a plan means for the auxiliary data in the file.
pub(crate) trait Plan {
    /// Records to add.
    fn records(&self) -> Option<(&Records, AuxInfo)> {
        None
    }

    /// Bytes of the input that nothing refers to any more.
    fn obsolete(&self) -> &[Range<u64>] {
        &[]
    }
}

/// Everything that a rewrite reads from and writes to.
pub(crate) struct Rewrite<'r, 's> {
    pub reader: &'r mut Reader,
    pub source: &'r mut Source<'s>,
    pub sink: &'r mut Sink,
    pub log: &'r Log<'r>,
    pub progress: &'r dyn Monitor,
}

impl Rewrite<'_, '_> {
    /// Rewrites all that is left of the source.
    pub fn run(mut self, transform: &mut impl Transform) -> Result<()> {
        let mut map = OffsetMap::default();
        let mut indexes = Indexes::default();
        while let Some(mut batch) = self.reader.next(self.source)? {
            let plans = match transform.prepare(&mut batch, self.source) {
                // What has been written may be kept, so no index may promise more.
                Err(error) if error.is(Code::OutsideKeyScope) => {
                    indexes.patch_pending(&map, &mut self)?;
                    return Err(error);
                }
                plans => plans?,
            };
            batch.renumber_tables();

            let mut layout = Layout::new(&batch);
            self.readdress(&mut batch, &mut layout)?;
            let new_records = store::add_records(&mut batch, &plans, &mut layout)?;
            layout.remove(
                &batch,
                plans.iter().flatten().flat_map(|plan| plan.obsolete()),
            );
            indexes.take_over(&batch, &mut layout, &map, &mut self)?;
            links::settle(&mut batch, &mut layout, new_records, &mut map, &mut self)?;
            indexes.settle(&batch, &mut layout, &map, self.log);
            copy::write(&batch, &layout, &plans, transform, &mut self)?;
            if !self.reader.is_short_of_index() {
                indexes.patch_pending(&map, &mut self)?;
            }
            if self.source.is_stream() {
                self.sink.flush()?;
                self.source.release(batch.end)?;
                if indexes.is_idle() {
                    map.forget_oldest();
                }
            }
        }
        self.reader.finish(self.log)?;
        indexes.patch_pending(&map, &mut self)
    }

    /// Makes each fragment addressed from its `moof`, and the brands allow that.
    fn readdress(&mut self, batch: &mut Batch, layout: &mut Layout) -> Result<()> {
        let mut converted = false;
        for header in batch
            .headers
            .iter_mut()
            .filter(|header| !traf::is_addressed_from_moof(&header.node))
        {
            traf::address_from_moof(&mut header.node);
            converted = true;
        }
        let precedes_fragments = batch.moov().is_some() && batch.movie.has_mvex;
        if !converted && !precedes_fragments {
            return Ok(());
        }
        for (slot, top) in batch
            .boxes
            .iter()
            .enumerate()
            .filter(|(_, top)| top.is_any(&[b"ftyp", b"styp"]))
        {
            let mut node = top.load(self.source)?;
            // Only brands that are in question make a live stream's init segment wait for its first
            // moof.
            if brands::forbid_default_base(&node)
                && (converted
                    || self
                        .reader
                        .peek_moof(self.source)?
                        .is_some_and(|moof| !traf::is_addressed_from_moof(&moof)))
            {
                brands::allow_default_base(&mut node);
                layout.replace(slot, node);
            }
        }
        Ok(())
    }
}
