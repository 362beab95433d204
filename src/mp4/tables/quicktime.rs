//! QuickTime's older sound tracks. Their `stsz` says 1, and their tables count instants of sound;
//! the sound description says how those are packed into bytes.

use crate::diagnostics::{Error, Result};
use crate::media::TrackKind;
use crate::mp4::boxes::tree::Node;
use crate::mp4::entries::entry::Entry;
use crate::mp4::movie::Trak;

/// The smallest whole unit of such a track.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SoundPacket {
    pub instants: u32,
    /// For all channels together.
    pub bytes: u32,
}

/// The packet of each sample entry, if the tables of this track do not mean what they say.
pub(crate) fn packets(
    stbl: &Node,
    kind: TrackKind,
    trak: &Trak,
) -> Result<Option<Vec<SoundPacket>>> {
    let word = |kind: &str, at: usize| stbl.find(kind)?.read(|fields| fields.skip(at)?.u32()).ok();
    let counts_instants = word("stsz", 4) == Some(1) && word("stts", 12) == Some(1);

    // Whoever encrypted a track took its sizes as they stand.
    if kind != TrackKind::Audio || trak.is_encrypted() || !counts_instants {
        return Ok(None);
    }

    let packets = trak.entries.iter().map(|entry| {
        packet(entry).ok_or_else(|| {
            Error::unsupported(format!(
                "this '{}' audio does not say how long its samples are",
                entry.description.name
            ))
            .advise("Convert it to another codec first")
        })
    });
    let packets = packets.collect::<Result<Vec<_>>>()?;

    let means_what_it_says = packets.iter().all(|&packet| {
        packet
            == SoundPacket {
                instants: 1,
                bytes: 1,
            }
    });
    Ok((!means_what_it_says).then_some(packets))
}

fn packet(entry: &Entry) -> Option<SoundPacket> {
    let is_usable = |packet: &SoundPacket| packet.instants > 0 && packet.bytes > 0;

    stated_packet(entry)
        .filter(is_usable)
        .or_else(|| known_packet(entry))
        .filter(is_usable)
}

/// Descriptions of version 1 and 2 have fields for it.
fn stated_packet(entry: &Entry) -> Option<SoundPacket> {
    let read = entry.node.read(|fields| {
        let version = fields.skip(8)?.u16()?;
        fields.skip(18)?;

        match version {
            1 => {
                let instants = fields.u32()?;
                let bytes = fields.skip(4)?.u32()?;
                Ok(Some(SoundPacket { instants, bytes }))
            }
            2 => {
                let bytes = fields.skip(28)?.u32()?;
                let instants = fields.u32()?;
                Ok(Some(SoundPacket { instants, bytes }))
            }
            _ => Ok(None),
        }
    });
    read.ok()?
}

fn known_packet(entry: &Entry) -> Option<SoundPacket> {
    let stated_bits = entry.node.read(|fields| fields.skip(18)?.u16()).ok()?;

    let (instants, bytes_a_channel) = match &entry.description.name.0 {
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
        bytes: entry.description.channels.checked_mul(bytes_a_channel)?,
    })
}
