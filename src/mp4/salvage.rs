//! Cuts the last batch of a truncated file down to the samples that are whole.

use super::batch::Batch;
use super::boxes::fields::{COUNT_LEN, Fields, VERSION_AND_FLAGS_LEN};
use super::boxes::tree::Node;
use super::boxes::{edits, headers};
use super::movie::Trak;
use super::protection::aux_info::is_encryption_aux;
use super::tables::stbl::{NUMBER_ROW_LEN, RUN_ROW_LEN, SizeCoding};
use super::tables::table::SampleTable;
use super::tables::{chunks, traf};
use crate::diagnostics::Result;
use crate::media::Track;

// Where the count of rows is in the fields of a box.
const ENTRY_COUNT_AT: usize = VERSION_AND_FLAGS_LEN;
/// After `sample_size` or `field_size`.
const SIZE_COUNT_AT: usize = VERSION_AND_FLAGS_LEN + size_of::<u32>();
/// After `grouping_type`, and in version 1 `grouping_type_parameter`.
const SBGP_V0_COUNT_AT: usize = VERSION_AND_FLAGS_LEN + size_of::<u32>();
const SBGP_V1_COUNT_AT: usize = SBGP_V0_COUNT_AT + size_of::<u32>();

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
        let trak = &batch.movie.traks[table.track];
        let header = &mut batch.headers[table.header].node;

        trim_boxes(table.container_mut(header)?, table, trak);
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
    let mut counted_per_sample = 1;
    if table.has_implied_sizes {
        counted_per_sample = table.durations.get(0).copied().unwrap_or(1);
    }
    let count = (table.len() as u32).saturating_mul(counted_per_sample);

    let mut runs = table.runs.iter();
    for mut node in std::mem::take(&mut container.children) {
        match &node.kind().0 {
            b"trun" => {
                let Some(run) = runs.next() else { continue };
                traf::truncate_run(&mut node, run.count);
            }
            b"stts" | b"ctts" => truncate_runs(&mut node, ENTRY_COUNT_AT, count),
            b"sbgp" => truncate_groups(&mut node, count),
            b"stss" | b"stps" => truncate_numbers(&mut node, count),
            b"stsz" | b"stz2" => truncate_sizes(&mut node, count),
            b"sdtp" => node.fields.truncate(VERSION_AND_FLAGS_LEN + count as usize),
            b"stsc" => node = encode_stsc(table, counted_per_sample),
            b"stco" | b"co64" => {
                let row_len = chunks::offset_width(&node);
                keep_rows(&mut node, ENTRY_COUNT_AT, table.runs.len(), row_len);
            }
            // Decrypting reads these as far as there are samples, and then removes them.
            b"saiz" | b"saio" if is_encryption_aux(&node) && trak.is_encrypted() => {}
            b"saiz" | b"saio" | b"subs" | b"stsh" | b"stdp" | b"padb" => continue,
            _ => {}
        }

        container.children.push(node);
    }
}

/// Keeps the first `count` rows of a table whose count stands at `count_at`.
fn keep_rows(node: &mut Node, count_at: usize, count: usize, row_len: usize) {
    node.overwrite(count_at, &(count as u32).to_be_bytes());
    node.fields.truncate(count_at + COUNT_LEN + count * row_len);
}

/// For rows of a sample count and a value.
fn truncate_runs(node: &mut Node, count_at: usize, samples: u32) {
    let kept_rows = node.edit(|fields| {
        let rows = fields.get_mut(count_at + COUNT_LEN..).unwrap_or_default();
        limit_runs(rows, samples)
    });

    keep_rows(node, count_at, kept_rows, RUN_ROW_LEN);
}

/// Makes the first rows count no more than `samples`. Returns how many those are.
fn limit_runs(rows: &mut [u8], samples: u32) -> usize {
    let mut left = samples;
    let mut kept_rows = 0;

    for row in rows.chunks_exact_mut(RUN_ROW_LEN) {
        let Some(sample_count) = row.first_chunk_mut() else {
            break;
        };
        if left == 0 {
            break;
        }

        let kept = u32::from_be_bytes(*sample_count).min(left);
        *sample_count = kept.to_be_bytes();
        left -= kept;
        kept_rows += 1;
    }
    kept_rows
}

fn truncate_groups(sbgp: &mut Node, samples: u32) {
    let version = sbgp.fields.first().copied();
    let count_at = if version == Some(1) {
        SBGP_V1_COUNT_AT
    } else {
        SBGP_V0_COUNT_AT
    };

    truncate_runs(sbgp, count_at, samples);
}

/// For rows of a sample's number.
fn truncate_numbers(node: &mut Node, samples: u32) {
    let rows = node
        .fields
        .get(ENTRY_COUNT_AT + COUNT_LEN..)
        .unwrap_or_default();
    let (rows, _) = rows.as_chunks();
    let kept = rows
        .iter()
        .take_while(|&&row| u32::from_be_bytes(row) <= samples);

    keep_rows(node, ENTRY_COUNT_AT, kept.count(), NUMBER_ROW_LEN);
}

fn truncate_sizes(node: &mut Node, samples: u32) {
    let row_bits = match node.read(|fields| SizeCoding::parse(node, fields)) {
        Ok(SizeCoding::Listed { bits }) => bits as usize,
        _ => 0,
    };
    let rows_len = (samples as usize * row_bits).div_ceil(8);

    node.overwrite(SIZE_COUNT_AT, &samples.to_be_bytes());
    node.fields.truncate(SIZE_COUNT_AT + COUNT_LEN + rows_len);
}

/// A `stsc` with a row for each chunk.
fn encode_stsc(table: &SampleTable, counted_per_sample: u32) -> Node {
    let mut fields = Fields::full(0, 0).u32(table.runs.len() as u32);
    for (run, number) in table.runs.iter().zip(1..) {
        fields = fields
            .u32(number)
            .u32(run.count.saturating_mul(counted_per_sample))
            .u32(run.entry + 1);
    }

    fields.into_box(b"stsc")
}

/// Makes the durations in `moov` end with the samples of `table`.
fn shorten_track(moov: &mut Node, table: &SampleTable, track: &Track) -> Result<()> {
    let presented = table.duration().saturating_add_signed(track.shift);
    let movie_timescale = f64::from(headers::movie_timescale(moov)?);
    let in_movie = (track.timescale.seconds(presented) * movie_timescale).ceil() as u64;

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
