//! Common Encryption (ISO/IEC 23001-7) for VP9 in MP4 and WebM, and for H.264, HEVC and AV1 beside it:
//! exact, lossless, and as fast as copying the file.
//!
//! The jobs read an [`Input`] and write an [`Output`], which are files, byte slices or any `Read`
//! and `Write`:
//!
//! - [`encrypt`] protects MP4, IVF, WebM or RTP; [`decrypt`] undoes any packager's work.
//! - [`Verifier`] judges an encrypted file, and [`inspect`] describes one.
//! - [`package`] writes CMAF or WebM segments, with their manifests.
//! - [`vectors`] writes conformance vectors.
//!
//! An encoder pushes its packets into a [`FragmentEncryptor`], and gets encrypted fragments. With a
//! muxer of its own it needs only [`SampleEncryptor`], or the parser and planner in [`vp9`].
//!
//! ```
//! use cenc_pack::{EncryptOptions, Input, KeySet, Output, Verifier};
//!
//! let keys = KeySet::load("keys-example/single.toml")?;
//! let mut encrypted = Vec::new();
//! let input = Input::open("examples/sample.mp4")?;
//! let options = EncryptOptions::default();
//! cenc_pack::encrypt(input, Output::writer(&mut encrypted), &keys, &options)?;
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
mod diagnostics;
mod id;
mod io;
mod ivf;
mod jobs;
mod keys;
mod manifest;
mod media;
mod mp4;
mod plan;
mod protect;
mod rtp;
mod subtitles;
mod webm;

pub use crate::diagnostics::Monitor;
pub use crate::diagnostics::{Error, ErrorKind, Result};
pub use crate::id::{KeyId, TrackId};
pub use crate::io::{Output, remove_unfinished_output};
pub use crate::jobs::decrypt::{DecryptOptions, decrypt};
pub use crate::jobs::embed::{
    EncryptedSample, FragmentBoxes, FragmentEncryptor, InputSample, OutputPiece, SampleDecryptor,
    SampleEncryptor, TrackCodec, TrackSpec, VideoCodec,
};
pub use crate::jobs::encrypt::{EncryptOptions, encrypt};
pub use crate::jobs::inspect::{InspectOptions, inspect, inspect_with_page};
pub use crate::jobs::key_request::{KeyRequestOptions, KeySharing, key_request};
pub use crate::jobs::package::{LiveOptions, PackageOptions, TrackOptions, package, package_live};
pub use crate::jobs::verify::Verifier;
pub use crate::jobs::{InitSegment, Input, vectors};
pub use crate::keys::{Certificate, ContentKey, DrmSystem, KeyScope, KeySet, PrivateKey};
pub use crate::media::{OutputFormat, TrackKind, Tracks};
pub use crate::mp4::protection::aux_info::AuxInfo;
pub use crate::plan::Subsample;
pub use crate::protect::{Iv, Key, Pattern, Scheme};

pub mod reports {
    //! What the jobs return. Serialized, these are what the command prints with `--json`.

    pub use crate::codec::vc1::Vc1Config;
    pub use crate::codec::{Part, VpConfig, VpConfigForm};
    pub use crate::diagnostics::Warning;
    pub use crate::jobs::inspect::{
        BoxInfo, EntryInfo, Inspection, ProtectionInfo, SampleInfo, TrackInfo,
    };
    pub use crate::jobs::key_request::{KeyRequest, RequestedKey};
    pub use crate::jobs::package::{PackageReport, RenditionReport};
    pub use crate::jobs::report::{FileLayout, Outcome, Report, TrackReport};
    pub use crate::jobs::verify::{Finding, Severity, SourceTrack, VerifyReport};
    pub use crate::keys::PsshInfo;
    pub use crate::media::{LightLevel, MasteringDisplay};
    pub use crate::rtp::{DroppedPackets, RtpLayer, RtpStream};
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
