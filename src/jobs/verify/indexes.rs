//! Holds what `sidx` and `tfra` point at against the boxes of the file, once all are known.

use super::findings::Reporter;
use super::rule::Rule;
use super::sidx_times::SidxTimes;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result};
use crate::io::Source;
use crate::mp4::boxes::index::{Sidx, Tfra};
use crate::mp4::{Batch, Movie, Node};

#[derive(Default)]
pub(super) struct IndexCheck {
    /// The top-level boxes other than `mdat`, in order.
    boxes: Vec<BoxStart>,
    file_end: u64,
    pointers: Vec<Pointer>,
    times: SidxTimes,
}

struct BoxStart {
    position: u64,
    is_moof: bool,
}

/// A position in the file that an index gives.
#[derive(Clone, Copy)]
enum Pointer {
    Sidx(u64),
    Tfra(u64),
}

impl IndexCheck {
    pub fn add(
        &mut self,
        batch: &Batch,
        source: &mut Source<'_>,
        report: &mut Reporter<'_>,
    ) -> Result<()> {
        self.file_end = batch.end;

        for top in batch.boxes.iter().filter(|top| !top.is(b"mdat")) {
            self.boxes.push(BoxStart {
                position: top.start,
                is_moof: top.is(b"moof"),
            });

            if top.is(b"sidx") {
                match Sidx::parse(&top.load(source)?, top.end) {
                    Ok(sidx) => self.add_sidx(sidx),
                    Err(error) => report.add(Rule::SidxStale, || unreadable(&error)),
                }
            } else if top.is(b"mfra") {
                match tfra_pointers(&top.load(source)?) {
                    Ok(pointers) => self.pointers.extend(pointers),
                    Err(error) => report.add(Rule::TfraStale, || unreadable(&error)),
                }
            }
        }

        self.times.add_fragments(batch);
        Ok(())
    }

    fn add_sidx(&mut self, sidx: Sidx) {
        self.pointers
            .extend(sidx.boundaries.iter().copied().map(Pointer::Sidx));
        self.times.add_index(sidx);
    }

    pub fn report(&self, movie: &Movie, report: &mut Reporter<'_>) {
        let is_boundary = |position| self.is_boundary(position);
        self.times.report(movie, &is_boundary, report);

        for &pointer in &self.pointers {
            match pointer {
                Pointer::Sidx(position) if !self.is_boundary(position) => {
                    report.add(Rule::SidxStale, || {
                        let byte = grouped(position);
                        format!("sidx points at byte {byte}, where no fragment starts or ends")
                    });
                }
                Pointer::Tfra(position) if !self.is_moof(position) => {
                    report.add(Rule::TfraStale, || {
                        format!(
                            "tfra points at byte {}, where no moof starts",
                            grouped(position)
                        )
                    });
                }
                _ => {}
            }
        }
    }

    /// Whether a fragment may start or end at `position`.
    fn is_boundary(&self, position: u64) -> bool {
        position == self.file_end || self.box_at(position).is_some()
    }

    fn is_moof(&self, position: u64) -> bool {
        self.box_at(position).is_some_and(|start| start.is_moof)
    }

    fn box_at(&self, position: u64) -> Option<&BoxStart> {
        let index = self
            .boxes
            .binary_search_by_key(&position, |start| start.position);

        self.boxes.get(index.ok()?)
    }
}

fn tfra_pointers(mfra: &Node) -> Result<Vec<Pointer>> {
    let mut pointers = Vec::new();

    for tfra in mfra.all(b"tfra") {
        for (_, moof_offset, _) in Tfra::parse(tfra)?.entries {
            pointers.push(Pointer::Tfra(moof_offset));
        }
    }
    Ok(pointers)
}

fn unreadable(error: &Error) -> String {
    format!("the index cannot be read: {}", error.message())
}
