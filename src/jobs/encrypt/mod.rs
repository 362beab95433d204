//! The `encrypt` job. [`Protector`] decides each run's key, IVs and maps, for the rewriter and the
//! muxer alike.

mod format;
mod ivs;
mod job;
mod measures;
mod mp4_muxing;
mod muxing;
mod options;
mod outcome;
mod protector;
mod remux;
mod rewrite;
mod run;
mod segment;
mod setup;
mod track;
mod webm;
mod writer;

pub(crate) use self::format::choose_muxing;
pub(crate) use self::ivs::IvChoice;
pub use self::job::encrypt;
pub(crate) use self::measures::Measures;
pub(crate) use self::muxing::{HeadFacts, Index, Muxing, NewFragment};
pub use self::options::EncryptOptions;
pub(crate) use self::outcome::{
    no_track_to_encrypt, require_protection, stopped_early, warn_of_absent_kinds, warn_of_idle_keys,
};
pub(crate) use self::protector::Protector;
pub(crate) use self::rewrite::{Encrypting, TablePlan};
pub(crate) use self::setup::{Setup, check_secrecy};
pub(crate) use self::webm::{check_tracks, check_webm_options, not_for_webm};
pub(crate) use self::writer::FileWriter;
