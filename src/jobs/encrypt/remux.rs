//! Encrypts into new fragments.

use std::sync::Arc;
use std::time::Duration;

use super::Ending;
use super::options::EncryptOptions;
use super::pictures::Pictures;
use super::protector::Protector;
use crate::diagnostics::{Code, Error, Log, Result, Unmonitored, Warn};
use crate::io::Sink;
use crate::jobs::format::Format;
use crate::jobs::input::Input;
use crate::jobs::remux::fragmenter::{Fragmenter, file_type};
use crate::jobs::remux::packets::Selection;
use crate::jobs::report::{FileLayout, Outcome, TrackReport};
use crate::keys::KeySet;
use crate::media::Tracks;
use crate::mp4::mux::build;
use crate::mp4::mux::fragment::Fragment;
use crate::mp4::mux::index::Index;
use crate::mp4::rewrite::Rewrite;
use crate::mp4::{Fields, Movie, Node, Reader};

pub(super) fn run(
    input: &mut Input<'_>,
    sink: &mut Sink,
    keys: &KeySet,
    options: &EncryptOptions,
    log: &Log<'_>,
) -> Result<Ending> {
    let mut protector = Protector::new(keys, options, log, 0)?;
    let is_mp4 = Format::detect(&mut input.source)? == Format::Mp4;
    let length = options.fragment.unwrap_or(EncryptOptions::DEFAULT_FRAGMENT);
    let mut fragmenter = Fragmenter::open(
        input,
        Selection::new(&options.drop, options.salvage),
        length,
        log,
    )?;
    let is_live = fragmenter.expected().is_none();
    let has_index = sink.is_seekable();
    let first_moov = fragmenter.moov(has_index || !is_live)?;
    let movie = Arc::new(Movie::parse(&first_moov)?);
    Tracks::check_present(
        &options.leave_clear,
        "leave clear",
        &fragmenter.ingest.track_ids(),
    )?;
    protector.pictures = Pictures {
        largest: fragmenter.largest_pictures(),
        is_complete: !is_live,
    };
    protector.start_new(&movie)?;
    protector.require_work()?;
    for track in 0..movie.tracks.len() {
        fragmenter
            .ingest
            .confine(track, protector.size_class(track));
    }

    let lead = fragmenter.lead();
    let room = Index::placeholder(fragmenter.expected().filter(|_| has_index).unwrap_or(0));
    sink.write(&head(&mut protector, first_moov, &room, lead, 0)?)?;
    let head_len = sink.position();
    let mut index = Index::default();
    let reader = &mut Reader::for_segments(movie.clone());
    let mut count = 0;
    let mut written_until = Duration::ZERO;
    while let Some(fragment) = fragmenter.next(&mut input.source, log)? {
        count += 1;
        let (start, total) = (sink.position(), input.source.len());
        reader.start_segment();
        let mut source = Fragment::assemble(&fragment.tracks, &movie, count, &mut input.source)?;
        let job = Rewrite {
            reader,
            source: &mut source,
            sink,
            log,
            progress: &Unmonitored,
        };
        match job.run(&mut protector) {
            Err(error) if error.is(Code::OutsideKeyScope) && is_live => {
                fragmenter.stopped_by = Some(error);
                break;
            }
            result => result?,
        }
        drop(source);
        written_until = written_until.max(fragment.end_time(&movie));
        if has_index {
            index.add(sink.position() - start, fragment.track(lead));
        } else if is_live {
            sink.flush()?;
        }
        input.monitor.progress(
            fragment.input_end().max(fragmenter.ingest.position()),
            total.filter(|_| !is_live),
        );
    }
    if fragmenter
        .expected()
        .is_some_and(|expected| expected as u64 != count)
    {
        return Err(Error::invalid("the file changed while it was read")
            .advise("Run again once nothing is writing to it"));
    }
    let mut last_moov = fragmenter.moov(true)?;
    if fragmenter.stopped_by.is_some() {
        build::set_mvex(&mut last_moov, Some(written_until))?;
    }
    if has_index {
        sink.replace(
            0,
            head_len,
            head(&mut protector, last_moov, &index, lead, head_len)?,
        )?;
    } else {
        warn_if_outgrown(&movie, &Movie::parse(&last_moov)?, log);
    }
    if let Some(error) = fragmenter.stopped_by {
        return if protector.has_protected {
            Ok(Ending::Stopped(error))
        } else {
            Err(error)
        };
    }
    let mut report = protector.finish(sink.position())?;
    if report.layout == FileLayout::InitSegment && !is_mp4 {
        return Err(Error::invalid(
            "nothing would be encrypted: the input has no frames",
        ));
    }
    report.rtp = fragmenter.ingest.rtp();
    report.tracks.extend(
        fragmenter
            .ingest
            .selection
            .dropped
            .into_iter()
            .map(|(id, kind, codec)| TrackReport::new(id, kind, codec, Outcome::Dropped)),
    );
    Ok(Ending::Complete(report))
}

/// All that comes before the first fragment, padded to at least `min_len` bytes.
fn head(
    protector: &mut Protector<'_>,
    mut moov: Node,
    index: &Index,
    lead: usize,
    min_len: u64,
) -> Result<Vec<u8>> {
    let movie = Movie::parse(&moov)?;
    protector.mark(&mut moov, &movie)?;

    let mut boxes = vec![file_type(movie.tracks.len()), moov];
    boxes.extend(index.encode(&movie.tracks[lead])?);

    // The padding goes before sidx, which its fragments follow directly.
    let shortfall = min_len.saturating_sub(boxes.iter().map(Node::len).sum());
    if shortfall > 0 {
        boxes.insert(
            2,
            Fields::new()
                .zeros(shortfall.saturating_sub(8) as usize)
                .into_box(b"free"),
        );
    }
    Ok(boxes.iter().flat_map(Node::to_bytes).collect())
}

fn warn_if_outgrown(written: &Movie, actual: &Movie, log: &Log<'_>) {
    for (written, actual) in written.tracks.iter().zip(&actual.tracks) {
        let level = |track: &crate::mp4::Track| {
            track
                .entries
                .iter()
                .filter_map(|entry| entry.vp_config())
                .map(|config| config.level)
                .max()
        };
        if written.size() != actual.size() || level(written) < level(actual) {
            log.warn(Warn::EntryOutgrown, format!(
                "track {}: later frames outgrew the size or level in the sample entry, which a pipe cannot go back to fix. Write to a file, or read from one",
                written.id
            ));
        }
    }
}
