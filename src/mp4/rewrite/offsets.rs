//! The one map from input positions to output positions.

/// A stretch of the input that moves as a whole. It ends where the next one starts.
#[derive(Clone, Copy)]
struct Span {
    old: u64,
    new: u64,
    kind: SpanKind,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SpanKind {
    /// Starts a top-level box that is copied.
    Copied,
    /// Starts a top-level box that is written anew or dropped; only its start has a counterpart.
    Rebuilt,
    /// Goes on within a copied box, after something was added or removed.
    Resumed,
}

/// The last span marks the end of what has been laid out.
#[derive(Default)]
pub(super) struct OffsetMap {
    spans: Vec<Span>,
}

impl OffsetMap {
    /// What an endless stream remembers for an `mfra` that may never come: at least 18 hours of
    /// 2-second fragments.
    const MAX_STREAM_SPANS: usize = 1 << 17;

    /// Forgets everything from `old` on, so that it can be laid out again.
    pub fn rewind(&mut self, old: u64) {
        while self.spans.pop_if(|span| span.old >= old).is_some() {}
    }

    pub fn push(&mut self, old: u64, new: u64, kind: SpanKind) {
        self.spans.push(Span { old, new, kind });
    }

    pub fn forget_oldest(&mut self) {
        if self.spans.len() >= Self::MAX_STREAM_SPANS {
            self.spans.drain(..Self::MAX_STREAM_SPANS / 2);
        }
    }

    fn span(&self, old: u64) -> Option<(usize, &Span)> {
        let index = self
            .spans
            .partition_point(|span| span.old <= old)
            .checked_sub(1)?;
        Some((index, &self.spans[index]))
    }

    /// Where the byte at `old` is in the output, if it is there unchanged.
    pub fn byte(&self, old: u64) -> Option<u64> {
        let (index, span) = self.span(old)?;
        let is_copied = span.kind != SpanKind::Rebuilt && index + 1 < self.spans.len();
        (old == span.old || is_copied).then(|| span.new + (old - span.old))
    }

    /// Where the top-level box that started at `old` starts, if one did.
    pub fn boundary(&self, old: u64) -> Option<u64> {
        self.span(old)
            .filter(|(_, span)| span.old == old && span.kind != SpanKind::Resumed)
            .map(|(_, span)| span.new)
    }

    /// Like [`byte`](Self::byte), but with an answer for an empty run, which may point anywhere.
    pub fn nearest(&self, old: u64) -> u64 {
        self.span(old)
            .map_or(old, |(_, span)| span.new + (old - span.old))
    }
}
