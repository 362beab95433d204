//! The two SEI messages that bear on packaging (H.264, 7.3.2.3; HEVC, 7.3.5).

const RECOVERY_POINT: usize = 6;
const ALTERNATIVE_TRANSFER_CHARACTERISTICS: usize = 147;

#[derive(Clone, Copy, Default)]
pub(super) struct Messages {
    pub has_recovery_point: bool,
    pub preferred_transfer_characteristics: Option<u8>,
}

impl Messages {
    /// Adds those of an SEI unit, after its NAL header. Damage only ends the list.
    pub fn read(&mut self, mut rbsp: &[u8]) {
        while let Some(payload_type) = take_number(&mut rbsp)
            && let Some(payload_size) = take_number(&mut rbsp)
            && let Some(payload) = rbsp.split_off(..payload_size)
        {
            match payload_type {
                RECOVERY_POINT => self.has_recovery_point = true,
                ALTERNATIVE_TRANSFER_CHARACTERISTICS => {
                    self.preferred_transfer_characteristics = payload.first().copied();
                }
                _ => {}
            }
        }
    }
}

/// Bytes are added up, to the first below 255.
fn take_number(bytes: &mut &[u8]) -> Option<usize> {
    let last = bytes.iter().position(|&byte| byte < 255)?;

    Some(255 * last + usize::from(bytes.split_off(..=last)?[last]))
}
