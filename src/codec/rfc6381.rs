//! The `codecs` parameter of RFC 6381, from a codec's own configuration.

use super::vp_config::VpConfig;
use super::{audio, profiles};
use crate::diagnostics::{Log, Warn};
use crate::media::{Codec, Colour, Description, DolbyVision, Track};

/// Browsers know VP8 in WebM only by this name, with nothing after it.
pub(crate) const VP8_IN_WEBM: &[u8; 4] = b"vp8 ";

/// That of a track's first description, raised to what its others ask of a decoder.
pub(crate) fn track_codecs(track: &Track) -> String {
    let Some(first) = track.descriptions.first() else {
        return String::new();
    };

    let configs = track
        .descriptions
        .iter()
        .filter(|own| own.codec == first.codec);
    if let Some(config) = configs
        .clone()
        .filter_map(VpConfig::of)
        .reduce(VpConfig::covering)
        .filter(|_| first.name != VP8_IN_WEBM)
    {
        return format!("{}.{}", first.name, config.codecs_suffix());
    }

    // The first of those with the highest profile.
    let highest = configs
        .clone()
        .rev()
        .max_by_key(|own| profiles::profile(own));
    let mut covering = highest.unwrap_or(first).clone();
    for level in configs.filter_map(profiles::level) {
        profiles::raise_level(&mut covering, level);
    }
    codecs_string(&covering)
}

/// What a track is to a player of Dolby Vision, where its codecs string is that of its base layer.
pub(crate) struct Supplement {
    pub codecs: String,
    pub brand: &'static str,
}

impl Supplement {
    pub fn of(description: &Description) -> Option<Self> {
        let config = description.dolby_vision.as_ref()?;
        let name = DolbyVision::name_for(description.name);

        Some(Self {
            codecs: format!("{name}.{}", dolby_vision(config)),
            brand: config.brand().filter(|_| name != description.name)?,
        })
    }
}

/// The string in full. Without a configuration that can be read, it is the coding name.
pub(crate) fn codecs_string(description: &Description) -> String {
    let name = match description.codec {
        Codec::Opus => "opus".into(),
        Codec::Vorbis => "vorbis".into(),
        Codec::Flac => "flac".into(),
        Codec::Mpeg4Object(_) => "mp4a".into(),
        _ => description
            .label
            .clone()
            .unwrap_or(description.name.to_string()),
    };

    match details(description) {
        Some(details) => format!("{name}.{details}"),
        None => name.trim_end().into(),
    }
}

/// Warns unless a player can tell from the track's codecs string what it is asked to decode.
pub(crate) fn warn_if_undescribed(track: &Track, log: &Log<'_>) {
    if let Some(description) = track
        .descriptions
        .iter()
        .find(|own| !has_whole_codecs_string(own))
    {
        let message = format!(
            "track {}: its codec is unknown or its configuration cannot be read, so its codecs \
             string is only '{}', which players may refuse",
            track.id,
            codecs_string(description)
        );
        log.warn(Warn::UnknownCodec, message);
    }
}

fn has_whole_codecs_string(description: &Description) -> bool {
    const WITHOUT_DETAILS: &[&[u8; 4]] = &[
        b"Opus",
        b"fLaC",
        b"alac",
        b"ac-3",
        b"ec-3",
        b"mlpa",
        b"dtsc",
        b"dtse",
        b"dtsh",
        b"dtsl",
        b"dtsx",
        b"ipcm",
        b"fpcm",
        b"vc-1",
        b"vorb",
        VP8_IN_WEBM,
    ];

    description.name.is_any(WITHOUT_DETAILS) || details(description).is_some()
}

fn details(description: &Description) -> Option<String> {
    let config = &description.config[..];

    match description.codec {
        _ if DolbyVision::is_name(description.name) => {
            description.dolby_vision.as_ref().map(dolby_vision)
        }
        Codec::Vp8 if description.name == VP8_IN_WEBM => None,
        Codec::Vp8 | Codec::Vp9 => VpConfig::of(description).map(|config| config.codecs_suffix()),
        Codec::Avc => config.get(1..4).map(hex::encode),
        Codec::Hevc => hevc(config),
        Codec::Av1 => av1(config, description.colour),
        _ => audio::codecs_details(description),
    }
}

/// The string without the optional fields of the VP and AV1 bindings.
pub(crate) fn short_codecs_string(description: &Description) -> String {
    let full = codecs_string(description);
    if !VpConfig::applies_to(description.codec) && description.codec != Codec::Av1 {
        return full;
    }

    let mandatory: Vec<&str> = full.split('.').take(4).collect();
    mandatory.join(".")
}

/// From an `HEVCDecoderConfigurationRecord` (ISO/IEC 14496-15, E.3).
fn hevc(record: &[u8]) -> Option<String> {
    let (&[_version, profile], rest) = record.split_first_chunk()?;
    let (&compatibility, rest) = rest.split_first_chunk()?;
    let (constraints, rest) = rest.split_first_chunk::<6>()?;
    let level = rest.first()?;

    let space = ["", "A", "B", "C"][usize::from(profile >> 6)];
    let tier = if profile & 0x20 == 0 { 'L' } else { 'H' };
    let compatibility = u32::from_be_bytes(compatibility).reverse_bits();
    let mut text = format!("{space}{}.{compatibility:X}.{tier}{level}", profile & 31);

    let used = constraints
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1);
    for byte in &constraints[..used] {
        text += &format!(".{byte:X}");
    }
    Some(text)
}

fn dolby_vision(config: &DolbyVision) -> String {
    format!("{:02}.{:02}", config.profile, config.level)
}

/// From an `AV1CodecConfigurationRecord` (binding, 5). The optional fields are left out where the
/// colour is unspecified and the chroma is 4:2:0, as is assumed without them.
fn av1(record: &[u8], colour: Colour) -> Option<String> {
    const BT_709: [u8; 3] = [1; 3];
    let &[_version, profile_and_level, flags] = record.first_chunk()?;

    let profile = profile_and_level >> 5;
    let level = profile_and_level & 31;
    let tier = if flags & 0x80 == 0 { 'M' } else { 'H' };
    let depth = [8, 8, 10, 12][usize::from(flags >> 5 & 3)];
    let mandatory = format!("{profile}.{level:02}{tier}.{depth:02}");

    let [monochrome, subsampling_x, subsampling_y] = [4, 3, 2].map(|bit| flags >> bit & 1);
    let is_usual = [monochrome, subsampling_x, subsampling_y] == [0, 1, 1] && !colour.full_range;
    let [primaries, transfer, matrix] = match colour.is_specified() {
        true => [colour.primaries, colour.transfer, colour.matrix],
        false if is_usual => return Some(mandatory),
        false => BT_709,
    };

    Some(format!(
        "{mandatory}.{monochrome}.{subsampling_x}{subsampling_y}{}.{primaries:02}.{transfer:02}.\
         {matrix:02}.{}",
        flags & 3,
        u8::from(colour.full_range)
    ))
}
