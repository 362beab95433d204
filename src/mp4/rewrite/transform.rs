//! What a job supplies to a rewrite.

use std::ops::Range;

use crate::diagnostics::Result;
use crate::io::Source;
use crate::mp4::batch::Batch;
use crate::mp4::protection::aux_info::AuxInfo;
use crate::mp4::protection::records::Records;
use crate::mp4::tables::table::Sample;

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
