//! `expected.json` and the entries of `index.json`.

use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::case::{Invalid, Valid};
use super::released::digest;
use crate::codec::{Frame, Part, StreamFacts, track_codecs};
use crate::diagnostics::Result;
use crate::id::{KeyId, TrackId};
use crate::io::Source;
use crate::jobs::input::Input;
use crate::jobs::inspect::SampleInfo;
use crate::jobs::report::{FileLayout, LayoutTally};
use crate::jobs::scan::{SampleView, Visitor, WebmScanner, scan_mp4};
use crate::jobs::verify::Rule;
use crate::keys::keyring::Keyring;
use crate::media::{Description, OutputFormat, Ticks, Track, TrackKind};
use crate::mp4::{Batch, Entry, Movie, Node};
use crate::plan::{BLOCK_LEN, Subsample, protected_ranges};
use crate::protect::{Iv, Pattern, Scheme};
use crate::webm::Segment;

/// Programs written for the first release take all in `valid` and `invalid` for MP4.
fn path(format: OutputFormat, list: &str, name: &str) -> String {
    match format {
        OutputFormat::Mp4 => format!("{list}/{name}"),
        OutputFormat::Webm => format!("webm/{list}/{name}"),
    }
}

#[derive(Serialize)]
pub(super) struct ValidHead {
    pub name: String,
    pub path: String,
    pub description: String,
    scheme: Scheme,
    pub decodable: bool,
}

impl ValidHead {
    pub fn of(case: &Valid) -> Self {
        Self {
            name: case.name.clone(),
            path: path(case.options.format, "valid", &case.name),
            description: case.description.clone(),
            scheme: case.options.scheme.unwrap_or_default(),
            decodable: case.decodable,
        }
    }
}

#[derive(Serialize)]
pub(super) struct InvalidHead {
    pub name: String,
    pub path: String,
    pub description: String,
    pub rule: &'static str,
    clause: &'static str,
    needs_key: bool,
}

impl InvalidHead {
    pub fn of(case: &Invalid) -> Self {
        let facts = case.rule.facts();

        Self {
            name: case.name.clone(),
            path: path(case.format, "invalid", &case.name),
            description: case.description.clone(),
            rule: facts.name,
            clause: case.rule.clause(case.syntax),
            needs_key: case.rule == Rule::DecryptedFrameMalformed,
        }
    }
}

#[derive(Serialize)]
struct Answers<'a> {
    #[serde(flatten)]
    head: &'a ValidHead,
    layout: FileLayout,
    tracks: Vec<TrackAnswers>,
}

#[derive(Serialize)]
struct TrackAnswers {
    id: TrackId,
    kind: TrackKind,
    codecs: String,
    pattern: Option<Pattern>,
    #[serde(serialize_with = "one_a_line")]
    samples: Vec<SampleAnswers>,
}

/// A raw value keeps its compact form in pretty JSON.
fn one_a_line<S: Serializer>(samples: &[SampleAnswers], serializer: S) -> Result<S::Ok, S::Error> {
    let lines: Result<Vec<_>, _> = samples
        .iter()
        .map(serde_json::value::to_raw_value)
        .collect();

    lines
        .map_err(serde::ser::Error::custom)?
        .serialize(serializer)
}

#[derive(Serialize)]
struct SampleAnswers {
    number: u64,
    offset: u64,
    size: usize,
    frames: Vec<Frame>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    slices: Vec<Part>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tiles: Vec<Part>,
    index_size: usize,
    kid: Option<KeyId>,
    iv: Option<Iv>,
    map: Vec<Subsample>,
    counter_blocks: Vec<String>,
    /// In WebM, the bytes before the frame's data, and the timestamp of its block.
    #[serde(skip_serializing_if = "Option::is_none")]
    header: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Ticks>,
    clear_sha256: String,
    encrypted_sha256: String,
}

struct Collector<'a> {
    encrypted: &'a [u8],
    tally: LayoutTally,
    tracks: Vec<TrackAnswers>,
    /// What the frames of each track show, which WebM need not state.
    facts: Vec<StreamFacts>,
}

pub(super) fn json(value: &impl Serialize) -> Vec<u8> {
    // These types have no map with other keys than strings, which is the only way to fail.
    (serde_json::to_string_pretty(value).unwrap_or_default() + "\n").into()
}

pub(super) fn valid(head: &ValidHead, case: &Valid, encrypted: &[u8]) -> Result<Vec<u8>> {
    let mut collector = Collector {
        encrypted,
        tally: LayoutTally::default(),
        tracks: Vec::new(),
        facts: Vec::new(),
    };
    let keys = case.key_set()?;
    let mut keyring = Keyring::new(&keys);
    let input = &mut Input::bytes(encrypted);
    match case.options.format {
        OutputFormat::Mp4 => scan_mp4(input, None, Some(&mut keyring), &mut collector)?,
        OutputFormat::Webm => WebmScanner::new(Some(&mut keyring)).scan(input, &mut collector)?,
    }

    Ok(json(&Answers {
        head,
        layout: collector.tally.layout,
        tracks: collector.tracks,
    }))
}

/// The counter block with which each protected run starts; nothing under a CBC scheme.
fn counter_blocks(view: &SampleView<'_>) -> Vec<String> {
    let mut blocks = Vec::new();

    if let Some((protection, iv)) = view.protection
        && protection.mode.scheme.is_counter_mode()
    {
        // Only the low half counts, and it wraps without a carry.
        let first = u128::from_be_bytes(*iv.block());
        let high = first >> 64;

        let mut encrypted_len = 0;
        for run in protected_ranges(view.map, view.len) {
            let low = (first as u64).wrapping_add((encrypted_len / BLOCK_LEN) as u64);
            blocks.push(format!("{high:016x}{low:016x}"));
            encrypted_len += protection.mode.encrypted_len(run.len());
        }
    }
    blocks
}

impl Visitor for Collector<'_> {
    fn tracks(&mut self, tracks: &[Track]) -> Result<()> {
        self.facts = vec![StreamFacts::default(); tracks.len()];
        self.tracks.extend(tracks.iter().map(|track| TrackAnswers {
            id: track.id,
            kind: track.kind,
            codecs: track_codecs(track),
            pattern: None,
            samples: Vec::new(),
        }));
        Ok(())
    }

    fn movie(&mut self, _: &Node, movie: &Arc<Movie>) -> Result<()> {
        for (answers, trak) in self.tracks.iter_mut().zip(&movie.traks) {
            let sinf = trak.entries.iter().find_map(Entry::protection);
            answers.pattern = sinf.map(|sinf| sinf.default.mode.pattern);
        }
        Ok(())
    }

    fn batch(&mut self, batch: &Batch, _: &mut Source<'_>) -> Result<()> {
        self.tally.add(batch);
        Ok(())
    }

    fn segment(&mut self, _: &Arc<Segment>, _: &mut Source<'_>) -> Result<()> {
        self.tally.layout = FileLayout::Webm;
        Ok(())
    }

    fn wants_bytes(&self, _: &Description) -> bool {
        true
    }

    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        let info = SampleInfo::new(view);
        let offset = view.offset.unwrap_or(0);
        let rest = self.encrypted.get(offset as usize..);
        let stored = rest.and_then(|rest| rest.get(..view.len));

        let signal = view.block.and_then(|block| block.signal?.ok());
        let header = signal.map(|own| {
            hex::encode(&self.encrypted[offset as usize - own.header_len..offset as usize])
        });

        if let (Some(Ok(layout)), Some(_)) = (view.layout, view.block) {
            let facts = &mut self.facts[view.track_index];
            facts.add(layout, view.timing.decode_time);
            self.tracks[view.track_index].codecs = track_codecs(&facts.described(view.track));
        }

        self.tracks[view.track_index].samples.push(SampleAnswers {
            number: view.number,
            offset,
            size: view.len,
            frames: info.frames.unwrap_or_default(),
            slices: info.slices,
            tiles: info.tiles,
            index_size: info.index_size,
            kid: info.kid,
            iv: info.iv,
            map: info.map,
            counter_blocks: counter_blocks(view),
            header,
            time: view.block.and(Some(view.timing.decode_time)),
            clear_sha256: digest(view.plain.unwrap_or_default()),
            encrypted_sha256: digest(stored.unwrap_or_default()),
        });
        Ok(())
    }
}
