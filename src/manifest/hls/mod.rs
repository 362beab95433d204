//! HLS playlists (RFC 8216) over the same CMAF segments.

mod groups;
mod keys;
mod live;
mod master;
mod media;
mod read;
mod syntax;

pub(crate) use self::keys::{can_get_keys, key_sources, key_tags, method};
pub(crate) use self::live::live_playlist;
pub(crate) use self::master::{MASTER_NAME, master};
pub(crate) use self::media::{
    KEY_FRAME_PLAYLIST_NAME, PLAYLIST_NAME, key_frame_playlist, playlist, subtitle_playlist,
};
pub(crate) use self::read::{is_master, read_master, read_playlist};
