//! A lone media segment is encrypted as its init segment promises.

use super::options::EncryptOptions;
use super::setup::Setup;
use crate::diagnostics::{Code, Error, Result};
use crate::jobs::init_segment::InitSegment;
use crate::keys::{KeySet, Schedule, Subject};
use crate::media::{Track, Tracks};
use crate::mp4::protection::pssh::pssh_flaws;
use crate::mp4::{Entry, Trak};
use crate::protect::{Protection, has_maps};

const REDO_INIT: &str = "Encrypt the clear init segment with cenc-pack";

/// Fails unless segments can be encrypted as `init` says, and `verify` would then pass them.
pub(super) fn check_init(init: &InitSegment) -> Result<()> {
    if !init.movie.is_encrypted() {
        let error = Error::new(Code::InitNotEncrypted, "this init segment is not encrypted");
        return Err(error.advise("Encrypt it first, and give the result"));
    }

    let faulty = |flaw: String| {
        Error::invalid(format!("this init segment is faulty: {flaw}")).advise(REDO_INIT)
    };
    if let Some(flaw) = pssh_flaws(&init.moov).next() {
        return Err(faulty(flaw));
    }

    for (track, trak) in init.movie.tracks.iter().zip(&init.movie.traks) {
        check_trak(trak).map_err(|flaw| faulty(flaw).in_track(track.id))?;
    }
    Ok(())
}

fn check_trak(trak: &Trak) -> Result<(), String> {
    for entry in &trak.entries {
        if let Some(flaw) = entry.sinf_flaw() {
            return Err(flaw);
        }
        if let Some(sinf) = entry.protection() {
            sinf.default.check()?;
        }
    }

    if trak.seig.as_ref()?.default_index > 0 {
        return Err("a default seig group overrides its tenc".into());
    }
    Ok(())
}

/// `None` for a track that the init segment leaves clear.
pub(super) fn setup(
    track: &Track,
    trak: &Trak,
    subject: Subject<'_>,
    keys: &KeySet,
    options: &EncryptOptions,
) -> Result<Option<Setup>> {
    if !trak.is_encrypted() {
        return Ok(None);
    }

    let protected_entries = trak
        .entries
        .iter()
        .take_while(|entry| entry.sinf.is_some())
        .count();
    let Some(promised) = common_protection(&trak.entries[..protected_entries]) else {
        let message = "the init segment protects this track in a way that cannot be continued";
        return Err(Error::unsupported(message).advise(REDO_INIT));
    };
    check_options(track, trak, promised, options)?;

    let schedule = schedule(promised, subject, keys, options)?;
    has_maps(track)?;

    Ok(Some(Setup {
        class: keys.size_class(subject, &schedule.kids()),
        schedule,
        mode: promised.mode,
        promised: Some(promised),
        protected_entries,
    }))
}

/// The protection that all these entries have, if cenc-pack can write it.
fn common_protection(entries: &[Entry]) -> Option<Protection> {
    let first = entries.first()?.protection()?;
    let is_usable = first.default.is_protected && first.scheme_type != b"piff";
    let is_common = entries
        .iter()
        .all(|entry| entry.protection() == Some(first));

    (is_usable && is_common).then_some(first.default)
}

fn check_options(
    track: &Track,
    trak: &Trak,
    promised: Protection,
    options: &EncryptOptions,
) -> Result<()> {
    let scheme = promised.mode.scheme;
    let ivs = options
        .iv
        .map(|iv| iv.widened_for(scheme))
        .zip(promised.iv.constant());

    let conflict = if Tracks::any_names(&options.leave_clear, track.id, track.kind) {
        "it is to be left clear, but the init segment marks it as encrypted"
    } else if options.scheme.is_some_and(|asked| asked != scheme) {
        &format!("the scheme differs from the init segment's, which is {scheme}")
    } else if ivs.is_some_and(|(asked, constant)| asked != constant) {
        "the IV differs from the constant IV in the init segment"
    } else if options
        .iv_size
        .is_some_and(|asked| asked != promised.iv.len())
    {
        "the IV size differs from that in the init segment"
    } else if options.has_clear_lead() && !trak.has_clear_copies() {
        "the init segment was encrypted without a clear lead"
    } else {
        return Ok(());
    };
    Err(mismatch(conflict))
}

fn schedule(
    promised: Protection,
    subject: Subject<'_>,
    keys: &KeySet,
    options: &EncryptOptions,
) -> Result<Schedule> {
    let Protection { kid, mode, .. } = promised;
    let schedule = if keys.has_periods() {
        keys.schedule(subject, options.rotate)?
    } else {
        Schedule::fixed(keys.by_kid(kid).ok_or_else(|| keys.missing(&[kid]))?)
    };

    if !schedule.rotates() && schedule.first().kid != kid {
        return Err(mismatch(&format!(
            "the init segment has KID {kid}, but the key file gives this track another"
        )));
    }

    let has_fixed_iv = options.iv.is_some() || schedule.all().any(|key| key.iv.is_some());
    if mode.scheme.is_counter_mode() && has_fixed_iv {
        let message = format!(
            "a fixed IV would give every media segment the same {} keystream",
            mode.scheme
        );
        return Err(Error::new(Code::FixedIvInSegment, message)
            .advise("Fix no IV, in the options or in the key file"));
    }
    Ok(schedule)
}

fn mismatch(message: &str) -> Error {
    Error::new(Code::InitMismatch, message)
        .advise("Use the same options for the init segment and its media segments")
}
