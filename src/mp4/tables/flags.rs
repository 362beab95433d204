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

// Each bit of a `trun`'s lowest byte adds a field before the rows, and each of the next byte one to
// every row, in the order of the bits. That holds for bits not yet defined too (8.8.8.1).
const HEAD_FIELDS: u32 = 0xff;
const ROW_FIELDS: u32 = 0xff00;
const DEFINED_FIELDS: u32 = DATA_OFFSET
    | FIRST_SAMPLE_FLAGS
    | SAMPLE_DURATION
    | SAMPLE_SIZE
    | SAMPLE_FLAGS
    | COMPOSITION_OFFSET;

/// How many fields each row of a `trun` has.
pub(super) fn row_fields(trun_flags: u32) -> u32 {
    (trun_flags & ROW_FIELDS).count_ones()
}

/// How many fields a `trun` has between its count and its rows.
pub(super) fn head_fields(trun_flags: u32) -> u32 {
    (trun_flags & HEAD_FIELDS).count_ones()
}

/// The bytes of a `trun`'s undefined fields.
pub(super) struct UndefinedFields {
    pub after_data_offset: usize,
    pub before_rows: usize,
    pub in_each_row: usize,
}

impl UndefinedFields {
    pub fn of(trun_flags: u32) -> Self {
        let len = |bits: u32| 4 * (trun_flags & bits & !DEFINED_FIELDS).count_ones() as usize;
        let before_first_flags = FIRST_SAMPLE_FLAGS - 1;

        Self {
            after_data_offset: len(before_first_flags),
            before_rows: len(HEAD_FIELDS & !before_first_flags),
            in_each_row: len(ROW_FIELDS),
        }
    }

    pub fn any(&self) -> bool {
        self.after_data_offset + self.before_rows + self.in_each_row > 0
    }
}
