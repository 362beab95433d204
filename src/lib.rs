//! Common Encryption (ISO/IEC 23001-7) for VP9 in MP4: exact, lossless, and as fast as copying the file.
//!
//! The jobs read an [`Input`] and write an [`Output`], which are files, byte slices or any `Read` and `Write`:
//!
//! - [`encrypt`] protects MP4, IVF, WebM or RTP; [`decrypt`] undoes any packager's work.
//! - [`Verifier`] judges an encrypted file, and [`inspect`] describes one.
//! - [`package`] writes CMAF segments with DASH and HLS manifests.
//! - [`vectors`] writes conformance vectors.
//!
//! A program with its own muxer needs only [`SampleEncryptor`], or the parser and planner in [`vp9`].
//!
//! ```
//! use cenc_pack::{EncryptOptions, Input, KeySet, Output, Verifier};
//!
//! let keys = KeySet::load("keys-example/single.toml")?;
//! let mut encrypted = Vec::new();
//! cenc_pack::encrypt(Input::open("examples/sample.mp4")?, Output::writer(&mut encrypted), &keys, &EncryptOptions::default())?;
//!
//! let mut verifier = Verifier::new().keys(&keys).source(Input::open("examples/sample.mp4")?);
//! verifier.check(Input::bytes(&encrypted))?;
//! assert_eq!(verifier.finish().errors, 0);
//! # Ok::<(), cenc_pack::Error>(())
//! ```
//!
//! The default `cli` feature builds the command; turn it off to use the library alone.

#![warn(missing_docs, missing_debug_implementations)]

mod codec;
mod crypto;
mod decrypt;
mod encrypt;
mod error;
mod fragment;
mod ingest;
mod inspect;
mod io;
mod keys;
mod limits;
mod monitor;
mod mp4;
mod package;
mod plan;
mod ratio;
mod report;
mod rewrite;
mod scan;
mod text;
mod track;
mod varint;
pub mod vectors;
mod verify;
mod warning;

pub use crate::crypto::{Iv, Key, KeyId, Pattern, Scheme};
pub use crate::decrypt::{DecryptOptions, decrypt};
pub use crate::encrypt::{EncryptOptions, EncryptedSample, SampleEncryptor, encrypt};
pub use crate::error::{Error, ErrorKind, Result};
pub use crate::inspect::{InspectOptions, inspect, inspect_with_page};
pub use crate::io::{Input, Output, remove_unfinished_output};
pub use crate::keys::KeySet;
pub use crate::monitor::Monitor;
pub use crate::mp4::InitSegment;
pub use crate::package::{PackageOptions, package};
pub use crate::plan::Subsample;
pub use crate::rewrite::AuxInfo;
pub use crate::track::{TrackId, TrackKind, Tracks};
pub use crate::verify::Verifier;

pub mod reports {
    //! What the jobs return. Serialized, these are what the command prints with `--json`.

    pub use crate::codec::vc1::Vc1Config;
    pub use crate::ingest::{RtpLayer, RtpStream};
    pub use crate::inspect::{
        BoxInfo, EntryInfo, Inspection, ProtectionInfo, SampleInfo, TrackInfo,
    };
    pub use crate::keys::drm::PsshInfo;
    pub use crate::mp4::hdr::{LightLevel, MasteringDisplay};
    pub use crate::mp4::vpcc::{VpConfig, VpConfigForm};
    pub use crate::package::{PackageReport, RenditionReport};
    pub use crate::report::{FileLayout, Outcome, Report, TrackReport};
    pub use crate::verify::{Finding, Severity, SourceTrack, VerifyReport};
}

pub mod vp9 {
    //! The VP9 parser and the subsample planner, for programs that apply the cipher themselves.
    //!
    //! ```
    //! use cenc_pack::Subsample;
    //! use cenc_pack::vp9::{FrameKind, Parser, plan};
    //!
    //! // One byte: "show the frame in slot 0 again".
    //! let mut parser = Parser::new(640, 360);
    //! let layout = parser.parse(&[0x88])?;
    //! assert_eq!(layout.frames[0].kind, FrameKind::ShowExisting);
    //!
    //! let mut map = Vec::new();
    //! plan(layout, &mut map);
    //! assert_eq!(map, [Subsample { clear: 1, protected: 0 }]);
    //! # Ok::<(), cenc_pack::Error>(())
    //! ```

    pub use crate::codec::vp9::Parser;
    pub use crate::codec::{Frame, FrameKind, Layout};
    pub use crate::plan::plan;
}
