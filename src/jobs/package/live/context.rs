//! What all threads of a live job share.

use super::board::Board;
use super::options::LiveOptions;
use super::store::Store;
use crate::diagnostics::Log;
use crate::jobs::package::PackageOptions;
use crate::keys::KeySet;

/// The job, as one input sees it.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub keys: &'a KeySet,
    pub options: &'a PackageOptions,
    pub live: &'a LiveOptions,
    pub board: &'a Board,
    pub store: &'a Store,
    /// The place of the input among all.
    pub input: usize,
    /// For what concerns this input.
    pub log: &'a Log<'a>,
    /// For what concerns the stream.
    pub stream_log: &'a Log<'a>,
}
