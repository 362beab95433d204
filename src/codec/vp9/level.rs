//! VP9 levels, by picture size and luma sample rate.

/// Ten times the level's number, as `vpcC` has it.
pub(crate) type Level = u8;

const HIGHEST: Level = 62;

/// Level, luma samples a second, luma samples a picture, longest side.
const LEVELS: [(Level, u64, u64, u32); 14] = [
    (10, 829_440, 36_864, 512),
    (11, 2_764_800, 73_728, 768),
    (20, 4_608_000, 122_880, 960),
    (21, 9_216_000, 245_760, 1344),
    (30, 20_736_000, 552_960, 2048),
    (31, 36_864_000, 983_040, 2752),
    (40, 83_558_400, 2_228_224, 4160),
    (41, 160_432_128, 2_228_224, 4160),
    (50, 311_951_360, 8_912_896, 8384),
    (51, 588_251_136, 8_912_896, 8384),
    (52, 1_176_502_272, 8_912_896, 8384),
    (60, 1_176_502_272, 35_651_584, 16_832),
    (61, 2_353_004_544, 35_651_584, 16_832),
    (62, 4_706_009_088, 35_651_584, 16_832),
];

pub(crate) fn is_defined(level: Level) -> bool {
    LEVELS.iter().any(|&(defined, ..)| defined == level)
}

/// The lowest level that allows such pictures at this rate, or the highest if none does.
pub(crate) fn lowest(pixels: u64, longest_side: u32, frames_per_second: f64) -> Level {
    let rate = (pixels as f64 * frames_per_second) as u64;

    for (level, max_rate, max_pixels, max_side) in LEVELS {
        if rate <= max_rate && pixels <= max_pixels && longest_side <= max_side {
            return level;
        }
    }
    HIGHEST
}

#[cfg(test)]
mod tests {
    use super::lowest;

    #[test]
    fn each_of_the_three_bounds_can_set_the_level() {
        assert_eq!(lowest(1920 * 1080, 1920, 30.0), 40); // 62.2 M samples a second
        assert_eq!(lowest(1920 * 1080, 1920, 60.0), 41); // 124.4 M
        assert_eq!(lowest(1920 * 1080, 1920, 1.0), 40); // the picture is over level 3.1's 983,040
        assert_eq!(lowest(4096 * 8, 4096, 1.0), 40); // the side is over level 3.1's 2,752
        assert_eq!(lowest(256 * 144, 256, 22.5), 10); // exactly level 1
    }
}
