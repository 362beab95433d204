//! Decides, for each track, whether and how it is encrypted.

use super::options::EncryptOptions;
use crate::diagnostics::{Code, Error, Result};
use crate::jobs::init_segment::InitSegment;
use crate::keys::{Cycle, KeySet, SizeClass, Subject};
use crate::media::{TrackKind, Tracks};
use crate::mp4::protection::pssh::Pssh;
use crate::mp4::{Entry, Track};
use crate::protect::{Iv, Protection, Scheme};

/// How one track is encrypted.
pub(super) struct Setup<'a> {
    pub cycle: Cycle<'a>,
    pub class: SizeClass,
    pub scheme: Scheme,
    /// Whether its samples have subsample maps.
    pub has_maps: bool,
    /// For a lone segment, what its init segment promises.
    pub promised: Option<Protection>,
    /// How many sample entries are protected. A clear lead's copies follow them.
    pub entries: usize,
}

/// Fails unless segments can be encrypted as `init` says, and `verify` would then pass them.
pub(super) fn check_init(init: &InitSegment) -> Result<()> {
    if !init.movie.is_encrypted() {
        return Err(
            Error::new(Code::InitNotEncrypted, "this init segment is not encrypted")
                .advise("Encrypt it first, and give the result"),
        );
    }

    let faulty = |flaw: String| {
        Error::invalid(format!("this init segment is faulty: {flaw}"))
            .advise("Encrypt the clear init segment with cenc-pack")
    };
    if let Some(flaw) = Pssh::flaws(&init.moov).next() {
        return Err(faulty(flaw));
    }

    for track in &init.movie.tracks {
        check_init_track(track).map_err(|flaw| faulty(flaw).in_track(track.id))?;
    }
    Ok(())
}

fn check_init_track(track: &Track) -> Result<(), String> {
    for entry in &track.entries {
        if let Some(flaw) = entry.sinf_flaw() {
            return Err(flaw);
        }
        if let Some(sinf) = entry.protection() {
            sinf.default.check()?;
        }
    }

    if track.seig.as_ref()?.default_index > 0 {
        return Err("a default seig group overrides its tenc".into());
    }
    Ok(())
}

/// `None` for a track that stays clear.
pub(super) fn for_track<'a>(
    track: &Track,
    subject: Subject,
    keys: &'a KeySet,
    options: &EncryptOptions,
) -> Result<Option<Setup<'a>>> {
    if options.init.is_some() {
        return for_segment(track, subject, keys, options);
    }
    if !track.kind.is_media() || Tracks::any_names(&options.leave_clear, track.id, track.kind) {
        return Ok(None);
    }
    let has_maps = has_maps(track, &track.entries)?;
    let cycle = keys.choose(subject, options.rotate)?;
    let scheme = options.scheme.or(cycle.first().scheme).unwrap_or_default();
    if let Some((key, stated)) = cycle
        .all()
        .find_map(|key| Some((key, key.scheme.filter(|&stated| stated != scheme)?)))
    {
        return Err(Error::new(
            Code::SchemeMismatch,
            format!(
                "the CPIX document says that KID {} is for {stated}, not {scheme}",
                key.kid
            ),
        )
        .advise(format!("Ask for no scheme, or get keys for {scheme}")));
    }
    let class = keys.size_class(subject, &cycle.kids());
    Ok(Some(Setup {
        cycle,
        class,
        scheme,
        has_maps,
        promised: None,
        entries: track.entries.len(),
    }))
}

fn for_segment<'a>(
    track: &Track,
    subject: Subject,
    keys: &'a KeySet,
    options: &EncryptOptions,
) -> Result<Option<Setup<'a>>> {
    let entries = track
        .entries
        .iter()
        .take_while(|entry| entry.sinf.is_some())
        .count();
    if !track.is_encrypted() {
        return Ok(None);
    }
    let usable = track.entries[0]
        .protection()
        .filter(|sinf| sinf.default.is_protected && sinf.scheme_type != b"piff");
    let promised = usable
        .filter(|&first| {
            track.entries[..entries]
                .iter()
                .all(|entry| entry.protection() == Some(first))
        })
        .map(|sinf| sinf.default);
    let promised = promised.ok_or_else(|| {
        Error::unsupported("the init segment protects this track in a way that cannot be continued")
            .advise("Encrypt the clear init segment with cenc-pack")
    })?;
    let scheme = promised.mode.scheme;
    let conflict = |what: &str| {
        Err(Error::new(Code::InitMismatch, what)
            .advise("Use the same options for the init segment and its media segments"))
    };
    if Tracks::any_names(&options.leave_clear, track.id, track.kind) {
        return conflict("--leave-clear names a track that the init segment marks as encrypted");
    }
    if options.scheme.is_some_and(|asked| asked != scheme) {
        return conflict(&format!(
            "the scheme differs from the init segment's, which is {scheme}"
        ));
    }
    if options
        .iv
        .zip(promised.constant_iv)
        .is_some_and(|(asked, constant)| asked != constant)
    {
        return conflict("--iv differs from the constant IV in the init segment");
    }
    if options.iv_size.is_some_and(|asked| {
        asked
            != promised
                .constant_iv
                .as_ref()
                .map_or(promised.iv_len, Iv::len)
    }) {
        return conflict("--iv-size differs from the IV size in the init segment");
    }
    if !options.clear_lead.is_zero() && !track.has_clear_copies() {
        return conflict("the init segment was encrypted without a clear lead");
    }
    let default_key = keys.by_kid(promised.kid);
    let cycle = if keys.has_periods() {
        keys.choose(subject, options.rotate)?
    } else {
        Cycle::fixed(default_key.ok_or_else(|| keys.missing(&[promised.kid]))?)
    };
    if !cycle.rotates() && cycle.first().kid != promised.kid {
        return conflict(&format!(
            "the init segment has KID {}, but the key file gives this track another",
            promised.kid
        ));
    }
    if scheme.is_counter_mode() && (options.iv.is_some() || cycle.all().any(|key| key.iv.is_some()))
    {
        return Err(Error::new(
            Code::FixedIvInSegment,
            format!("a fixed IV would give every media segment the same {scheme} keystream"),
        )
        .advise("Fix no IV, in the options or in the key file"));
    }
    Ok(Some(Setup {
        class: keys.size_class(subject, &cycle.kids()),
        cycle,
        scheme,
        has_maps: has_maps(track, &track.entries[..entries])?,
        promised: Some(promised),
        entries,
    }))
}

/// VP8 and VP9 are encrypted frame by frame, audio and VC-1 as whole samples, and any other video not at all.
fn has_maps(track: &Track, entries: &[Entry]) -> Result<bool> {
    let refuse = |why: String| {
        Err(Error::new(Code::UnsupportedCodec, why).advise("Leave the track clear, or drop it"))
    };
    if track.kind != TrackKind::Video {
        return Ok(false);
    }
    if let Some(entry) = entries
        .iter()
        .find(|entry| entry.vp().is_none() && entry.format != b"vc-1")
    {
        let name = match &entry.format.0 {
            b"avc1" | b"avc3" => " (H.264)",
            b"hvc1" | b"hev1" => " (HEVC)",
            b"av01" => " (AV1)",
            b"vp10" => " (VP10, which never shipped)",
            _ => "",
        };
        return refuse(format!(
            "the video codec '{}'{name} cannot be encrypted; VP9, VP8 and VC-1 can",
            entry.format
        ));
    }
    match entries.iter().filter(|entry| entry.vp().is_some()).count() {
        0 => Ok(false),
        count if count == entries.len() => Ok(true),
        _ => refuse(
            "the track mixes VC-1 with VP8 or VP9, which are encrypted in different ways".into(),
        ),
    }
}
