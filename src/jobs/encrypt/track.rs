//! Plans the samples of one track: its keys, IVs and subsample maps.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::options::EncryptOptions;
use super::setup::Setup;
use crate::codec::{FrameParser, Layout};
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::io::Source;
use crate::jobs::report::TrackReport;
use crate::keys::KeyEntry;
use crate::media::TrackKind;
use crate::mp4::entries::vpcc::VpConfig;
use crate::mp4::protection::aux_info::Records;
use crate::mp4::rewrite::{AuxInfo, Plan};
use crate::mp4::{SampleTable, StoredSample, Track};
use crate::plan::{Subsample, plan};
use crate::protect::{Iv, IvSequence, Mode, Protection, SampleCipher, Scheme};

/// How the samples of one table are encrypted.
pub(crate) struct TablePlan {
    pub protection: Protection,
    pub records: Records,
    pub(super) cipher: Arc<SampleCipher>,
    aux_info: AuxInfo,
}

impl Plan for TablePlan {
    fn records(&self) -> Option<(&Records, AuxInfo)> {
        Some((&self.records, self.aux_info))
    }
}

/// Gives the tracks that share a fixed IV each a range of their own.
pub(super) struct Lanes {
    pub first: u32,
    pub taken: HashMap<Iv, u32>,
}

impl Lanes {
    fn start(&mut self, iv: Iv) -> Result<IvSequence> {
        let taken = self.taken.entry(iv).or_default();
        *taken += 1;
        match self.first.saturating_add(*taken - 1) {
            lane if lane < IvSequence::LANES => Ok(IvSequence::fixed(iv, lane)),
            _ => Err(Error::usage("too many tracks share one fixed IV").advise("Leave the IV out")),
        }
    }
}

pub(super) struct TrackEncryptor<'a> {
    pub setup: Setup<'a>,
    options: &'a EncryptOptions,
    /// The constant IV of keys that bring none.
    constant_iv: Iv,
    /// A sequence for each fixed IV, and for each length of random one. They run on across keys.
    sequences: HashMap<(Option<Iv>, u8), IvSequence>,
    /// The key in use, from the first protected sample on.
    cipher: Option<(&'a KeyEntry, Arc<SampleCipher>)>,
    parser: FrameParser,
    /// Each sample entry's `vpcC`.
    configs: Vec<Option<VpConfig>>,
    map: Vec<Subsample>,
}

impl<'a> TrackEncryptor<'a> {
    pub fn new(
        track: &Track,
        setup: Setup<'a>,
        options: &'a EncryptOptions,
        log: &Log<'_>,
    ) -> Result<Self> {
        let constant_iv = match setup.promised.and_then(|promised| promised.constant_iv) {
            Some(promised) => promised,
            None => IvSequence::random(16)?.peek(),
        };
        if options.rotate.is_some() && setup.cycle.goes_nowhere() {
            log.warn(
                Warn::NoRotation,
                format!(
                    "--rotate has no effect on track {}: all its periods have the same key",
                    track.id
                ),
            );
        }
        if track.has_wrong_handler() {
            log.warn(
                Warn::WrongHandler,
                format!(
                    "track {}: its handler is '{}', but its sample entry is {}, and it is encrypted as that",
                    track.id, track.handler, track.kind
                ),
            );
        }
        for (_, flaw) in track.entries.iter().flat_map(|entry| entry.vpcc_flaws()) {
            log.warn(Warn::CodecConfig, kept_config(track, &flaw));
        }
        let configs = track
            .entries
            .iter()
            .map(|entry| entry.vp_config())
            .collect();
        let this = Self {
            setup,
            options,
            constant_iv,
            sequences: HashMap::new(),
            cipher: None,
            parser: FrameParser::default(),
            configs,
            map: Vec::new(),
        };
        for key in this.setup.cycle.all() {
            this.protection(key)?;
        }
        if this.setup.scheme.is_counter_mode()
            && this
                .setup
                .cycle
                .all()
                .any(|key| this.fixed_iv(key).is_some())
        {
            log.warn(Warn::FixedIv, "the IV is fixed: any other run with this key and IV repeats the keystream, which exposes both. Use it for tests only");
        }
        Ok(this)
    }

    /// The key of the latest samples; `None` while they are in the clear lead.
    pub fn current_key(&self) -> Option<&'a KeyEntry> {
        self.cipher.as_ref().map(|(key, _)| *key)
    }

    /// Fails unless the key periods cover every sample of `table`.
    fn check_times(&self, job: &TableJob<'_, '_>) -> Result<()> {
        // What an edit skips at the start, such as priming samples, makes the end come earlier.
        let last = job
            .table
            .last_decode_time()
            .saturating_add_signed(job.track.edits.shift.min(0));
        let has_one_key = self
            .setup
            .cycle
            .check_span(job.time, job.track.time(last))?;

        if !has_one_key && job.track.kind == TrackKind::Video {
            job.log.warn(Warn::PeriodsSkipped, format!(
                "track {}: keys change only between fragments, so some frames keep the key of the period before theirs. Put a key frame and a new fragment at the start of each period",
                job.track.id
            ));
        }
        Ok(())
    }

    fn fixed_iv(&self, key: &KeyEntry) -> Option<Iv> {
        self.options.iv.or(if self.setup.scheme == Scheme::Cbcs {
            key.constant_iv
        } else {
            key.iv
        })
    }

    /// What `tenc`, or a `seig` group, says for `key`.
    pub fn protection(&self, key: &KeyEntry) -> Result<Protection> {
        let (scheme, fixed) = (self.setup.scheme, self.fixed_iv(key));
        if let Some(promised) = self
            .setup
            .promised
            .filter(|promised| promised.kid == key.kid)
        {
            return Ok(promised);
        }
        let promised_len = self
            .setup
            .promised
            .map(|promised| promised.iv_len)
            .filter(|&len| len > 0);
        let iv_len = Iv::choose_len(scheme, promised_len.or(self.options.iv_size), fixed)?;
        let mode = self.setup.promised.map_or(
            Mode::new(scheme, scheme.pattern(self.setup.has_maps)),
            |promised| promised.mode,
        );
        let protection = Protection::new(
            mode,
            key.kid,
            fixed.unwrap_or(self.constant_iv).cut_to(iv_len),
        );
        protection.check().map_err(|flaw| {
            Error::usage(format!("{flaw}"))
                .advise("Give 32 hex digits, or leave the IV and its size out")
        })?;
        Ok(protection)
    }

    /// Follows samples that stay clear, since the headers after them depend on their sizes.
    pub fn pass_over(
        &mut self,
        track: &Track,
        table: &SampleTable,
        source: &mut Source<'_>,
        log: &Log<'_>,
    ) -> Result<()> {
        walk(
            &mut self.parser,
            &self.configs,
            track,
            table,
            source,
            log,
            |_, _| Ok(()),
        )
    }

    pub fn plan(
        &mut self,
        job: TableJob<'_, '_>,
        lanes: &mut Lanes,
        report: &mut TrackReport,
    ) -> Result<(&'a KeyEntry, TablePlan)> {
        self.check_times(&job)?;
        let TableJob {
            track,
            table,
            time,
            source,
            log,
        } = job;
        let key = self.setup.cycle.at(time)?;
        let protection = self.protection(key)?;
        let cipher = match self
            .cipher
            .take()
            .filter(|(current, _)| current.kid == key.kid)
        {
            Some((_, cipher)) => cipher,
            None => Arc::new(SampleCipher::new(&key.key)),
        };
        self.cipher = Some((key, cipher.clone()));
        let fixed = self
            .fixed_iv(key)
            .filter(|iv| iv.len() == protection.iv_len);
        let mut ivs = match (self.sequences.remove(&(fixed, protection.iv_len)), fixed) {
            (Some(sequence), _) => sequence,
            (None, Some(iv)) => lanes.start(iv)?,
            (None, None) => IvSequence::random(protection.iv_len)?,
        };
        let mut records = Records::with_capacity(table.len());
        let map = &mut self.map;
        walk(
            &mut self.parser,
            &self.configs,
            track,
            table,
            source,
            log,
            |len, layout| {
                for (width, height) in layout.iter().flat_map(|layout| layout.stated_sizes()) {
                    self.setup.class.check(width, height)?;
                }
                let protected = layout.map_or(len, |layout| {
                    plan(layout, map);
                    map.iter().map(|entry| entry.protected as usize).sum()
                });
                report.count_protected(protection.mode, map, len);
                records.push(
                    &ivs.take(protected).block()[..protection.iv_len.into()],
                    layout.map(|_| &map[..]),
                )
            },
        )?;
        self.sequences.insert((fixed, protection.iv_len), ivs);
        if report.coverage.is_disputed {
            let dispute = protection.mode.scheme.dispute();
            log.warn(
                Warn::DisputedTail,
                format!(
                    "track {}: {dispute}. Some decryptors will get the end of its samples wrong",
                    track.id
                ),
            );
        }
        if track.is_uncompressed_audio() {
            check_uncompressed_audio(track, report, protection, log)?;
        }
        report.add_kid(key.kid);
        Ok((
            key,
            TablePlan {
                protection,
                records,
                cipher,
                aux_info: self.options.aux_info,
            },
        ))
    }
}

/// A table to plan, and what that takes.
pub(super) struct TableJob<'j, 's> {
    pub track: &'j Track,
    pub table: &'j SampleTable,
    /// The decoding time that chooses its key.
    pub time: Duration,
    pub source: &'j mut Source<'s>,
    pub log: &'j Log<'j>,
}

/// Gives `visit` each sample's length and, for VP8 and VP9, its layout. Only headers and indexes are read.
fn walk(
    parser: &mut FrameParser,
    configs: &[Option<VpConfig>],
    track: &Track,
    table: &SampleTable,
    source: &mut Source<'_>,
    log: &Log<'_>,
    mut visit: impl FnMut(usize, Option<&Layout>) -> Result<()>,
) -> Result<()> {
    let (mut assumed, mut contradiction) = (false, None);
    for sample in table.samples() {
        let entry = &track.entries[sample.entry];
        let layout = entry.vp().map(|codec| {
            parser.parse(
                codec,
                entry.size,
                &mut StoredSample {
                    source,
                    offset: sample.offset,
                    len: sample.len,
                },
            )
        });
        let layout = layout
            .transpose()
            .map_err(|fault| table.locate(fault, track, &sample))?;
        for frame in layout.iter().flat_map(|layout| &layout.frames) {
            assumed |= frame.size_is_assumed;
            if frame.colour.is_some() && contradiction.is_none() {
                contradiction =
                    configs[sample.entry].and_then(|config| config.contradiction(frame));
            }
        }
        visit(sample.len, layout).map_err(|error| table.locate(error, track, &sample))?;
    }
    if assumed {
        log.warn(Warn::NoFirstKeyFrame, format!("track {}: the stream starts before its first key frame, so the sample entry's size stands in for its missing references", track.id));
    }
    contradiction
        .into_iter()
        .for_each(|what| log.warn(Warn::CodecConfig, kept_config(track, &what)));
    Ok(())
}

/// MP4 often stores uncompressed sound as a sample for each instant, a few bytes long.
fn check_uncompressed_audio(
    track: &Track,
    report: &TrackReport,
    protection: Protection,
    log: &Log<'_>,
) -> Result<()> {
    let scheme = protection.mode.scheme;
    if report.coverage.exposes_uncompressed_audio() {
        return Err(Error::new(Code::AudioStaysClear, format!("{scheme} encrypts only whole 16-byte blocks, so this uncompressed audio would stay audible")).advise("Use cenc, compress the audio, or leave the track clear"));
    }

    let iv_bytes = report.protected_samples * u64::from(protection.iv_len);
    if iv_bytes >= report.coverage.bytes {
        log.warn(Warn::Grows, format!(
            "track {}: this uncompressed audio grows to several times its size, since each of its tiny samples needs an IV. Compress it, losslessly if need be",
            track.id
        ));
    }
    Ok(())
}

fn kept_config(track: &Track, flaw: &str) -> String {
    format!(
        "track {}: {flaw}. It is kept as it is; --fragment writes a true one",
        track.id
    )
}
