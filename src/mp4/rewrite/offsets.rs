//! Positions in the input and in the output, and the one map between them.

use std::ops::{Add, AddAssign, Sub};

/// A byte's distance from the start of the input.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct InputPos(pub u64);

/// A byte's distance from the start of the output.
#[derive(Clone, Copy, Default)]
pub(super) struct OutputPos(pub u64);

impl Add<u64> for InputPos {
    type Output = Self;

    fn add(self, len: u64) -> Self {
        Self(self.0 + len)
    }
}

impl Sub for InputPos {
    type Output = u64;

    fn sub(self, earlier: Self) -> u64 {
        self.0 - earlier.0
    }
}

impl Add<u64> for OutputPos {
    type Output = Self;

    fn add(self, len: u64) -> Self {
        Self(self.0 + len)
    }
}

impl AddAssign<u64> for OutputPos {
    fn add_assign(&mut self, len: u64) {
        self.0 += len;
    }
}

impl OutputPos {
    pub const FILE_START: Self = Self(0);

    /// The offset that leads here from `base`, unless it would be negative.
    pub fn offset_from(self, base: Self) -> Option<u64> {
        self.0.checked_sub(base.0)
    }

    pub fn signed_offset_from(self, base: Self) -> i64 {
        self.0 as i64 - base.0 as i64
    }
}

/// A stretch of the input that moves as a whole. It ends where the next one starts.
#[derive(Clone, Copy)]
struct Span {
    input: InputPos,
    output: OutputPos,
    kind: SpanKind,
}

impl Span {
    fn moved(&self, input: InputPos) -> OutputPos {
        self.output + (input - self.input)
    }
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

/// The last span marks the end of what has been placed.
#[derive(Default)]
pub(super) struct OffsetMap {
    spans: Vec<Span>,
}

impl OffsetMap {
    /// What an endless stream remembers for an `mfra` that may never come: at least 18 hours of
    /// 2-second fragments.
    const MAX_STREAM_SPANS: usize = 1 << 17;

    /// Forgets everything from `input` on, so that it can be placed again.
    pub fn rewind(&mut self, input: InputPos) {
        while self.spans.last().is_some_and(|span| span.input >= input) {
            self.spans.pop();
        }
    }

    pub fn push(&mut self, input: InputPos, output: OutputPos, kind: SpanKind) {
        self.spans.push(Span {
            input,
            output,
            kind,
        });
    }

    pub fn forget_oldest(&mut self) {
        if self.spans.len() >= Self::MAX_STREAM_SPANS {
            self.spans.drain(..Self::MAX_STREAM_SPANS / 2);
        }
    }

    /// Where the byte at `input` is in the output, if it is there unchanged.
    pub fn byte(&self, input: InputPos) -> Option<OutputPos> {
        let index = self.span_index(input)?;
        let span = &self.spans[index];
        let is_copied = span.kind != SpanKind::Rebuilt && index + 1 < self.spans.len();

        (input == span.input || is_copied).then(|| span.moved(input))
    }

    /// Where the top-level box that started at `input` starts, if one did.
    pub fn boundary(&self, input: InputPos) -> Option<OutputPos> {
        let span = &self.spans[self.span_index(input)?];

        (input == span.input && span.kind != SpanKind::Resumed).then_some(span.output)
    }

    /// Like [`byte`](Self::byte), but with an answer for an empty run, which may point anywhere.
    pub fn nearest(&self, input: InputPos) -> OutputPos {
        match self.span_index(input) {
            Some(index) => self.spans[index].moved(input),
            None => OutputPos(input.0),
        }
    }

    fn span_index(&self, input: InputPos) -> Option<usize> {
        let later = self.spans.partition_point(|span| span.input <= input);

        later.checked_sub(1)
    }
}
