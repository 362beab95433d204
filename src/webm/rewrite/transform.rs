//! What a job does to the tracks and frames of a file that is rewritten.

use crate::diagnostics::Result;
use crate::io::Source;
use crate::media::TrackIndex;
use crate::webm::cluster::Cluster;
use crate::webm::entry::Fate;
use crate::webm::frames::{FrameData, FramePlans};
use crate::webm::mse;
use crate::webm::segment::Segment;

pub(crate) trait WebmTransform {
    /// Starts a pass over the Clusters, and forgets any earlier one. Returns what becomes of each
    /// track.
    fn start(&mut self, segment: &Segment) -> Result<Vec<Fate>>;

    /// Plans every frame of the tracks that are encrypted or decrypted.
    fn plan(
        &mut self,
        segment: &Segment,
        cluster: &Cluster,
        source: &mut Source<'_>,
        plans: &mut FramePlans,
    ) -> Result<()>;

    /// Sees each planned frame once, as it is written.
    fn follow(&mut self, _frame: &FrameData<'_, &[u8]>) -> Result<()> {
        Ok(())
    }
}

/// What becomes of the tracks and of the file's form.
pub(super) struct Changes {
    pub fates: Vec<Fate>,
    /// Whether it is given the form that Media Source Extensions need. That is no use to a file
    /// whose codecs they refuse, and decrypting changes nothing that it need not.
    pub mends: bool,
}

impl Changes {
    pub fn new(fates: Vec<Fate>, segment: &Segment) -> Self {
        let encrypts = fates.iter().any(|fate| matches!(fate, Fate::Encrypted(_)));
        let kept = segment
            .tracks
            .iter()
            .zip(&fates)
            .filter(|&(_, &fate)| fate != Fate::Dropped);

        Self {
            mends: encrypts && mse::knows_codecs(kept.map(|(track, _)| track)),
            fates,
        }
    }

    pub fn drops(&self, track: TrackIndex) -> bool {
        self.fates[track] == Fate::Dropped
    }
}
