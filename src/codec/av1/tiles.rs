//! `tile_info()` (5.9.15), and the start of `tile_group_obu()` (5.11.1).

use std::ops::Range;

use super::sequence::Sequence;
use crate::codec::bits::{BitReader, index_bits};
use crate::codec::flaw::{Flaw, at_most};
use crate::diagnostics::Result;
use crate::media::Size;

const MAX_TILE_WIDTH: u32 = 4096;
const MAX_TILE_AREA: u32 = 4096 * 2304;
/// `MAX_TILE_COLS` and `MAX_TILE_ROWS`.
const MAX_TILES_A_SIDE: u32 = 64;

#[derive(Clone, Copy)]
pub(super) struct TileInfo {
    pub count: u32,
    /// `TileColsLog2 + TileRowsLog2`.
    number_bits: usize,
    /// `TileSizeBytes`.
    pub size_bytes: usize,
}

/// The tiles across a frame, or down it. There may be fewer than `log2` allows.
struct Division {
    count: u32,
    log2: usize,
}

/// A frame and its limits, in superblocks.
struct Grid {
    columns: u32,
    rows: u32,
    max_tile_width: u32,
    min_log2_columns: usize,
    min_log2_tiles: usize,
}

impl TileInfo {
    pub fn parse(bits: &mut BitReader<'_>, sequence: &Sequence, coded: Size) -> Result<Self, Flaw> {
        let grid = Grid::new(sequence, coded);

        let uniform_tile_spacing_flag = bits.flag();
        let [columns, rows] = match uniform_tile_spacing_flag {
            true => grid.read_uniform(bits),
            false => grid.read_explicit(bits)?,
        };

        let mut info = Self {
            count: columns.count * rows.count,
            number_bits: columns.log2 + rows.log2,
            size_bytes: 0,
        };
        if info.number_bits > 0 {
            bits.skip(info.number_bits); // context_update_tile_id
            info.size_bytes = bits.f(2) as usize + 1;
        }
        Ok(info)
    }

    /// Returns the numbers of the group's tiles.
    pub fn read_group(&self, bits: &mut BitReader<'_>) -> Result<Range<u32>, Flaw> {
        let mut tiles = 0..self.count;

        let tile_start_and_end_present_flag = self.count > 1 && bits.flag();
        if tile_start_and_end_present_flag {
            let tg_start = bits.f(self.number_bits);
            let tg_end = at_most(bits.f(self.number_bits), self.count - 1, "tg_end")?;
            tiles = at_most(tg_start, tg_end, "tg_start")?..tg_end + 1;
        }

        match bits.align_with(false) {
            true => Ok(tiles),
            false => Err(Flaw::Value("zero_bit")),
        }
    }
}

impl Grid {
    fn new(sequence: &Sequence, coded: Size) -> Self {
        let side = if sequence.use_128x128_superblock {
            128
        } else {
            64
        };
        let columns = coded.width.div_ceil(side);
        let rows = coded.height.div_ceil(side);

        let max_tile_width = MAX_TILE_WIDTH / side;
        let max_tile_area = MAX_TILE_AREA / (side * side);
        let min_log2_columns = tile_log2(max_tile_width, columns);

        Self {
            columns,
            rows,
            max_tile_width,
            min_log2_columns,
            min_log2_tiles: min_log2_columns.max(tile_log2(max_tile_area, columns * rows)),
        }
    }

    fn read_uniform(&self, bits: &mut BitReader<'_>) -> [Division; 2] {
        let columns = Division::read_uniform(bits, self.columns, self.min_log2_columns);
        let min_log2_rows = self.min_log2_tiles.saturating_sub(columns.log2);

        [
            columns,
            Division::read_uniform(bits, self.rows, min_log2_rows),
        ]
    }

    fn read_explicit(&self, bits: &mut BitReader<'_>) -> Result<[Division; 2], Flaw> {
        let (columns, widest) = Division::read_explicit(bits, self.columns, self.max_tile_width)?;

        let max_tile_area = match self.min_log2_tiles {
            0 => self.columns * self.rows,
            log2 => (self.columns * self.rows) >> (log2 + 1),
        };
        let max_tile_height = (max_tile_area / widest).max(1);

        let (rows, _) = Division::read_explicit(bits, self.rows, max_tile_height)?;
        Ok([columns, rows])
    }
}

impl Division {
    fn read_uniform(bits: &mut BitReader<'_>, superblocks: u32, min_log2: usize) -> Self {
        let max_log2 = index_bits(superblocks.min(MAX_TILES_A_SIDE));

        // increment_tile_cols_log2 or increment_tile_rows_log2
        let mut log2 = min_log2;
        while log2 < max_log2 && bits.flag() {
            log2 += 1;
        }

        let tile_side = superblocks.div_ceil(1 << log2);
        Self {
            count: superblocks.div_ceil(tile_side),
            log2,
        }
    }

    /// Returns the longest side of a tile, too.
    fn read_explicit(
        bits: &mut BitReader<'_>,
        superblocks: u32,
        max_side: u32,
    ) -> Result<(Self, u32), Flaw> {
        let mut left = superblocks;
        let mut count = 0;
        let mut longest = 0;

        while left > 0 {
            let side = bits.ns(left.min(max_side)) + 1;
            left -= side;
            longest = longest.max(side);
            count = at_most(count + 1, MAX_TILES_A_SIDE, "number of tiles")?;
        }

        let log2 = index_bits(count);
        Ok((Self { count, log2 }, longest))
    }
}

/// How often `size` must be doubled to reach `target`.
fn tile_log2(size: u32, target: u32) -> usize {
    index_bits(target.div_ceil(size))
}
