//! The three ways in which an MPD says where segments are (ISO/IEC 23009-1, 5.3.9).

use roxmltree::Node;

use super::inherited::{Inherited, children, error_at};
use crate::diagnostics::{Result, limits};
use crate::manifest::address::Address;
use crate::manifest::listing::{ListedSegment, ListedTrack, Part};
use crate::media::{BitsASecond, Ticks};

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Template,
    List,
    /// One file, with or without a `SegmentBase`.
    Single,
}

pub(super) struct Addressing<'a> {
    form: Form,
    /// The elements of that form.
    elements: Inherited<'a>,
    representation: Node<'a, 'a>,
    base: Address,
    id: &'a str,
    bandwidth: Option<BitsASecond>,
    timescale: f64,
    presentation_time_offset: Ticks,
    period_duration: Option<f64>,
}

/// The time of one segment.
#[derive(Clone, Copy)]
struct Slot {
    start: Ticks,
    duration: Ticks,
}

impl<'a> Addressing<'a> {
    pub fn new(
        levels: &Inherited<'a>,
        base: Address,
        id: &'a str,
        bandwidth: Option<BitsASecond>,
        period_duration: Option<f64>,
    ) -> Result<Self> {
        let forms = [
            (Form::Template, "SegmentTemplate"),
            (Form::List, "SegmentList"),
        ];
        let found = forms
            .into_iter()
            .find(|(_, name)| levels.child(name).nearest().is_some());
        let (form, name) = found.unwrap_or((Form::Single, "SegmentBase"));
        let elements = levels.child(name);

        Ok(Self {
            form,
            representation: levels.0[0],
            base,
            id,
            bandwidth,
            timescale: elements
                .number::<u32>("timescale")?
                .unwrap_or(1)
                .max(1)
                .into(),
            presentation_time_offset: elements.number("presentationTimeOffset")?.unwrap_or(0),
            period_duration,
            elements,
        })
    }

    pub fn period_start(&self) -> f64 {
        self.seconds(self.presentation_time_offset)
    }

    /// Whether segments are listed before they are whole.
    pub fn lists_ahead(&self) -> bool {
        self.elements.text("availabilityTimeComplete") == Some("false")
    }

    fn seconds(&self, ticks: Ticks) -> f64 {
        ticks as f64 / self.timescale
    }

    /// With its files alone. `total` counts the segments of the whole MPD.
    pub fn track(&self, total: &mut u64) -> Result<ListedTrack> {
        let mut track = ListedTrack {
            init: self.init()?,
            has_nominal_times: self.timeline().is_none(),
            ..ListedTrack::default()
        };

        match self.form {
            Form::Template => track.segments = self.templated(total)?,
            Form::List => track.segments = self.listed(total)?,
            Form::Single => {
                track.index = self.elements.byte_range("indexRange")?;
                track.segments = vec![ListedSegment::new(
                    Part::whole(self.base.clone()),
                    None,
                    None,
                )];
            }
        }
        Ok(track)
    }

    fn init(&self) -> Result<Option<Part>> {
        if let Some(template) = self.elements.text("initialization") {
            return Ok(Some(Part::whole(self.expanded(template, 0, 0)?)));
        }

        let node = self.elements.child("Initialization").nearest();
        node.map(|node| self.part(node, "sourceURL", "range"))
            .transpose()
    }

    fn part(&self, node: Node<'_, '_>, url: &str, range: &str) -> Result<Part> {
        Ok(Part {
            address: self.base.join(node.attribute(url).unwrap_or_default()),
            range: Inherited::only(node).byte_range(range)?,
        })
    }

    fn segment(&self, part: Part, slot: Option<&Slot>) -> ListedSegment {
        let start = slot.map(|slot| self.seconds(slot.start));

        ListedSegment::new(part, start, slot.map(|slot| self.seconds(slot.duration)))
    }

    fn templated(&self, total: &mut u64) -> Result<Vec<ListedSegment>> {
        let Some(template) = self.elements.text("media") else {
            return Err(error_at(
                self.representation,
                "its SegmentTemplate has no @media",
            ));
        };
        let first_number: u64 = self.elements.number("startNumber")?.unwrap_or(1);

        let mut segments = Vec::new();
        for (index, slot) in (0..).zip(self.slots(None, total)?) {
            let address =
                self.expanded(template, first_number.saturating_add(index), slot.start)?;
            segments.push(self.segment(Part::whole(address), Some(&slot)));
        }
        Ok(segments)
    }

    fn listed(&self, total: &mut u64) -> Result<Vec<ListedSegment>> {
        let lists = self.elements.nearest().into_iter();
        let urls: Vec<Node<'_, '_>> = lists
            .flat_map(|list| children(list, "SegmentURL"))
            .collect();
        let slots = self.slots(Some(urls.len() as u64), total)?;
        count(total, urls.len().saturating_sub(slots.len()) as u64)?;

        let mut segments = Vec::new();
        for (index, &url) in urls.iter().enumerate() {
            segments.push(self.segment(self.part(url, "media", "mediaRange")?, slots.get(index)));
        }
        Ok(segments)
    }

    fn timeline(&self) -> Option<Node<'a, 'a>> {
        self.elements.child("SegmentTimeline").nearest()
    }

    /// How many segments of `duration` it takes from `start` to the end of the period.
    fn count_to_end(&self, start: Ticks, duration: Ticks) -> Result<u64> {
        /// Durations are rounded, so a sliver at the end need not be a segment.
        const SLIVER_SECONDS: f64 = 0.1;

        let Some(period_duration) = self.period_duration else {
            return Err(error_at(
                self.representation,
                "nothing says how many segments it has",
            ));
        };

        let left = self.period_start() + period_duration - self.seconds(start) - SLIVER_SECONDS;
        Ok((left / self.seconds(duration.max(1))).ceil().max(1.0) as u64)
    }

    /// `listed` is the number of segments, if the MPD names each.
    fn slots(&self, listed: Option<u64>, total: &mut u64) -> Result<Vec<Slot>> {
        if let Some(timeline) = self.timeline() {
            return self.timeline_slots(timeline, total);
        }

        let start = self.presentation_time_offset;
        match (self.elements.number("duration")?, listed) {
            (Some(duration), Some(listed)) => run(start, duration, listed, total),
            (Some(duration), None) => {
                run(start, duration, self.count_to_end(start, duration)?, total)
            }
            (None, Some(_)) => Ok(Vec::new()),
            (None, None) => Err(error_at(
                self.representation,
                "its segments have no durations",
            )),
        }
    }

    fn timeline_slots(&self, timeline: Node<'_, '_>, total: &mut u64) -> Result<Vec<Slot>> {
        let mut entries = children(timeline, "S").map(Inherited::only).peekable();
        let mut slots: Vec<Slot> = Vec::new();

        while let Some(entry) = entries.next() {
            let end = slots
                .last()
                .map_or(0, |last| last.start.saturating_add(last.duration));
            let start = entry.number("t")?.unwrap_or(end);
            let duration: Ticks = entry
                .number("d")?
                .ok_or_else(|| error_at(entry.0[0], "it has no @d"))?;
            let next_start = entries
                .peek()
                .map(|next| next.number::<Ticks>("t"))
                .transpose()?
                .flatten();

            // A negative count repeats up to the next entry, or the end of the period.
            let count = match (entry.number::<i64>("r")?.unwrap_or(0), next_start) {
                (repeats @ 0.., _) => repeats as u64 + 1,
                (_, Some(next)) => next.saturating_sub(start).div_ceil(duration.max(1)),
                (_, None) => self.count_to_end(start, duration)?,
            };
            slots.extend(run(start, duration, count, total)?);
        }
        Ok(slots)
    }

    /// 5.3.9.4.4.
    fn expanded(&self, template: &str, number: u64, time: Ticks) -> Result<Address> {
        /// It is expanded for each segment.
        const MAX_LEN: usize = 2048;

        let unreadable = || error_at(self.representation, "its URL template cannot be read");
        if template.len() > MAX_LEN {
            return Err(unreadable());
        }

        let mut url = String::new();

        for (index, piece) in template.split('$').enumerate() {
            let (name, format) = piece.split_once('%').unwrap_or((piece, "01d"));
            let padded = |value: u64| {
                let width: u8 = format.strip_suffix('d')?.parse().ok()?;
                Some(format!("{value:0width$}", width = width.into()))
            };

            let text = match name {
                _ if index % 2 == 0 => Some(piece.into()),
                "" => Some("$".into()),
                "RepresentationID" => Some(self.id.into()),
                "Number" => padded(number),
                "Time" => padded(time),
                "Bandwidth" => self.bandwidth.and_then(padded),
                _ => None,
            };
            url += &text
                .filter(|text| url.len() + text.len() <= MAX_LEN)
                .ok_or_else(unreadable)?;
        }
        Ok(self.base.join(&url))
    }
}

fn count(total: &mut u64, more: u64) -> Result<()> {
    *total = total.saturating_add(more);

    limits::LISTED_SEGMENTS.check(*total)
}

fn run(start: Ticks, duration: Ticks, len: u64, total: &mut u64) -> Result<Vec<Slot>> {
    count(total, len)?;

    let slot = |index: u64| Slot {
        start: start.saturating_add(index.saturating_mul(duration)),
        duration,
    };
    Ok((0..len).map(slot).collect())
}
