//! The `Cues` of new Clusters.

use crate::webm::build::Children;
use crate::webm::ids;

/// A block time of the output.
pub(super) type Millis = i64;

#[derive(Clone, Default)]
pub(crate) struct CueList {
    points: Vec<CuePoint>,
    /// The length of all Clusters so far.
    pub(super) clusters_len: u64,
}

#[derive(Clone, Copy)]
pub(super) struct CuePoint {
    pub time: u64,
    pub track_number: u64,
    /// Where its Cluster is, counted from the first.
    pub offset: u64,
}

impl CueList {
    /// One as long as `fragments` can need in a file of up to a terabyte, to keep its place.
    pub fn placeholder(fragments: usize) -> Self {
        const LARGE: u64 = 1 << 39;
        let point = CuePoint {
            time: LARGE,
            track_number: u16::MAX.into(),
            offset: LARGE,
        };

        Self {
            points: vec![point; fragments],
            clusters_len: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    pub(super) fn push(&mut self, point: CuePoint) {
        self.points.push(point);
    }

    /// The whole element, for Clusters that start at the position `start`. Without a point, there is
    /// none.
    pub(super) fn encode(&self, start: u64) -> Vec<u8> {
        let mut points = Children::default();

        // Shaka Player wants the time first, and dash.js no CueRelativePosition.
        for point in &self.points {
            let positions = Children::default()
                .uint(ids::CUE_TRACK, point.track_number)
                .uint(ids::CUE_CLUSTER_POSITION, start + point.offset);
            let fields = Children::default()
                .uint(ids::CUE_TIME, point.time)
                .child(ids::CUE_TRACK_POSITIONS, positions);

            points = points.child(ids::CUE_POINT, fields);
        }

        match self.is_empty() {
            true => Vec::new(),
            false => Children::default().child(ids::CUES, points).0,
        }
    }
}
