//! All that comes before the first Cluster.

use std::time::Duration;

use super::cues::CueList;
use crate::media::Head;
use crate::webm::build::{self, Children};
use crate::webm::ids::{self, Id};
use crate::webm::scale::TimestampScale;

const APPLICATION: &str = "cenc-pack";
/// A size is known only at the end, so it has the width of an unknown one.
const SEGMENT_SIZE_WIDTH: usize = 8;
const MIN_VOID_LEN: u64 = 2;

pub(super) struct HeadParts<'a> {
    pub doc_type: &'static str,
    pub duration: Option<Duration>,
    /// The whole `Tracks` element.
    pub tracks: Vec<u8>,
    /// `None` where the Segment's size stays unknown.
    pub cues: Option<&'a CueList>,
}

impl HeadParts<'_> {
    /// With cues, it is at least `room` bytes long, so that it can replace a head written earlier.
    pub fn encode(&self, room: u64) -> Head {
        let mut bytes = ebml_header(self.doc_type);
        let front = [self.info(), self.tracks.clone()];

        let Some(cues) = self.cues else {
            build::push_header(ids::SEGMENT, None, SEGMENT_SIZE_WIDTH, &mut bytes);
            bytes.extend(front.concat());
            return Head {
                init_len: bytes.len() as u64,
                index_start: bytes.len() as u64,
                bytes,
            };
        };

        // The positions in the cues depend on their own length.
        let origin = (bytes.len() + size_of::<Id>() + SEGMENT_SIZE_WIDTH) as u64;
        let has_cues = !cues.is_empty();
        let front_len =
            (seek_head(&front, has_cues.then_some(0)).len() + front.concat().len()) as u64;
        let mut len = room.saturating_sub(origin);
        let index = loop {
            let index = cues.encode(len);
            match front_len + MIN_VOID_LEN + index.len() as u64 {
                needed if needed > len => len = needed,
                _ => break index,
            }
        };
        let index_position = len - index.len() as u64;

        build::push_header(
            ids::SEGMENT,
            Some(len + cues.clusters_len),
            SEGMENT_SIZE_WIDTH,
            &mut bytes,
        );
        bytes.extend(seek_head(&front, has_cues.then_some(index_position)));
        bytes.extend(front.concat());
        bytes.extend(build::void(index_position - front_len, 1));
        bytes.extend(index);
        Head {
            bytes,
            init_len: origin + front_len,
            index_start: origin + index_position,
        }
    }

    fn info(&self) -> Vec<u8> {
        let millis = self.duration.map(|duration| duration.as_secs_f64() * 1e3);
        let info = Children::default()
            .uint(ids::TIMESTAMP_SCALE, TimestampScale::DEFAULT.0)
            .with(millis.filter(|&millis| millis > 0.0), |info, millis| {
                info.float(ids::DURATION, millis)
            })
            .text(ids::MUXING_APP, APPLICATION)
            .text(ids::WRITING_APP, APPLICATION);

        Children::default().child(ids::INFO, info).0
    }
}

fn ebml_header(doc_type: &str) -> Vec<u8> {
    let header = Children::default()
        .uint(ids::EBML_VERSION, 1u8)
        .uint(ids::EBML_READ_VERSION, 1u8)
        .uint(ids::EBML_MAX_ID_LENGTH, 4u8)
        .uint(ids::EBML_MAX_SIZE_LENGTH, 8u8)
        .text(ids::DOC_TYPE, doc_type)
        .uint(ids::DOC_TYPE_VERSION, 4u8)
        .uint(ids::DOC_TYPE_READ_VERSION, 2u8);

    Children::default().child(ids::EBML, header).0
}

/// One that `Info` and `Tracks` follow directly.
fn seek_head([info, _tracks]: &[Vec<u8>; 2], cues_position: Option<u64>) -> Vec<u8> {
    let encode = |own_len: u64| {
        let targets = [
            (ids::INFO, Some(own_len)),
            (ids::TRACKS, Some(own_len + info.len() as u64)),
            (ids::CUES, cues_position),
        ];

        // Positions of one width make its length known beforehand.
        let seeks = targets
            .into_iter()
            .fold(Children::default(), |seeks, (id, position)| {
                seeks.with(position, |seeks, position| {
                    let seek = Children::default()
                        .uint(ids::SEEK_ID, id)
                        .bytes(ids::SEEK_POSITION, &position.to_be_bytes());
                    seeks.child(ids::SEEK, seek)
                })
            });
        Children::default().child(ids::SEEK_HEAD, seeks).0
    };

    encode(encode(0).len() as u64)
}
