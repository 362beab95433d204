//! Working with a key leaves copies of it on the stack. From there they would reach the heap, in
//! the padding of values built later in the same place.

/// Deeper than the cipher goes.
const CIPHER_DEPTH: usize = 16 << 10;
/// Deeper than the parsers of key files go.
const PARSER_DEPTH: usize = 128 << 10;

/// Runs `work`, which uses a cipher, and then overwrites the stack that it used.
pub(crate) fn after_cipher<T>(work: impl FnOnce() -> T) -> T {
    let result = out_of_line(work);
    zeroize::zeroize_stack::<CIPHER_DEPTH>();
    result
}

/// The same for `work` that reads keys.
pub(crate) fn after_parser<T>(work: impl FnOnce() -> T) -> T {
    let result = out_of_line(work);
    zeroize::zeroize_stack::<PARSER_DEPTH>();
    result
}

#[inline(never)]
fn out_of_line<T>(work: impl FnOnce() -> T) -> T {
    work()
}
