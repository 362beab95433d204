//! What a scan shows, and to whom.

use std::sync::Arc;

use crate::codec::{Fault, Layout, PayloadCheck};
use crate::diagnostics::Result;
use crate::io::Source;
use crate::media::{Description, SideData, Track, TrackIndex};
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{Batch, Movie, Node, SampleTable, Timing};
use crate::plan::Subsample;
use crate::protect::{Iv, Protection};
use crate::webm::{Segment, SegmentChild, Signal};

/// All that can be known about one sample.
pub(crate) struct SampleView<'a> {
    pub track: &'a Track,
    pub track_index: TrackIndex,
    /// The index of its description in the track.
    pub description: usize,
    /// Counted from 1 within its track.
    pub number: u64,
    /// Where its data is, in an input that is scanned in its own layout.
    pub offset: Option<u64>,
    pub len: usize,
    pub timing: Timing,

    /// Whether its encryption data could be read. If not, nothing below is known.
    pub is_readable: bool,
    /// `None` if it is clear.
    pub protection: Option<(&'a Protection, Iv)>,
    pub map: &'a [Subsample],
    /// Whether the map, if there is one, adds up to the sample.
    pub map_fits: bool,
    /// For WebM in its own layout.
    pub block: Option<BlockView<'a>>,

    /// Where its codec is parsed.
    pub layout: Option<Result<&'a Layout, &'a Fault>>,
    pub payload_check: Option<PayloadCheck>,
    /// Whether `layout` is a fault in bytes that the map leaves clear.
    pub is_damaged_in_clear: bool,
    /// Its clear bytes, if it was decrypted, or is clear and the visitor wanted them.
    pub plain: Option<&'a [u8]>,
}

/// What WebM says of a frame.
#[derive(Clone, Copy)]
pub(crate) struct BlockView<'a> {
    pub is_laced: bool,
    /// In an encrypted track, its header or what is wrong with that.
    pub signal: Option<Result<Signal, &'static str>>,
    /// Empty unless the visitor wants the bytes of its track.
    pub side_data: &'a SideData,
}

/// Its methods are called in this order. Those about boxes are called only for MP4, and those about
/// a Segment only for WebM.
pub(crate) trait Visitor {
    fn tracks(&mut self, tracks: &[Track]) -> Result<()>;

    fn movie(&mut self, _moov: &Node, _movie: &Arc<Movie>) -> Result<()> {
        Ok(())
    }

    fn batch(&mut self, _batch: &Batch, _source: &mut Source<'_>) -> Result<()> {
        Ok(())
    }

    /// Returns whether the table's samples are wanted.
    fn table(
        &mut self,
        _batch: &Batch,
        _table: &SampleTable,
        _encryption: &Encryption,
    ) -> Result<bool> {
        Ok(true)
    }

    fn segment(&mut self, _segment: &Arc<Segment>, _source: &mut Source<'_>) -> Result<()> {
        Ok(())
    }

    /// The samples of a Cluster follow it.
    fn segment_child(&mut self, _child: &SegmentChild, _source: &mut Source<'_>) -> Result<()> {
        Ok(())
    }

    /// Whether the bytes of a clear sample are wanted.
    fn wants_bytes(&self, description: &Description) -> bool;

    fn sample(&mut self, view: &SampleView<'_>) -> Result<()>;
}
