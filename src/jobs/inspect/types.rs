//! What `inspect` returns.

use serde::Serialize;

use crate::codec::vc1::Vc1Config;
use crate::codec::{Frame, Part, Syntax, VpConfig, codecs_string, short_codecs_string};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Result, Warning};
use crate::id::{KeyId, TrackId};
use crate::jobs::report::FileLayout;
use crate::jobs::scan::SampleView;
use crate::keys::PsshInfo;
use crate::media::{Description, LightLevel, MasteringDisplay, Track, TrackKind};
use crate::mp4::Entry;
use crate::plan::Subsample;
use crate::protect::{Iv, Pattern, Protection, Scheme};
use crate::rtp::RtpStream;
use crate::webm::Encoding;

/// A description of a file. Any text from the file has its control characters escaped.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The file's name.
    pub file: String,
    /// `mp4`, `ivf`, `matroska` or `capture`. IVF and clear Matroska are described as the MP4 tracks
    /// they would become.
    pub format: &'static str,
    /// The layout of an MP4, or of encrypted WebM.
    pub layout: Option<FileLayout>,
    /// How many fragments or Clusters it has.
    pub fragments: u64,
    /// Its major brand, then the compatible ones.
    pub brands: Vec<String>,
    /// Its tracks.
    pub tracks: Vec<TrackInfo>,
    /// Each distinct `pssh` box, in `moov` or a `moof`.
    pub pssh: Vec<PsshInfo>,
    /// The RTP streams of a capture.
    pub rtp_streams: Vec<RtpStream>,
    /// The box tree, if it was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub boxes: Option<Vec<BoxInfo>>,
    /// What deserves a look.
    pub warnings: Vec<String>,
    /// The same warnings, with their codes.
    pub warning_details: Vec<Warning>,
}

/// One track of an [`Inspection`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TrackInfo {
    /// Its ID.
    pub id: TrackId,
    /// What it carries.
    pub kind: TrackKind,
    /// The handler type.
    pub handler: String,
    /// The handler's name.
    pub name: String,
    /// An ISO 639-2 code.
    pub language: String,
    /// Ticks a second.
    pub timescale: u32,
    /// The sum of its sample durations, in seconds.
    pub duration: f64,
    /// How many samples it has.
    pub sample_count: u64,
    /// How many are protected.
    pub protected_samples: u64,
    /// The bytes in its samples.
    pub bytes: u64,
    /// Every KID it uses or names, in order.
    pub kids: Vec<KeyId>,
    /// Its sample entries.
    pub entries: Vec<EntryInfo>,
    /// Its samples, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<Vec<SampleInfo>>,
}

impl TrackInfo {
    /// Before any of its samples, and with the handler that it would get in MP4.
    pub(super) fn new(track: &Track, lists_samples: bool) -> Self {
        let handler = match track.kind {
            TrackKind::Video => "vide",
            TrackKind::Audio => "soun",
            TrackKind::Text => "text",
            TrackKind::Other => "meta",
        };

        Self {
            id: track.id,
            kind: track.kind,
            handler: handler.into(),
            name: printable(&track.name),
            language: track.identity.language.code.clone(),
            timescale: track.timescale.0,
            duration: 0.0,
            sample_count: 0,
            protected_samples: 0,
            bytes: 0,
            kids: Vec::new(),
            entries: Vec::new(),
            samples: lists_samples.then(Vec::new),
        }
    }
}

/// One sample entry.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct EntryInfo {
    /// The type of its box, such as `vp09` or `encv`.
    pub box_type: String,
    /// The codecs string in full.
    pub codecs: String,
    /// The codecs string with only its mandatory fields.
    pub codecs_short: String,
    /// The width, for video.
    pub width: Option<u32>,
    /// The height, for video.
    pub height: Option<u32>,
    /// The width and height of a pixel, from `pasp`.
    pub pixel_aspect: Option<(u32, u32)>,
    /// The channels, for audio.
    pub channels: Option<u32>,
    /// The sample rate, for audio.
    pub sample_rate: Option<u32>,
    /// `vpcC`.
    pub vpcc: Option<VpConfig>,
    /// `dvc1`.
    pub dvc1: Option<Vc1Config>,
    /// `SmDm` or `mdcv`.
    pub mastering_display: Option<MasteringDisplay>,
    /// `CoLL` or `clli`.
    pub light_level: Option<LightLevel>,
    /// Whether its pictures may have an alpha channel. WebM keeps that beside them, never encrypted.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub alpha: bool,
    /// `schm` and `tenc`.
    pub protection: Option<ProtectionInfo>,
}

/// How a sample entry says that its samples are protected.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ProtectionInfo {
    /// The scheme.
    pub scheme: Scheme,
    /// What `schm` calls it: its name, or `piff`. For WebM it is `webm`.
    pub scheme_type: String,
    /// The default KID.
    pub kid: KeyId,
    /// The length of each sample's own IV; 0 with a constant IV.
    pub iv_size: u8,
    /// The constant IV.
    pub constant_iv: Option<Iv>,
    /// The pattern.
    pub pattern: Pattern,
}

impl EntryInfo {
    /// That of a clear sample entry.
    pub(super) fn new(description: &Description, kind: TrackKind) -> Self {
        let is_video = kind == TrackKind::Video;
        let is_audio = kind == TrackKind::Audio;

        Self {
            box_type: description.name.to_string(),
            codecs: codecs_string(description),
            codecs_short: short_codecs_string(description),
            width: is_video.then_some(description.size.width),
            height: is_video.then_some(description.size.height),
            pixel_aspect: description
                .pixel_aspect
                .map(|aspect| (aspect.numerator, aspect.denominator)),
            channels: is_audio.then_some(description.channels),
            sample_rate: is_audio.then_some(description.sample_rate),
            vpcc: VpConfig::of(description),
            dvc1: Vc1Config::of(description),
            mastering_display: description.mastering_display,
            light_level: description.light_level,
            alpha: description.has_alpha,
            protection: None,
        }
    }

    /// Adds how a WebM track is encrypted.
    pub(super) fn add_encoding(&mut self, encoding: &Encoding) {
        if self.box_type.trim().is_empty() {
            self.box_type = self.codecs.clone();
        }

        self.vpcc = None;
        self.protection = encoding
            .protection()
            .map(|own| ProtectionInfo::new(own, "webm".into()));
    }

    /// Adds what only the box says.
    pub(super) fn add_box(&mut self, entry: &Entry) {
        self.box_type = entry.node.kind().to_string();
        self.protection = entry
            .protection()
            .map(|sinf| ProtectionInfo::new(&sinf.default, sinf.scheme_type.to_string()));
    }
}

impl ProtectionInfo {
    fn new(protection: &Protection, scheme_type: String) -> Self {
        Self {
            scheme: protection.mode.scheme,
            scheme_type,
            kid: protection.kid,
            iv_size: protection.iv.stored_len(),
            constant_iv: protection.iv.constant(),
            pattern: protection.mode.pattern,
        }
    }
}

/// One sample.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SampleInfo {
    /// Counted from 1 within its track.
    pub number: u64,
    /// Where it starts in an MP4. In encrypted WebM, where its data starts, after its header.
    pub offset: Option<u64>,
    /// Its length.
    pub size: usize,
    /// Its decoding time, in ticks.
    pub decode_time: u64,
    /// Its duration, in ticks.
    pub duration: u32,
    /// Its composition offset, in ticks.
    pub composition_offset: i32,
    /// Whether it is flagged as a sync sample.
    pub sync: bool,
    /// Its frames; `None` for a codec that is not parsed, and if their headers cannot be read.
    pub frames: Option<Vec<Frame>>,
    /// The slices of its frames, in H.264 and HEVC.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub slices: Vec<Part>,
    /// The tiles of its frames, in AV1.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tiles: Vec<Part>,
    /// The length of its superframe index, or 0.
    pub index_size: usize,
    /// The KID of its key; `None` if it is clear.
    pub kid: Option<KeyId>,
    /// Its IV.
    pub iv: Option<Iv>,
    /// Its subsample map; empty if it is clear, or protected whole.
    pub map: Vec<Subsample>,
}

impl SampleInfo {
    pub(crate) fn new(view: &SampleView<'_>) -> Self {
        let layout = view.layout.and_then(Result::ok);
        let parts = |syntax: Syntax| match layout {
            Some(layout) if layout.syntax == syntax => layout.parts.clone(),
            _ => Vec::new(),
        };

        Self {
            number: view.number,
            offset: view.offset,
            size: view.len,
            decode_time: view.timing.decode_time,
            duration: view.timing.duration,
            composition_offset: view.timing.composition_offset,
            sync: view.timing.flags.is_sync(),
            frames: layout.map(|layout| layout.frames.clone()),
            slices: parts(Syntax::Slices),
            tiles: parts(Syntax::Tiles),
            index_size: layout.map_or(0, |layout| layout.index_len),
            kid: view.protection.map(|(protection, _)| protection.kid),
            iv: view.protection.map(|(_, iv)| iv),
            map: view.map.to_vec(),
        }
    }
}

/// One box of an MP4.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BoxInfo {
    /// Its four-character type; empty for trailing bytes that are no box.
    #[serde(rename = "type")]
    pub box_type: String,
    /// Where it starts.
    pub offset: u64,
    /// Its length, with its header.
    pub size: u64,
    /// The boxes in it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub children: Vec<BoxInfo>,
}
