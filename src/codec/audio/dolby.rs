//! AC-3 and E-AC-3: the payloads of `dac3` and `dec3` (ETSI TS 102 366, Annex F).

use crate::codec::bits::BitReader;

pub(super) fn ac3_channels(dac3: &[u8]) -> Option<u32> {
    let bits = &mut BitReader::new(dac3);
    bits.skip(2 + 5 + 3); // fscod, bsid, bsmod

    channels(bits)
}

/// Those of the first independent substream.
pub(super) fn eac3_channels(dec3: &[u8]) -> Option<u32> {
    let bits = &mut BitReader::new(dec3);
    bits.skip(13 + 3); // data_rate, num_ind_sub
    bits.skip(2 + 5 + 1 + 1 + 3); // fscod, bsid, reserved, asvc, bsmod

    channels(bits)
}

fn channels(bits: &mut BitReader<'_>) -> Option<u32> {
    let acmod = bits.f(3);
    let lfeon = bits.f(1);

    (!bits.is_overrun()).then_some([2, 1, 2, 3, 3, 4, 4, 5][acmod as usize] + lfeon)
}
