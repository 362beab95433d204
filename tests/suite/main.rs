//! Tests of the library and the command that need nothing but Rust. They are one program, which
//! links once.

mod architecture;
mod audio;
mod boxes;
mod carried;
mod codec_remux;
mod codecs;
mod decrypt;
mod decryptor;
mod drm;
mod ebml;
mod embed;
mod encrypt;
mod fragment;
mod headers;
mod identity;
mod ingest;
mod inspect;
mod key_file;
mod key_scope;
mod keys;
mod layouts;
mod live;
mod matroska;
mod mutation;
mod package;
mod playlists;
mod properties;
mod protection;
mod rtp;
mod salvage;
mod site;
mod streaming;
mod subtitles;
mod support;
mod timed;
mod timing;
mod vc1;
mod vectors;
mod verify;
mod vp9;
mod webm;

#[cfg(feature = "cli")]
mod cli;
#[cfg(all(feature = "cli", unix))]
mod failures;
#[cfg(feature = "cli")]
mod hints;
#[cfg(all(feature = "cli", unix))]
mod preview;
#[cfg(feature = "cli")]
mod secrecy;
