//! `scaling_list_data()` (7.3.4), which both parameter sets can hold.

use crate::codec::bits::BitReader;

pub(super) fn skip_scaling_list_data(bits: &mut BitReader<'_>) {
    for size_id in 0..4 {
        let matrices = if size_id == 3 { 2 } else { 6 };
        let coefficients = if size_id == 0 { 16 } else { 64 };
        let has_dc_coefficient = size_id > 1;

        for _ in 0..matrices {
            let scaling_list_pred_mode_flag = bits.flag();
            if scaling_list_pred_mode_flag {
                bits.skip_golomb(usize::from(has_dc_coefficient) + coefficients);
            } else {
                bits.skip_golomb(1); // scaling_list_pred_matrix_id_delta
            }
        }
    }
}
