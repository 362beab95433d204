//! QuickTime's older sound tracks. Their `stsz` says 1, and their tables count instants of sound;
//! the sound description says how those are packed into bytes.

use crate::diagnostics::{Error, Result};
use crate::media::TrackKind;
use crate::mp4::boxes::fields::Cursor;
use crate::mp4::boxes::tree::Node;
use crate::mp4::entries::entry::Entry;
use crate::mp4::movie::Trak;

// Where fields are in a sound description (QuickTime File Format, "Sound Sample Descriptions").
const VERSION_AT: usize = 8;
const SAMPLE_SIZE_AT: usize = 18;
const V1_SAMPLES_PER_PACKET_AT: usize = 28;
const V1_BYTES_PER_FRAME_AT: usize = 36;
const V2_BYTES_PER_PACKET_AT: usize = 56;
const V2_FRAMES_PER_PACKET_AT: usize = 60;

/// The smallest whole unit of such a track.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SoundPacket {
    pub instants: u32,
    /// For all channels together.
    pub bytes: u32,
}

impl SoundPacket {
    /// The packet for which the tables are right as they stand.
    const ONE_BYTE: Self = Self {
        instants: 1,
        bytes: 1,
    };

    fn is_usable(&self) -> bool {
        self.instants > 0 && self.bytes > 0
    }
}

/// The packet of each sample entry, if the tables of this track do not mean what they say.
pub(crate) fn packets(
    stbl: &Node,
    kind: TrackKind,
    trak: &Trak,
) -> Result<Option<Vec<SoundPacket>>> {
    let counts_instants = constant_size(stbl) == Some(1) && first_duration(stbl) == Some(1);

    // Whoever encrypted a track took its sizes as they stand.
    if kind != TrackKind::Audio || trak.is_encrypted() || !counts_instants {
        return Ok(None);
    }

    let packets = trak
        .entries
        .iter()
        .map(packet)
        .collect::<Result<Vec<_>>>()?;
    let means_what_it_says = packets
        .iter()
        .all(|&packet| packet == SoundPacket::ONE_BYTE);

    Ok((!means_what_it_says).then_some(packets))
}

/// The `sample_size` of `stsz`.
fn constant_size(stbl: &Node) -> Option<u32> {
    let size = stbl.find("stsz")?.read(|fields| {
        fields.full()?;
        fields.u32()
    });
    size.ok()
}

/// The first `sample_delta` of `stts`.
fn first_duration(stbl: &Node) -> Option<u32> {
    let duration = stbl.find("stts")?.read(|fields| {
        fields.full()?;
        let _entry_count = fields.u32()?;
        let _sample_count = fields.u32()?;
        fields.u32()
    });
    duration.ok()
}

fn packet(entry: &Entry) -> Result<SoundPacket> {
    let stated = stated_packet(entry).filter(SoundPacket::is_usable);
    let known = known_packet(entry).filter(SoundPacket::is_usable);

    stated.or(known).ok_or_else(|| {
        let name = entry.description.name;
        let message = format!("this '{name}' audio does not say how long its samples are");
        Error::unsupported(message).advise("Convert it to another codec first")
    })
}

/// Reads the field of a sound description that starts at `at`.
fn field<'a, T>(entry: &'a Entry, at: usize, read: fn(&mut Cursor<'a>) -> Result<T>) -> Option<T> {
    entry.node.read(|fields| read(fields.skip(at)?)).ok()
}

/// Descriptions of version 1 and 2 have fields for it.
fn stated_packet(entry: &Entry) -> Option<SoundPacket> {
    match field(entry, VERSION_AT, Cursor::u16)? {
        1 => Some(SoundPacket {
            instants: field(entry, V1_SAMPLES_PER_PACKET_AT, Cursor::u32)?,
            bytes: field(entry, V1_BYTES_PER_FRAME_AT, Cursor::u32)?,
        }),
        2 => Some(SoundPacket {
            instants: field(entry, V2_FRAMES_PER_PACKET_AT, Cursor::u32)?,
            bytes: field(entry, V2_BYTES_PER_PACKET_AT, Cursor::u32)?,
        }),
        _ => None,
    }
}

/// The packet that the codec implies.
fn known_packet(entry: &Entry) -> Option<SoundPacket> {
    let stated_bits = field(entry, SAMPLE_SIZE_AT, Cursor::u16)?;

    let (instants, bytes_per_channel) = match &entry.description.name.0 {
        b"raw " | b"NONE" | b"twos" | b"sowt" | b"ipcm" | b"fpcm" => {
            (1, u32::from(stated_bits).div_ceil(8))
        }
        b"ulaw" | b"alaw" => (1, 1),
        b"in24" => (1, 3),
        b"in32" | b"fl32" => (1, 4),
        b"fl64" => (1, 8),
        b"ima4" => (64, 34),
        b"agsm" => (160, 33),
        b"MAC3" => (6, 2),
        b"MAC6" => (6, 1),
        _ => return None,
    };
    Some(SoundPacket {
        instants,
        bytes: entry.description.channels.checked_mul(bytes_per_channel)?,
    })
}
