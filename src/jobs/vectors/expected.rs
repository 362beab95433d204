//! `expected.json` and the entries of `index.json`.

use std::sync::Arc;

use serde::{Serialize, Serializer};
use sha2::{Digest, Sha256};

use super::case::{Invalid, Valid};
use crate::codec::{Frame, track_codecs};
use crate::diagnostics::Result;
use crate::id::{KeyId, TrackId};
use crate::io::Source;
use crate::jobs::input::Input;
use crate::jobs::report::{FileLayout, LayoutTally};
use crate::jobs::scan::{SampleView, Visitor, scan_mp4};
use crate::jobs::verify::Rule;
use crate::keys::keyring::Keyring;
use crate::media::{Description, Track, TrackKind};
use crate::mp4::{Batch, Entry, Movie, Node};
use crate::plan::{BLOCK_LEN, Subsample, protected_ranges};
use crate::protect::{Iv, Pattern, Scheme};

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
        let (name, description) = (case.name.clone(), case.description.clone());
        Self {
            path: format!("valid/{name}"),
            name,
            description,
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
        let (name, description, (rule, _, clause)) = (
            case.name.clone(),
            case.description.clone(),
            case.rule.facts(),
        );
        Self {
            path: format!("invalid/{name}"),
            name,
            description,
            rule,
            clause,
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

fn one_a_line<S: Serializer>(samples: &[SampleAnswers], serializer: S) -> Result<S::Ok, S::Error> {
    let lines = samples
        .iter()
        .map(serde_json::value::to_raw_value)
        .collect::<Result<Vec<_>, _>>();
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
    index_size: usize,
    kid: Option<KeyId>,
    iv: Option<Iv>,
    map: Vec<Subsample>,
    counter_blocks: Vec<String>,
    clear_sha256: String,
    encrypted_sha256: String,
}

struct Collector<'a> {
    encrypted: &'a [u8],
    shape: LayoutTally,
    tracks: Vec<TrackAnswers>,
}

pub(super) fn json(value: &impl Serialize) -> Vec<u8> {
    // These types have no map with other keys than strings, which is the only way to fail.
    (serde_json::to_string_pretty(value).unwrap_or_default() + "\n").into()
}

pub(super) fn valid(head: &ValidHead, case: &Valid, encrypted: &[u8]) -> Result<Vec<u8>> {
    let mut collector = Collector {
        encrypted,
        shape: LayoutTally::default(),
        tracks: Vec::new(),
    };
    scan_mp4(
        &mut Input::bytes(encrypted),
        None,
        Some(&mut Keyring::new(&case.key_set()?)),
        &mut collector,
    )?;
    Ok(json(&Answers {
        head,
        layout: collector.shape.layout,
        tracks: collector.tracks,
    }))
}

/// The counter block with which each protected run starts; nothing under a CBC scheme.
fn counter_blocks(view: &SampleView<'_>) -> Vec<String> {
    let Some((protection, iv)) = view
        .protection
        .filter(|(protection, _)| protection.mode.scheme.is_counter_mode())
    else {
        return Vec::new();
    };
    let (first, mut used) = (u128::from_be_bytes(*iv.block()), 0);
    let blocks = protected_ranges(view.map, view.len).map(|run| {
        let low = (first as u64).wrapping_add((used / BLOCK_LEN) as u64);
        used += protection.mode.encrypted_len(run.len());
        format!("{:016x}{low:016x}", first >> 64)
    });
    blocks.collect()
}

impl Visitor for Collector<'_> {
    fn tracks(&mut self, tracks: &[Track]) -> Result<()> {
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
        self.shape.add(batch);
        Ok(())
    }

    fn wants_bytes(&self, _: &Description) -> bool {
        true
    }

    fn sample(&mut self, view: &SampleView<'_>) -> Result<()> {
        let layout = view.layout.and_then(Result::ok);
        let stored = self
            .encrypted
            .get(view.offset.unwrap_or(0) as usize..)
            .and_then(|rest| rest.get(..view.len));
        let digest = |bytes: Option<&[u8]>| hex::encode(Sha256::digest(bytes.unwrap_or_default()));
        self.tracks[view.track_index].samples.push(SampleAnswers {
            number: view.number,
            offset: view.offset.unwrap_or(0),
            size: view.len,
            frames: layout
                .map(|layout| layout.frames.clone())
                .unwrap_or_default(),
            index_size: layout.map_or(0, |layout| layout.index_len),
            kid: view.protection.map(|(protection, _)| protection.kid),
            iv: view.protection.map(|(_, iv)| iv),
            map: view.map.to_vec(),
            counter_blocks: counter_blocks(view),
            clear_sha256: digest(view.plain),
            encrypted_sha256: digest(stored),
        });
        Ok(())
    }
}
