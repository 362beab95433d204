//! Renews a `SeekHead` or `Cues`. An entry that points at nothing is left out.

use crate::webm::ebml::{Element, Header, Item};
use crate::webm::ids::{self, Id};
use crate::webm::index::{BlockName, Cue, Seek};
use crate::webm::renew::{Number, renew_children};

/// Where the elements of the input have gone.
pub(super) trait Moves {
    /// The new position of the element with this ID that was at `position`.
    fn element(&self, id: Id, position: u64) -> Option<u64>;

    /// The new name of a block in the Cluster that was at `cluster`.
    fn block(&self, cluster: u64, name: BlockName) -> Option<BlockName>;

    /// Whether the element that was at `position` is left out on purpose.
    fn is_left_out(&self, position: u64) -> bool;

    /// Whether that Cluster has lost its last blocks.
    fn is_cut(&self, cluster: u64) -> bool;

    fn drops_track(&self, number: u64) -> bool;
}

pub(super) struct Renewed {
    /// The whole element; nothing for `Cues` that have lost their last point.
    pub bytes: Vec<u8>,
    /// Whether an entry, or a part of one, pointed at nothing.
    pub had_stale_entry: bool,
}

struct Renewer<'m, M> {
    moves: &'m M,
    had_stale_entry: bool,
}

pub(super) fn renew(header: &Header, payload: &[u8], moves: &impl Moves) -> Renewed {
    let mut renewer = Renewer {
        moves,
        had_stale_entry: false,
    };

    let mut bytes = Vec::new();
    renew_children(
        header,
        Element(payload),
        &[],
        &mut bytes,
        |child, out| match child.id() {
            ids::SEEK => renewer.seek(child, out),
            ids::CUE_POINT => renewer.cue_point(child, out),
            _ => out.extend(child.bytes),
        },
    );

    // RFC 9559, 5.1.5.1, demands at least one.
    let has_points = |payload: Element<'_>| payload.get(ids::CUE_POINT).is_some();
    let keeps_points = Element(&bytes)
        .items()
        .any(|cues| has_points(cues.payload()));
    if has_points(Element(payload)) && !keeps_points {
        bytes.clear();
    }

    Renewed {
        bytes,
        had_stale_entry: renewer.had_stale_entry,
    }
}

impl<M: Moves> Renewer<'_, M> {
    /// Notes it if `found` is nothing.
    fn noted<T>(&mut self, found: Option<T>) -> Option<T> {
        self.had_stale_entry |= found.is_none();
        found
    }

    fn seek(&mut self, seek: Item<'_>, out: &mut Vec<u8>) {
        let old = Seek::parse(seek.payload());
        if old
            .as_ref()
            .is_some_and(|old| self.moves.is_left_out(old.position))
        {
            return;
        }

        let moved = old.and_then(|old| self.moves.element(old.id, old.position));
        let Some(position) = self.noted(moved) else {
            return;
        };

        renew_children(
            &seek.header,
            seek.payload(),
            &[],
            out,
            |field, out| match field.id() {
                ids::SEEK_POSITION => renew_number(field, position, out),
                _ => out.extend(field.bytes),
            },
        );
    }

    fn cue_point(&mut self, point: Item<'_>, out: &mut Vec<u8>) {
        let start = out.len();
        let mut has_position = false;

        renew_children(
            &point.header,
            point.payload(),
            &[],
            out,
            |child, out| match child.id() {
                ids::CUE_TRACK_POSITIONS => has_position |= self.cue(child, out),
                _ => out.extend(child.bytes),
            },
        );
        if !has_position {
            out.truncate(start);
        }
    }

    /// Returns whether it is kept.
    fn cue(&mut self, item: Item<'_>, out: &mut Vec<u8>) -> bool {
        let cue = Cue(item.payload());
        let cluster = cue.cluster_position();
        if self.moves.drops_track(cue.track_number()) {
            return false;
        }

        // In a whole Cluster, players find the block without its name.
        let is_unfound = |name: BlockName| self.moves.block(cluster, name).is_none();
        let is_lost = self.moves.is_cut(cluster) && cue.block_names().any(is_unfound);
        let moved = self
            .moves
            .element(ids::CLUSTER, cluster)
            .filter(|_| !is_lost);
        let Some(position) = self.noted(moved) else {
            return false;
        };

        renew_children(
            &item.header,
            item.payload(),
            &[],
            out,
            |field, out| match BlockName::parse(field.id(), field.payload()) {
                Some(name) => {
                    if let Some(new) = self.noted(self.moves.block(cluster, name)) {
                        renew_number(field, new.value(), out);
                    }
                }
                None if field.id() == ids::CUE_CLUSTER_POSITION => {
                    renew_number(field, position, out)
                }
                None => out.extend(field.bytes),
            },
        );
        true
    }
}

fn renew_number(field: Item<'_>, value: u64, out: &mut Vec<u8>) {
    if let Some(number) = Number::of(field) {
        number.renew(value, out);
    }
}
