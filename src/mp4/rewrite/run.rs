//! The loop over batches, and the order of the steps for each.

use super::arrangement::Arrangement;
use super::copy::Copier;
use super::indexes::Indexes;
use super::links::Links;
use super::offsets::{OffsetMap, OutputPos};
use super::records;
use super::transform::{Plan, Transform};
use crate::diagnostics::{Code, Log, Monitor, Result};
use crate::io::{Sink, Source};
use crate::mp4::batch::Batch;
use crate::mp4::boxes::brands;
use crate::mp4::reader::Reader;
use crate::mp4::tables::traf;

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
        let mut indexes = Indexes::new(self.log, self.sink.is_seekable());

        while let Some(mut batch) = self.reader.next(self.source)? {
            let plans = match transform.prepare(&mut batch, self.source) {
                // What has been written may be kept, so no index may promise more.
                Err(error) if error.is(Code::OutsideKeyScope) => {
                    indexes.patch_pending(&map, self.sink)?;
                    return Err(error);
                }
                plans => plans?,
            };

            let arrangement = self.arrange(&mut batch, &plans, &mut map, &mut indexes)?;
            let copier = Copier {
                batch: &batch,
                plans: &plans,
                transform: &mut *transform,
                source: self.source,
                sink: self.sink,
                progress: self.progress,
            };
            copier.write(&arrangement)?;

            if !self.reader.is_short_of_index() {
                indexes.patch_pending(&map, self.sink)?;
            }
            if self.source.is_stream() {
                self.sink.flush()?;
                self.source.release(batch.end)?;
                if !indexes.has_pending() {
                    map.forget_oldest();
                }
            }
        }

        self.reader.finish(self.log)?;
        indexes.patch_pending(&map, self.sink)
    }

    /// Decides what is written for each box of a prepared batch, and sets every offset to match.
    fn arrange(
        &mut self,
        batch: &mut Batch,
        plans: &[Option<impl Plan>],
        map: &mut OffsetMap,
        indexes: &mut Indexes<'_>,
    ) -> Result<Arrangement> {
        batch.renumber_tables();
        let mut arrangement = Arrangement::new(batch);

        let was_readdressed = address_from_moofs(batch);
        self.update_brands(batch, &mut arrangement, was_readdressed)?;

        let new_records = records::add(batch, plans, &mut arrangement)?;
        let obsolete = plans.iter().flatten().flat_map(Plan::obsolete);
        arrangement.cut_out(batch, obsolete);

        let segment_indexes = indexes.keep_or_drop(batch, &mut arrangement, map, self.source)?;

        let links = Links::find(batch, &mut arrangement, new_records, self.source)?;
        links.resolve(
            batch,
            &mut arrangement,
            OutputPos(self.sink.position()),
            map,
        )?;

        arrangement.require_readable(batch)?;

        indexes.update_or_defer(segment_indexes, batch, &mut arrangement, map);
        Ok(arrangement)
    }

    /// Makes the brands allow default-base-is-moof, if fragments are changed to use it.
    fn update_brands(
        &mut self,
        batch: &Batch,
        arrangement: &mut Arrangement,
        was_readdressed: bool,
    ) -> Result<()> {
        let precedes_fragments = batch.moov().is_some() && batch.movie.has_mvex;
        if !was_readdressed && !precedes_fragments {
            return Ok(());
        }

        for (slot, top) in batch.boxes.iter().enumerate() {
            if !top.is_any(&[b"ftyp", b"styp"]) {
                continue;
            }

            // Only brands that are in question make a live stream's init segment wait for its first
            // moof.
            let mut node = top.load(self.source)?;
            if brands::forbid_default_base(&node)
                && (was_readdressed || self.will_readdress_next_moof()?)
            {
                brands::allow_default_base(&mut node);
                arrangement.replace(slot, node);
            }
        }
        Ok(())
    }

    fn will_readdress_next_moof(&mut self) -> Result<bool> {
        let moof = self.reader.peek_moof(self.source)?;

        Ok(moof.is_some_and(|moof| !traf::is_addressed_from_moof(&moof)))
    }
}

/// Makes each fragment count its offsets from its `moof`. Returns whether any did not.
fn address_from_moofs(batch: &mut Batch) -> bool {
    let mut has_changed = false;

    for header in &mut batch.headers {
        if !traf::is_addressed_from_moof(&header.node) {
            traf::address_from_moof(&mut header.node);
            has_changed = true;
        }
    }
    has_changed
}
