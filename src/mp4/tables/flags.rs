//! The flags of `tfhd` and `trun` (14496-12, 8.8.7 and 8.8.8).

pub(super) const BASE_DATA_OFFSET: u32 = 0x1;
pub(super) const DESCRIPTION_INDEX: u32 = 0x2;
pub(super) const DEFAULT_DURATION: u32 = 0x8;
pub(super) const DEFAULT_SIZE: u32 = 0x10;
pub(super) const DEFAULT_FLAGS: u32 = 0x20;
pub(super) const DURATION_IS_EMPTY: u32 = 0x1_0000;
pub(super) const DEFAULT_BASE_IS_MOOF: u32 = 0x2_0000;

pub(super) const DATA_OFFSET: u32 = 0x1;
pub(super) const FIRST_SAMPLE_FLAGS: u32 = 0x4;
pub(super) const SAMPLE_DURATION: u32 = 0x100;
pub(super) const SAMPLE_SIZE: u32 = 0x200;
pub(super) const SAMPLE_FLAGS: u32 = 0x400;
pub(super) const COMPOSITION_OFFSET: u32 = 0x800;

/// How many fields each row of a `trun` has.
pub(super) fn row_fields(trun_flags: u32) -> u32 {
    (trun_flags & (SAMPLE_DURATION | SAMPLE_SIZE | SAMPLE_FLAGS | COMPOSITION_OFFSET)).count_ones()
}
