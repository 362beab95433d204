//! The passes over the input.

use super::clusters::ClusterEditor;
use super::layout::{Content, Layout, Part};
use super::links::{Move, Placing};
use super::survey::{Survey, renewed};
use super::transform::{Changes, WebmTransform};
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::io::{Sink, Source};
use crate::webm::pieces::copy;
use crate::webm::reader::{SegmentChild, SegmentReader};
use crate::webm::{build, ids};

pub(crate) struct WebmRewrite<'r, 'a> {
    /// At the start of its Segment.
    pub reader: SegmentReader,
    pub source: &'r mut Source<'a>,
    pub sink: &'r mut Sink,
    pub log: &'r Log<'r>,
    /// How many Clusters have been written.
    pub clusters: u64,
}

impl WebmRewrite<'_, '_> {
    pub fn run(&mut self, transform: &mut impl WebmTransform) -> Result<()> {
        let segment = &*self.reader.segment.clone();
        let changes = Changes::new(transform.start(segment)?, segment);
        let mut editor = ClusterEditor::new(segment, changes, self.log);

        let mut survey = Survey::new(segment, self.log);
        survey.add_front(&mut self.reader, &editor.changes, self.source)?;
        let is_live = self.source.is_stream() && !survey.depends_on_rest(self.reader.position);
        if !is_live {
            survey.add_rest(self.reader.clone(), &mut editor, transform, self.source)?;
            transform.start(segment)?;
        }

        let mut layout = survey.layout;
        self.arrange(&mut layout, &editor.changes)?;

        copy(0..segment.header.start, self.source, self.sink)?;
        let mut header = Vec::new();
        segment.header.renew(layout.len(), &mut header);
        self.sink.write(&header)?;

        let origin = self.sink.position();
        for part in &layout.parts {
            self.write_part(part, &mut editor, transform)?;
            if self.sink.position() != origin + part.new.end {
                return Err(Error::file_changed());
            }
        }

        if is_live {
            self.write_as_it_comes(origin, &mut editor, transform)?;
        }
        Ok(())
    }

    fn arrange(&self, layout: &mut Layout<'_>, changes: &Changes) -> Result<()> {
        if changes.mends && layout.join_head() {
            let message = "Tracks is put directly after Info and before the Clusters, as Media \
                Source Extensions demand";
            self.log.warn(Warn::Mended, message);
        }

        layout.place(changes)?;
        if layout.has_lost_index() {
            let message = "the Cues are left out, since none points at a block that is kept";
            self.log
                .advise(Warn::IndexDropped, message, "New Clusters get new Cues");
        } else if layout.had_stale_entry {
            let message =
                "entries of the input's SeekHead or Cues that point at nothing are left out";
            self.log.warn(Warn::IndexDropped, message);
        }
        Ok(())
    }

    fn write_part(
        &mut self,
        part: &Part,
        editor: &mut ClusterEditor<'_>,
        transform: &mut impl WebmTransform,
    ) -> Result<()> {
        match &part.content {
            Content::Copied => copy(part.header.start..part.end, self.source, self.sink),
            Content::New(bytes) => self.sink.write(bytes),
            Content::Index(index) => self.sink.write(&index.new),
            Content::Padding => self.sink.write(&build::void(
                part.new.end - part.new.start,
                part.header.size_width(),
            )),
            Content::Cluster(measured) => {
                self.reader.position = part.header.start;
                let Some(SegmentChild::Cluster(cluster)) =
                    self.reader.next(self.source, self.log)?
                else {
                    return Err(Error::file_changed());
                };

                editor.write(
                    &cluster,
                    &measured.placing,
                    transform,
                    self.source,
                    self.sink,
                )?;
                self.note_cluster();
                Ok(())
            }
        }
    }

    /// `origin` is where the Segment's data starts in the output.
    fn write_as_it_comes(
        &mut self,
        origin: u64,
        editor: &mut ClusterEditor<'_>,
        transform: &mut impl WebmTransform,
    ) -> Result<()> {
        let segment = &*self.reader.segment.clone();
        let mut previous = None;

        loop {
            self.sink.flush()?;
            self.source.release(self.reader.position)?;

            match self.reader.next(self.source, self.log)? {
                None => return Ok(()),
                Some(SegmentChild::Cluster(cluster)) => {
                    let placing = Placing {
                        old_start: segment.position_of(cluster.header.start),
                        new_start: self.sink.position() - origin,
                        previous,
                    };
                    editor.write(&cluster, &placing, transform, self.source, self.sink)?;
                    self.note_cluster();

                    previous = Some(Move {
                        old: placing.old_start..segment.position_of(cluster.end),
                        new: placing.new_start..self.sink.position() - origin,
                    });
                }
                Some(SegmentChild::Other(header))
                    if matches!(header.id, ids::SEEK_HEAD | ids::CUES) =>
                {
                    let message = "an index that comes unannounced in a stream is left out, since \
                        what it points at has been forgotten";
                    self.log
                        .advise(Warn::IndexDropped, message, "Read from a file to keep it");
                }
                Some(SegmentChild::Other(header)) => {
                    match renewed(&header, segment, &editor.changes, self.source, self.log)? {
                        Some(bytes) => self.sink.write(&bytes)?,
                        None => copy(header.start..header.end()?, self.source, self.sink)?,
                    }
                }
            }
        }
    }

    fn note_cluster(&mut self) {
        self.clusters += 1;
        self.source
            .monitor
            .progress(self.reader.position, self.source.len());
    }
}
