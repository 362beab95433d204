//! Reads anyone's MPD.

use roxmltree::Node;

use super::addressing::Addressing;
use super::inherited::{Inherited, children, error_at};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Result, limits};
use crate::io::xml;
use crate::manifest::address::Address;
use crate::manifest::listing::{
    Claims, Content, ListedPeriod, ListedTrack, StatedKeys, split_codecs,
};

/// `address` is the MPD's own.
pub(crate) fn read(text: &str, address: &Address) -> Result<Vec<ListedPeriod>> {
    let document =
        xml::parse(text.trim_start()).map_err(|flaw| Error::invalid(flaw.to_string()))?;
    let mpd = document.root_element();
    if mpd.tag_name().name() != "MPD" {
        return Err(Error::invalid("this XML is not an MPD"));
    }

    let periods: Vec<Node<'_, '_>> = children(mpd, "Period").collect();
    let mut reader = Reader {
        address,
        buffer_seconds: Inherited::only(mpd)
            .seconds("minBufferTime")?
            .unwrap_or(0.0),
        is_live: mpd.attribute("type") == Some("dynamic"),
        has_periods: periods.len() > 1 || periods.iter().any(starts_late),
        tracks: 0,
        segments: 0,
    };

    let mut listed = Vec::new();
    for (&period, duration) in periods.iter().zip(period_durations(mpd, &periods)?) {
        let mut sets = Vec::new();
        for set in children(period, "AdaptationSet") {
            let mut tracks = Vec::new();
            for representation in children(set, "Representation") {
                tracks.push(
                    reader.track(Inherited(vec![representation, set, period, mpd]), duration)?,
                );
            }
            sets.push(tracks);
        }
        listed.push(ListedPeriod { duration, sets });
    }
    Ok(listed)
}

fn starts_late(period: &Node<'_, '_>) -> bool {
    matches!(Inherited::only(*period).seconds("start"), Ok(Some(start)) if start > 0.0)
}

/// 5.3.2.1. A period may end before the next starts.
fn period_durations(mpd: Node<'_, '_>, periods: &[Node<'_, '_>]) -> Result<Vec<Option<f64>>> {
    let mut durations = Vec::new();
    let mut start = 0.0;

    for (index, &node) in periods.iter().enumerate() {
        let period = Inherited::only(node);
        start = period.seconds("start")?.unwrap_or(start);

        let end = match periods.get(index + 1) {
            Some(&next) => Inherited::only(next).seconds("start")?,
            None => Inherited::only(mpd).seconds("mediaPresentationDuration")?,
        };
        let durations_given = end
            .map(|end| end - start)
            .into_iter()
            .chain(period.seconds("duration")?);
        let duration = durations_given.reduce(f64::min);

        start += duration.unwrap_or(0.0);
        durations.push(duration);
    }
    Ok(durations)
}

struct Reader<'a> {
    address: &'a Address,
    buffer_seconds: f64,
    is_live: bool,
    /// Whether it has several, or has had.
    has_periods: bool,
    /// How many have been read.
    tracks: u64,
    segments: u64,
}

impl Reader<'_> {
    /// `levels` are a representation and its ancestors.
    fn track(
        &mut self,
        levels: Inherited<'_>,
        period_duration: Option<f64>,
    ) -> Result<ListedTrack> {
        self.tracks += 1;
        limits::TRACKS.check(self.tracks)?;

        let own = Inherited::only(levels.0[0]);
        let id = own.text("id").unwrap_or_default();
        let bandwidth = own.number("bandwidth")?;
        let codecs = split_codecs(levels.text("codecs").unwrap_or_default());

        let mut base = self.address.clone();
        for url in levels.child("BaseURL").0.iter().rev() {
            base = base.join(url.text().unwrap_or_default());
        }

        let addressing = Addressing::new(&levels, base, id, bandwidth, period_duration)?;
        let mut track = addressing.track(&mut self.segments)?;
        track.name = format!("representation {}", printable(id));
        track.content = content(&levels);
        track.is_live = self.is_live;
        track.is_among_periods = self.has_periods;
        if self.is_live && addressing.lists_ahead() {
            // One is growing, and one is yet to start.
            track
                .segments
                .truncate(track.segments.len().saturating_sub(2));
        }
        track.claims = Claims::Dash {
            codecs,
            protection: protection(&levels)?,
            bandwidth,
            buffer_seconds: self.buffer_seconds,
            period_start: addressing.period_start(),
        };
        Ok(track)
    }
}

fn content(levels: &Inherited<'_>) -> Content {
    let kind = levels.text("contentType").or(levels.text("mimeType"));

    match kind.and_then(|kind| kind.split('/').next()) {
        None | Some("audio" | "video") => Content::Media,
        Some(_) => Content::Other,
    }
}

fn protection(levels: &Inherited<'_>) -> Result<Option<StatedKeys>> {
    const CENC: &str = "urn:mpeg:cenc:2013";
    const COMMON_SCHEME: &str = "urn:mpeg:dash:mp4protection:2011";

    let mut stated: Option<StatedKeys> = None;
    for node in levels
        .0
        .iter()
        .flat_map(|&level| children(level, "ContentProtection"))
    {
        let keys = stated.get_or_insert_default();

        if node.attribute("schemeIdUri") == Some(COMMON_SCHEME) {
            keys.scheme = node.attribute("value").and_then(|name| name.parse().ok());
        }
        for kid in node
            .attribute((CENC, "default_KID"))
            .unwrap_or_default()
            .split_whitespace()
        {
            keys.kids.push(
                kid.parse()
                    .map_err(|_| error_at(node, "@default_KID cannot be read"))?,
            );
        }
    }
    Ok(stated)
}
