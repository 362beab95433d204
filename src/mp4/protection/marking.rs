//! Saying in a `moov` or a `traf` how samples are protected. The rewriter and the muxer both do it
//! here.

use super::pssh::is_pssh;
use super::pssh::pssh_box;
use super::records::Records;
use super::sinf::Sinf;
use crate::diagnostics::{Error, Log, Result, Warn, limits};
use crate::keys::pssh::Pssh;
use crate::media::{Track, TrackKind};
use crate::mp4::boxes::tree::Node;
use crate::mp4::entries::entry::{Entry, set_entries};
use crate::mp4::tables::traf;
use crate::plan::Subsample;
use crate::protect::{KeyedCipher, Protection};

/// What a `moov` must say.
pub(crate) struct MovieProtection {
    /// The default of each track; `None` where it stays clear.
    pub tracks: Vec<Option<Protection>>,
    pub has_clear_lead: bool,
    pub pssh: Vec<Pssh>,
}

impl MovieProtection {
    /// Makes the clear `moov` of `tracks` that of an encrypted file.
    pub fn mark(&self, moov: &mut Node, tracks: &[Track], log: &Log<'_>) -> Result<()> {
        for ((trak, track), protection) in moov.all_mut(b"trak").zip(tracks).zip(&self.tracks) {
            if let Some(protection) = *protection {
                self.mark_entries(
                    trak.require_mut("mdia/minf/stbl/stsd")?,
                    track.kind,
                    protection,
                )?;
            }
        }

        if moov.children.iter().any(is_pssh) {
            let message = "the clear input has pssh boxes of its own. They are kept, and may lead \
                players to the wrong keys";
            log.warn(Warn::ForeignPssh, message);
        }
        for pssh in &self.pssh {
            moov.push(pssh_box(pssh));
        }
        Ok(())
    }

    fn mark_entries(&self, stsd: &mut Node, kind: TrackKind, protection: Protection) -> Result<()> {
        let entries = Entry::parse_all(stsd, kind)?;
        let sinf = Sinf::new(protection);
        let mut nodes: Vec<Node> = entries
            .iter()
            .map(|entry| entry.protected(kind, &sinf))
            .collect();

        // Firefox fails on a clear seig group, so a clear lead has sample entries of its own.
        if self.has_clear_lead {
            nodes.extend(entries.into_iter().map(|entry| entry.node));
        }

        limits::SAMPLE_ENTRIES.check_output(nodes.len() as u64)?;
        set_entries(stsd, nodes);
        Ok(())
    }
}

/// What becomes of the samples of one `stbl` or `traf`.
pub(crate) enum RunProtection {
    Clear,
    /// They use the clear copies that follow the track's protected sample entries.
    ClearLead {
        protected_entries: usize,
    },
    Encrypted(EncryptedRun),
}

pub(crate) struct EncryptedRun {
    pub cipher: KeyedCipher,
    pub records: Records,
    /// Whether a `seig` group names the key, as under rotation.
    pub names_key: bool,
    /// How many samples of the track came before.
    pub samples_before: u64,
}

impl RunProtection {
    pub fn encrypted(&self) -> Option<&EncryptedRun> {
        match self {
            Self::Encrypted(run) => Some(run),
            _ => None,
        }
    }

    /// Says all but the records in `container`, whose samples use the sample entry with this index.
    pub fn signal(&self, container: &mut Node, entry: usize) {
        match self {
            Self::ClearLead { protected_entries } => {
                traf::use_clear_copy(container, (protected_entries + entry + 1) as u32);
            }
            Self::Encrypted(run) if run.names_key => {
                for node in run.cipher.protection.encode_group(run.records.len()) {
                    container.push(node);
                }
            }
            _ => {}
        }
    }
}

impl EncryptedRun {
    /// Encrypts the sample at `index` in place, as its record says. `map` is room to work in.
    #[inline]
    pub fn encrypt(&self, index: usize, sample: &mut [u8], map: &mut Vec<Subsample>) -> Result<()> {
        let kind = self.cipher.protection.iv;
        let stored = self.records.read(index, kind.stored_len(), map);
        let iv = kind
            .resolve(stored)
            .ok_or_else(|| Error::invalid("the sample has no IV"))?;

        self.cipher.apply(&iv, map, sample);
        Ok(())
    }
}
