//! The invalid vectors. Each breaks one rule.

use std::time::Duration;

use super::bitstream::superframe_stream;
use super::case::{Invalid, Valid, key_lines};
use super::mux::{Extra, Media};
use super::protection::with_audio;
use super::tamper::{self, Record};
use crate::diagnostics::{Error, Result};
use crate::jobs::verify::Rule;
use crate::plan::Subsample;

type Flips = &'static [u8];

pub(super) fn cases(base: &Media) -> Result<Vec<Invalid>> {
    let mut cases = wrong_records(base)?;
    cases.extend(wrong_boxes(base)?);
    cases.push(two_sets_of_records(base)?);
    let clear = Valid::new(
        "not-encrypted",
        "The file is the clear source.",
        base.fragmented(Extra::Nothing)?,
    );
    let wrong_key = Valid::new(
        "wrong-key",
        "`keys.toml` has the right KID, but not the key that was used.",
        clear.clear.clone(),
    );
    let (bytes, encrypted) = (clear.clear.clone(), wrong_key.encrypt()?);
    let key_line = |number| {
        key_lines(&wrong_key.name, number)
            .lines()
            .last()
            .unwrap_or_default()
            .to_owned()
    };
    let keys = wrong_key.keys.replace(&key_line(0), &key_line(1));
    cases.extend([
        clear.breaking(Rule::NothingProtected, bytes),
        Invalid {
            keys,
            ..wrong_key.breaking(Rule::DecryptedFrameMalformed, encrypted)
        },
    ]);
    Ok(cases)
}

/// Faults in IVs and maps.
fn wrong_records(base: &Media) -> Result<Vec<Invalid>> {
    let video = base.fragmented(Extra::Nothing)?;
    let case = |name, description| Valid::new(name, description, video.clone());
    let cases: [(Valid, Rule, tamper::Fault); 12] = [
        (
            case(
                "marked-but-clear",
                "The track is marked as encrypted, but has no IVs and its samples are clear, as \
                 Bento4 leaves VP9.",
            ),
            Rule::AuxInfoMissing,
            None,
        ),
        (
            case(
                "whole-sample",
                "Samples have no map, so headers are encrypted too, as FFmpeg does it.",
            ),
            Rule::WholeSampleEncrypted,
            Some(|record| record.map.clear()),
        ),
        (
            Valid::new(
                "same-iv-on-two-tracks",
                "Video and audio start from one IV under one key, as GPAC does with one IV for \
                 both.",
                with_audio()?.fragmented(Extra::Nothing)?,
            ),
            Rule::CounterReuse,
            Some(|record| record.set_iv(record.in_track)),
        ),
        (
            Valid::new(
                "short-map",
                "The index of a one-frame superframe is left out of the map, as Shaka Packager \
                 3.4 does.",
                superframe_stream(1, 2)?,
            ),
            Rule::MapCoverage,
            Some(|record| record.map.truncate(1)),
        ),
        (
            case(
                "clear-tail",
                "Alignment bytes come after the protected run, as in Shaka Packager 3.5 to 3.8.",
            ),
            Rule::RunNotAtFrameEnd,
            Some(clear_tail),
        ),
        (
            case(
                "long-map",
                "Each map covers 16 bytes more than its sample has.",
            ),
            Rule::MapCoverage,
            Some(|record| {
                record.map.push(Subsample {
                    clear: 16,
                    protected: 0,
                })
            }),
        ),
        (
            case(
                "header-encrypted",
                "Protected runs start inside the uncompressed header.",
            ),
            Rule::HeaderEncrypted,
            Some(|record| widen_first_run(record, 16)),
        ),
        (
            case(
                "unaligned-run",
                "All bytes after the header are protected, so runs are not whole blocks.",
            ),
            Rule::RunUnaligned,
            Some(|record| {
                widen_first_run(
                    record,
                    record.map[0].clear - record.layout.frames[0].header_len as u16,
                )
            }),
        ),
        (
            Valid::new(
                "index-encrypted",
                "The superframe index is protected.",
                superframe_stream(8, 2)?,
            ),
            Rule::IndexEncrypted,
            Some(|record| {
                let index = record
                    .map
                    .last_mut()
                    .filter(|_| record.layout.index_len > 0);
                index.into_iter().for_each(|last| {
                    *last = Subsample {
                        clear: 0,
                        protected: last.clear.into(),
                    }
                });
            }),
        ),
        (
            case(
                "payload-clear",
                "Only the last block of each frame is protected.",
            ),
            Rule::PayloadClear,
            Some(|record| {
                for entry in record.map.iter_mut().filter(|entry| entry.protected > 0) {
                    *entry = Subsample {
                        clear: entry.clear + entry.protected as u16 - 16,
                        protected: 16,
                    };
                }
            }),
        ),
        (
            case("iv-restarts", "The IV starts again in every fragment."),
            Rule::CounterReuse,
            Some(|record| record.set_iv(record.in_fragment)),
        ),
        (
            case(
                "iv-16-overlap",
                "16-byte IVs go up by one, so each sample's counters run into the next one's.",
            )
            .iv_len(16),
            Rule::CounterReuse,
            Some(|record| record.set_iv(record.in_track)),
        ),
    ];
    cases
        .into_iter()
        .map(|(case, rule, fault)| {
            tamper::encrypt(&case, fault).map(|encrypted| case.breaking(rule, encrypted))
        })
        .collect()
}

fn widen_first_run(record: &mut Record<'_>, by: u16) {
    if let Some(first) = record
        .map
        .first_mut()
        .filter(|first| first.clear >= by && first.protected > 0)
    {
        *first = Subsample {
            clear: first.clear - by,
            protected: first.protected + u32::from(by),
        };
    }
}

fn clear_tail(record: &mut Record<'_>) {
    let mut covered = 0;
    record.map.clear();
    for frame in record
        .layout
        .frames
        .iter()
        .filter(|frame| crate::plan::protected_len(frame) > 0)
    {
        let (start, protected) = (
            frame.offset + frame.header_len,
            crate::plan::protected_len(frame),
        );
        record.map.push(Subsample {
            clear: (start - covered) as u16,
            protected: protected as u32,
        });
        covered = start + protected;
    }
    record
        .map
        .extend((covered < record.layout.len).then(|| Subsample {
            clear: (record.layout.len - covered) as u16,
            protected: 0,
        }));
}

/// Faults in boxes: a right file in which a few bits are flipped, at some distance from a box's
/// type.
fn wrong_boxes(base: &Media) -> Result<Vec<Invalid>> {
    let (video, indexed, with_mfra) = (
        base.fragmented(Extra::Nothing)?,
        base.fragmented(Extra::Sidx)?,
        base.fragmented(Extra::Mfra)?,
    );
    let case = |name, description| Valid::new(name, description, video.clone());
    let rotating = case(
        "seig-undescribed",
        "`sbgp` puts samples in a `seig` group that `sgpd` does not have.",
    )
    .keys_for(&["period = 0", "period = 1"]);
    let cases: [(Valid, Rule, &[u8; 4], usize, Flips); 10] = [
        (
            case("no-tenc", "`schi` has no `tenc`."),
            Rule::ProtectionBoxes,
            b"tenc",
            0,
            &[1],
        ),
        (
            case(
                "pattern-under-cenc",
                "`tenc` has the pattern 1:9, but the scheme is `cenc`.",
            ),
            Rule::SchemeParameters,
            b"tenc",
            4,
            &[1, 0, 0, 0, 0, 0x19],
        ),
        (
            case("pssh-count", "`pssh` counts more KIDs than it holds."),
            Rule::PsshMalformed,
            b"pssh",
            27,
            &[2],
        ),
        (
            rotating.with(|options| options.rotate = Some(Duration::from_secs(1))),
            Rule::SeigGroup,
            b"sbgp",
            23,
            &[2],
        ),
        (
            case(
                "senc-count",
                "`senc` counts more samples than the fragment has, beside a right `saiz` and \
                 `saio`.",
            ),
            Rule::SencMalformed,
            b"senc",
            11,
            &[0x40],
        ),
        (
            case(
                "saio-offset",
                "`saio` points four bytes away from the records, beside a right `senc`.",
            ),
            Rule::SaizSaioMalformed,
            b"saio",
            15,
            &[4],
        ),
        (
            case("saiz-without-saio", "A fragment has `saiz`, but no `saio`."),
            Rule::SaizSaioMalformed,
            b"saio",
            0,
            &[1],
        ),
        (
            Valid::new(
                "stale-sidx",
                "A size in `sidx` does not match its fragment.",
                indexed,
            ),
            Rule::SidxStale,
            b"sidx",
            39,
            &[8],
        ),
        (
            Valid::new(
                "stale-tfra",
                "An offset in `tfra` does not point at a `moof`.",
                with_mfra,
            ),
            Rule::TfraStale,
            b"tfra",
            35,
            &[8],
        ),
        (
            case(
                "bad-frame-marker",
                "The clear header of the first frame has no frame marker.",
            ),
            Rule::FrameUnreadable,
            b"mdat",
            4,
            &[0x80],
        ),
    ];
    let cases = cases
        .into_iter()
        .map(|(case, rule, kind, distance, flips)| {
            let mut encrypted = case.encrypt()?;
            let at = position(&encrypted, kind)?;
            encrypted[at + distance..]
                .iter_mut()
                .zip(flips)
                .for_each(|(byte, flip)| *byte ^= flip);
            Ok(case.breaking(rule, encrypted))
        });
    cases.collect()
}

fn two_sets_of_records(base: &Media) -> Result<Invalid> {
    let description =
        "`saio` points at a copy of the records in which an IV differs from that in `senc`.";
    let case = Valid::new(
        "senc-and-saio-differ",
        description,
        base.fragmented(Extra::Nothing)?,
    );
    let mut encrypted = case.encrypt()?;
    // The last fragment gets the copy, at the end of its mdat, so that nothing else moves.
    let [moof, saio, senc, mdat] = [b"moof", b"saio", b"senc", b"mdat"].map(|kind| {
        encrypted
            .windows(4)
            .rposition(|window| window == kind)
            .unwrap_or(4)
            - 4
    });
    let mut records = encrypted[senc + 16..mdat].to_vec();
    records[0] ^= 0xff;
    let (offset, size) = (
        (encrypted.len() - moof) as u32,
        (encrypted.len() + records.len() - mdat) as u32,
    );
    encrypted[saio + 16..][..4].copy_from_slice(&offset.to_be_bytes());
    encrypted[mdat..][..4].copy_from_slice(&size.to_be_bytes());
    encrypted.extend(records);
    Ok(case.breaking(Rule::AuxInfoMismatch, encrypted))
}

fn position(bytes: &[u8], kind: &[u8; 4]) -> Result<usize> {
    bytes
        .windows(4)
        .position(|window| window == kind)
        .ok_or_else(|| Error::invalid("a built-in stream is damaged"))
}
