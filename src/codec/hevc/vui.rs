//! `vui_parameters()` (E.2.1).

use crate::codec::bits::BitReader;
use crate::codec::flaw::{Flaw, at_most};
use crate::codec::nal::vui::read_appearance;
use crate::codec::sequence::SequenceInfo;
use crate::diagnostics::Result;

pub(super) fn read(
    bits: &mut BitReader<'_>,
    sub_layers: usize,
    info: &mut SequenceInfo,
) -> Result<(), Flaw> {
    read_appearance(bits, info);
    bits.skip(3); // neutral_chroma_indication_flag, field_seq_flag, frame_field_info_present_flag

    let default_display_window_flag = bits.flag();
    if default_display_window_flag {
        bits.skip_golomb(4);
    }

    let vui_timing_info_present_flag = bits.flag();
    if vui_timing_info_present_flag {
        bits.skip(32 + 32); // vui_num_units_in_tick, vui_time_scale
        let vui_poc_proportional_to_timing_flag = bits.flag();
        bits.skip_golomb(vui_poc_proportional_to_timing_flag.into());

        let vui_hrd_parameters_present_flag = bits.flag();
        if vui_hrd_parameters_present_flag {
            skip_hrd_parameters(bits, sub_layers)?;
        }
    }

    let bitstream_restriction_flag = bits.flag();
    if bitstream_restriction_flag {
        bits.skip(3);
        bits.skip_golomb(5);
    }
    Ok(())
}

/// E.2.2, with `commonInfPresentFlag`.
fn skip_hrd_parameters(bits: &mut BitReader<'_>, sub_layers: usize) -> Result<(), Flaw> {
    // nal_hrd_parameters_present_flag and vcl_hrd_parameters_present_flag.
    let kinds = bits.f(2).count_ones();
    let sub_pic_hrd_params_present_flag = kinds > 0 && bits.flag();

    if sub_pic_hrd_params_present_flag {
        bits.skip(8 + 5 + 1 + 5); // From tick_divisor_minus2 on
        bits.skip(4); // cpb_size_du_scale, which follows the two scales below
    }
    if kinds > 0 {
        bits.skip(4 + 4 + 3 * 5); // The scales, and the lengths of delays
    }

    for _ in 0..sub_layers {
        let fixed_pic_rate_general_flag = bits.flag();
        let fixed_pic_rate_within_cvs_flag = fixed_pic_rate_general_flag || bits.flag();
        bits.skip_golomb(fixed_pic_rate_within_cvs_flag.into()); // elemental_duration_in_tc_minus1

        let low_delay_hrd_flag = !fixed_pic_rate_within_cvs_flag && bits.flag();
        let buffers = match low_delay_hrd_flag {
            true => 1,
            false => at_most(bits.ue(), 31, "cpb_cnt_minus1")? + 1,
        };

        // sub_layer_hrd_parameters()
        for _ in 0..kinds * buffers {
            bits.skip_golomb(if sub_pic_hrd_params_present_flag {
                4
            } else {
                2
            });
            bits.skip(1); // cbr_flag
        }
    }
    Ok(())
}
