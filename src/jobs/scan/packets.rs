//! Scans an input that is not MP4, as the clear samples that a remux would write.

use super::visitor::{SampleView, Visitor};
use crate::codec::{Fault, PayloadBytes, TrackParser};
use crate::diagnostics::{Log, Result};
use crate::io::Source;
use crate::jobs::input::Input;
use crate::jobs::remux::Fragmenter;
use crate::media::{DroppedTrack, Packet, Selection, Track};
use crate::mp4::Timing;

/// What is known of the input after its last sample.
pub(crate) struct Scanned {
    pub tracks: Vec<Track>,
    /// Those that a remux cannot carry.
    pub dropped: Vec<DroppedTrack>,
}

pub(crate) fn scan_packets(
    input: &mut Input<'_>,
    log: &Log<'_>,
    visitor: &mut impl Visitor,
) -> Result<Scanned> {
    let mut fragmenter = Fragmenter::open(
        input,
        Selection::whatever_fits(),
        Fragmenter::DEFAULT_LENGTH,
        log,
    )?;
    let tracks = fragmenter.tracks()?;
    visitor.tracks(&tracks)?;

    let mut scanners: Vec<TrackScanner> = tracks.into_iter().map(TrackScanner::new).collect();
    fragmenter.run(input, log, |fragment, source| {
        for packet in fragment.runs.iter().flatten() {
            scanners[packet.track].visit(packet, source, visitor)?;
        }
        Ok(())
    })?;

    Ok(Scanned {
        tracks: fragmenter.tracks()?,
        dropped: fragmenter.reader.selection.dropped,
    })
}

struct TrackScanner {
    track: Track,
    parser: TrackParser,
    samples: u64,
}

impl TrackScanner {
    fn new(track: Track) -> Self {
        Self {
            parser: TrackParser::new(&track.descriptions),
            track,
            samples: 0,
        }
    }

    fn visit(
        &mut self,
        packet: &Packet,
        source: &mut Source<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let Packet {
            description,
            payload,
            decode_time,
            ..
        } = packet;
        let payload_check = self.parser.payload_check(*description);
        let layout = match self
            .parser
            .parse(*description, &mut PayloadBytes { payload, source })
        {
            Err(Fault::Unreadable(error)) => return Err(error),
            parsed => parsed,
        };

        let plain = if visitor.wants_bytes(&self.track.descriptions[*description]) {
            Some(payload.bytes(source, 0..payload.len())?)
        } else {
            None
        };
        let timing = Timing {
            decode_time: *decode_time,
            duration: packet.duration.unwrap_or(0),
            composition_offset: self
                .track
                .composition_offset(*decode_time, packet.presentation_time),
            flags: packet.flags(),
        };

        self.samples += 1;
        visitor.sample(&SampleView {
            track: &self.track,
            track_index: packet.track,
            description: *description,
            number: self.samples,
            offset: None,
            len: payload.len(),
            timing,
            is_readable: true,
            protection: None,
            map: &[],
            map_fits: true,
            block: None,
            layout: layout.as_ref().copied().transpose(),
            payload_check,
            is_damaged_in_clear: layout.is_err(),
            plain,
        })
    }
}
