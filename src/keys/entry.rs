//! One use of a key: for which tracks, and when.

use std::time::Duration;

use super::scope::Scope;
use crate::id::KeyId;
use crate::protect::{Iv, Key, Scheme};

/// The place of a key period among the others, counted from 0.
pub(crate) type PeriodNumber = u32;

#[derive(Clone)]
pub(crate) struct KeyEntry {
    pub kid: KeyId,
    pub key: Key,
    /// The IV to start from. Entries with one key share it, so that their counters cannot meet.
    pub iv: Option<Iv>,
    /// The IV for `cbcs`.
    pub constant_iv: Option<Iv>,
    pub scheme: Option<Scheme>,
    /// The first KID with this key.
    pub(super) first_alias: KeyId,
    pub(super) scope: Scope,
    /// `None` for a key that is for all times.
    pub(super) period: Option<PeriodNumber>,
}

impl KeyEntry {
    /// A key for every track, at all times.
    pub(super) fn new(kid: KeyId, key: Key) -> Self {
        Self {
            kid,
            key,
            iv: None,
            constant_iv: None,
            scheme: None,
            first_alias: kid,
            scope: Scope::any(),
            period: None,
        }
    }
}

/// When a CPIX key period is in force: from `start` until before `end`.
#[derive(Clone, Copy)]
pub(super) struct Period {
    pub start: Duration,
    pub end: Duration,
    /// Whether they count from the Unix epoch, not from the start of the media.
    pub is_date: bool,
}
