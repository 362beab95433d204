//! Cuts the last batch of a truncated file down to the samples that are whole.

use super::batch::Batch;
use super::boxes::fields::Fields;
use super::boxes::tree::Node;
use super::boxes::{edits, headers};
use super::movie::Trak;
use super::protection::aux_info::is_encryption_aux;
use super::tables::table::SampleTable;
use super::tables::traf;
use crate::diagnostics::Result;
use crate::media::Track;

/// Makes the tables, their boxes and the last `mdat` of `batch` hold only samples that end within
/// it. Returns how many are lost.
pub(crate) fn keep_whole_samples(batch: &mut Batch) -> Result<u64> {
    let mut lost = 0;

    for table in &mut batch.tables {
        table.truncate(table.whole_samples(batch.end));
        if table.lost == 0 {
            continue;
        }

        lost += table.lost as u64;
        let track = &batch.movie.tracks[table.track];
        let header = &mut batch.headers[table.header].node;
        trim_boxes(
            table.container_mut(header)?,
            table,
            &batch.movie.traks[table.track],
        );
        if !table.is_fragment() {
            shorten_track(header, table, track)?;
        }
    }

    cut_media_data(batch);
    Ok(lost)
}

/// The start of a sample that is not whole would be copied in the clear.
fn cut_media_data(batch: &mut Batch) {
    let runs = batch
        .tables
        .iter()
        .flat_map(|table| &table.runs)
        .filter(|run| run.len > 0);
    let samples_end = runs.map(|run| run.end()).max().unwrap_or(0);

    if let Some(last) = batch.boxes.last_mut().filter(|top| top.is_media_data()) {
        last.end = samples_end.max(last.payload);
        batch.end = last.end;
    }
}

/// Makes the boxes of a `stbl` or `traf` list the samples of `table`, which are the first that they
/// had.
fn trim_boxes(container: &mut Node, table: &SampleTable, trak: &Trak) {
    // QuickTime sound tables count instants.
    let unit = if table.has_implied_sizes {
        table.durations.get(0).copied().unwrap_or(1)
    } else {
        1
    };
    let count = (table.len() as u32).saturating_mul(unit);
    let mut runs = table.runs.iter();

    container.children.retain_mut(|node| {
        match &node.kind().0 {
            b"trun" => {
                return runs
                    .next()
                    .map(|run| traf::truncate_run(node, run.count))
                    .is_some();
            }
            b"stts" | b"ctts" => truncate_runs(node, 4, count),
            b"sbgp" => truncate_runs(
                node,
                if node.fields.first() == Some(&1) {
                    12
                } else {
                    8
                },
                count,
            ),
            b"stss" | b"stps" => truncate_numbers(node, count),
            b"stsz" | b"stz2" => truncate_sizes(node, count),
            b"sdtp" => node.fields.truncate(4 + count as usize),
            b"stsc" => *node = chunk_sizes(table, unit),
            b"stco" | b"co64" => {
                let width = if node.is(b"stco") { 4 } else { 8 };
                set_rows(node, 4, table.runs.len(), width);
            }
            // Decrypting reads these as far as there are samples, and then removes them.
            b"saiz" | b"saio" => return is_encryption_aux(node) && trak.is_encrypted(),
            b"subs" | b"stsh" | b"stdp" | b"padb" => return false,
            _ => {}
        }
        true
    });
}

/// Keeps the first `count` rows of `width` bytes, whose number stands at `at`.
fn set_rows(node: &mut Node, at: usize, count: usize, width: usize) {
    node.overwrite(at, &(count as u32).to_be_bytes());
    node.fields.truncate(at + 4 + count * width);
}

/// For rows of a sample count and a value.
fn truncate_runs(node: &mut Node, at: usize, mut samples: u32) {
    let rows = node
        .fields
        .get_mut(at + 4..)
        .unwrap_or_default()
        .as_chunks_mut::<8>()
        .0;
    let mut kept = 0;

    for row in rows {
        if samples == 0 {
            break;
        }

        let count = u32::from_be_bytes([row[0], row[1], row[2], row[3]]).min(samples);
        row[..4].copy_from_slice(&count.to_be_bytes());
        samples -= count;
        kept += 1;
    }
    set_rows(node, at, kept, 8);
}

/// For rows of a sample's number.
fn truncate_numbers(node: &mut Node, samples: u32) {
    let rows = node.fields.get(8..).unwrap_or_default().as_chunks::<4>().0;
    let kept = rows
        .iter()
        .take_while(|&&row| u32::from_be_bytes(row) <= samples)
        .count();

    set_rows(node, 4, kept, 4);
}

fn truncate_sizes(node: &mut Node, samples: u32) {
    let first = node.read(|fields| fields.skip(4)?.u32()).unwrap_or(0);
    let bits = match first {
        _ if node.is(b"stz2") => first & 0xff,
        0 => 32,
        _ => 0,
    };

    node.overwrite(8, &samples.to_be_bytes());
    node.fields
        .truncate(12 + (samples as usize * bits as usize).div_ceil(8));
}

/// A `stsc` with a row for each chunk.
fn chunk_sizes(table: &SampleTable, unit: u32) -> Node {
    let mut fields = Fields::full(0, 0).u32(table.runs.len() as u32);
    for (run, number) in table.runs.iter().zip(1..) {
        fields = fields
            .u32(number)
            .u32(run.count.saturating_mul(unit))
            .u32(run.entry + 1);
    }

    fields.into_box(b"stsc")
}

/// Makes the durations in `moov` end with the samples of `table`.
fn shorten_track(moov: &mut Node, table: &SampleTable, track: &Track) -> Result<()> {
    let presented = table.duration().saturating_add_signed(track.shift);
    let in_movie = (track.timescale.seconds(presented) * f64::from(headers::movie_timescale(moov)?))
        .ceil() as u64;

    let trak = &mut moov.children[table.child];
    headers::set_duration(trak.require_mut("mdia/mdhd")?, table.duration());

    let tkhd = trak.require_mut("tkhd")?;
    headers::set_duration(tkhd, in_movie.min(headers::duration(tkhd)?));

    if let Some(elst) = trak.find_mut("edts/elst") {
        edits::end_after(elst, in_movie)?;
    }

    let mut longest = 0;
    for trak in moov.all(b"trak") {
        longest = longest.max(headers::duration(trak.require("tkhd")?)?);
    }
    let mvhd = moov.require_mut("mvhd")?;
    headers::set_duration(mvhd, longest.min(headers::duration(mvhd)?));
    Ok(())
}
