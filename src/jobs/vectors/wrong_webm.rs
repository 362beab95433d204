//! The invalid vectors of WebM Encryption. Each is a valid file with a few bytes changed.

use super::case::{Invalid, Valid};
use super::{streams, webm};
use crate::diagnostics::Result;
use crate::jobs::input::Input;
use crate::jobs::inspect::{InspectOptions, SampleInfo, inspect};
use crate::jobs::verify::Rule;
use crate::plan::{BLOCK_LEN, Subsample};
use crate::protect::{Direction, Iv, Mode, Pattern, SampleCipher, Scheme, wipe};
use crate::webm::IV_LEN;

const OFFSET_LEN: usize = 4;
const IV_AND_COUNT_LEN: usize = IV_LEN as usize + 1;

/// An encrypted file of VP9, with what is known of its frames.
struct Victim {
    case: Valid,
    bytes: Vec<u8>,
    frames: Vec<SampleInfo>,
}

type Tampering = fn(&mut Victim) -> Option<()>;

const CASES: [(&str, &str, Rule, Tampering); 8] = [
    (
        "cipher-mode",
        "`AESSettingsCipherMode` is 2, which is CBC.",
        Rule::ContentEncodings,
        |victim| victim.add_to_field(&[0x47, 0xe8]),
    ),
    (
        "extension-bit",
        "The first signal byte has its top bit set.",
        Rule::SignalMalformed,
        |victim| {
            let signal = victim.offset_field(0) - IV_AND_COUNT_LEN - 1;
            *victim.bytes.get_mut(signal)? |= 0x80;
            Some(())
        },
    ),
    (
        "offset-past-end",
        "A partition offset lies beyond its frame.",
        Rule::SignalMalformed,
        |victim| victim.set_offset(victim.offset_field(0), victim.frames[0].size + 1),
    ),
    (
        "header-encrypted",
        "The encrypted partition of a key frame starts a block early, inside its header.",
        Rule::HeaderEncrypted,
        |victim| victim.encrypt_again(0, None, -(BLOCK_LEN as i16)),
    ),
    (
        "unaligned",
        "An encrypted partition is one byte longer than whole blocks.",
        Rule::RunUnaligned,
        Victim::unalign,
    ),
    (
        "iv-repeats",
        "Two key frames have one IV.",
        Rule::CounterReuse,
        |victim| {
            let second_key = victim.frames.iter().rposition(|frame| frame.sync)?;
            victim.encrypt_again(second_key, victim.frames[0].iv, 0)
        },
    ),
    (
        "stale-cues",
        "A `CueClusterPosition` is one byte off.",
        Rule::CuesStale,
        |victim| victim.add_to_field(&[0xf7, 0x81, 0x01, 0xf1]),
    ),
    (
        "stale-seekhead",
        "A `SeekPosition` is one byte off.",
        Rule::SeekHeadStale,
        |victim| victim.add_to_field(&[0x53, 0xac]),
    ),
];

pub(super) fn cases() -> Result<Vec<Invalid>> {
    let mut cases = Vec::new();

    for (name, description, rule, tamper) in CASES {
        let mut victim = Victim::new(name, description)?;
        tamper(&mut victim).ok_or_else(streams::damaged)?;
        cases.push(victim.case.breaking(rule, victim.bytes));
    }
    Ok(cases)
}

impl Victim {
    fn new(name: &str, description: &str) -> Result<Self> {
        let case = webm::case(name, description, streams::BASE)?;
        let bytes = case.encrypt()?;

        let options = InspectOptions {
            samples: true,
            ..InspectOptions::default()
        };
        let track = inspect(Input::bytes(&bytes), &options)?.tracks.pop();
        let frames = track
            .and_then(|track| track.samples)
            .ok_or_else(streams::damaged)?;
        Ok(Self {
            case,
            bytes,
            frames,
        })
    }

    /// Adds 1 to the first integer whose element starts so, before its size of one byte.
    fn add_to_field(&mut self, start: &[u8]) -> Option<()> {
        let size_at = self
            .bytes
            .windows(start.len())
            .position(|own| own == start)?
            + start.len();
        let last = size_at + usize::from(self.bytes[size_at] & 0x7f);

        self.bytes[last] = self.bytes[last].checked_add(1)?;
        Some(())
    }

    /// Where the offset of a frame is that has only one.
    fn offset_field(&self, frame: usize) -> usize {
        self.frames[frame].offset.unwrap_or(0) as usize - OFFSET_LEN
    }

    fn set_offset(&mut self, at: usize, value: usize) -> Option<()> {
        let field = self.bytes.get_mut(at..at + OFFSET_LEN)?;

        field.copy_from_slice(&u32::try_from(value).ok()?.to_be_bytes());
        Some(())
    }

    /// Takes the data of a frame from one IV and map to others.
    fn recipher(&mut self, frame: usize, iv: &Iv, map: &[Subsample]) -> Option<()> {
        let old = &self.frames[frame];
        let data = &mut self.bytes[old.offset? as usize..][..old.size];
        let cipher = SampleCipher::new(&self.case.first_key().ok()?);
        let mode = Mode::new(Scheme::Cenc, Pattern::default());

        wipe::after_cipher(|| {
            cipher.apply(Direction::Decrypt, mode, &old.iv?, &old.map, data);
            cipher.apply(Direction::Encrypt, mode, iv, map, data);
            Some(())
        })
    }

    /// Gives a frame of one encrypted partition another IV, or moves its offset.
    fn encrypt_again(&mut self, frame: usize, iv: Option<Iv>, distance: i16) -> Option<()> {
        let [old] = self.frames[frame].map[..] else {
            return None;
        };
        let iv = iv.or(self.frames[frame].iv)?;
        let new = Subsample {
            clear: old.clear.checked_add_signed(distance)?,
            protected: old.protected.checked_add_signed((-distance).into())?,
        };
        self.recipher(frame, &iv, &[new])?;

        let offset = self.offset_field(frame);
        self.bytes[offset - IV_AND_COUNT_LEN..offset - 1].copy_from_slice(iv.as_bytes());
        self.set_offset(offset, new.clear.into())
    }

    /// In a frame that has a clear byte to spare after its header.
    fn unalign(&mut self) -> Option<()> {
        let has_spare_byte = |sample: &SampleInfo| match (&sample.map[..], sample.frames.as_deref())
        {
            ([entry], Some([frame])) => usize::from(entry.clear) > frame.header_len,
            _ => false,
        };

        self.encrypt_again(self.frames.iter().position(has_spare_byte)?, None, -1)
    }
}
