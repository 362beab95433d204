//! How RTP is received.

use std::time::Duration;

use super::wire::{LayerId, Ssrc};

#[derive(Clone, Copy, Default)]
pub(crate) struct RtpOptions {
    pub ssrc: Option<Ssrc>,
    pub max_layer: Option<LayerId>,
    /// Whether the Opus streams of a capture are recorded.
    pub takes_audio: bool,

    pub may_listen: bool,
    pub idle_timeout: Option<Duration>,
    pub sends_feedback: bool,
    /// For a live package, the longest gap that starts no period. No track may hold back another then.
    pub live_gap: Option<Duration>,
}
