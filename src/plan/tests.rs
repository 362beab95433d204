use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::codec::FrameKind;

/// Frames given as (header, payload), then `rest` bytes of padding and index.
fn layout(frames: &[(usize, usize)], rest: usize) -> Layout {
    let mut layout = Layout::default();
    for &(header_len, payload) in frames {
        layout.frames.push(Frame {
            header_len,
            ..Frame::new(layout.len, header_len + payload, FrameKind::Inter)
        });
        layout.len += header_len + payload;
    }
    layout.len += rest;
    layout
}

fn entries(layout: &Layout) -> Vec<(u16, u32)> {
    let mut map = vec![Subsample {
        clear: 9,
        protected: 9,
    }];
    plan(layout, &mut map);
    map.iter()
        .map(|entry| (entry.clear, entry.protected))
        .collect()
}

#[test]
fn alignment_bytes_come_before_the_protected_run() {
    // 37 = 2 * 16 + 5, and the 5 join the 10-byte header.
    assert_eq!(entries(&layout(&[(10, 37)], 0)), [(15, 32)]);
}

#[test]
fn short_payloads_keep_their_entry() {
    for (payload, expected) in [
        (0, (10, 0)),
        (1, (11, 0)),
        (15, (25, 0)),
        (16, (10, 16)),
        (17, (11, 16)),
    ] {
        assert_eq!(entries(&layout(&[(10, payload)], 0)), [expected]);
    }
    assert_eq!(entries(&layout(&[], 0)), [(0, 0)]);
}

#[test]
fn a_frame_with_nothing_to_protect_joins_the_next_entry_and_the_index_ends_the_map() {
    // 8 + 7 clear, then 9 + 33 % 16 more.
    assert_eq!(entries(&layout(&[(8, 7), (9, 33)], 6)), [(25, 32), (6, 0)]);
}

#[test]
fn a_long_clear_run_is_split() {
    assert_eq!(
        entries(&layout(&[(10, 16)], 65_535)),
        [(10, 16), (65_535, 0)]
    );
    assert_eq!(
        entries(&layout(&[(10, 16)], 65_536)),
        [(10, 16), (65_535, 0), (1, 0)]
    );
}

#[test]
fn padding_after_a_show_existing_header_stays_clear() {
    let mut layout = layout(&[(1, 40)], 0);
    layout.frames[0].kind = FrameKind::ShowExisting;
    assert_eq!(entries(&layout), [(41, 0)]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_map_protects_exactly_the_whole_block_tail_of_each_frame(
        frames in prop::collection::vec(
            (1..64usize, prop_oneof![0..40usize, 0..200_000usize]),
            1..=8,
        ),
        rest in prop_oneof![0..35usize, 60_000..140_000usize],
    ) {
        let layout = layout(&frames, rest);
        let mut map = Vec::new();
        plan(&layout, &mut map);
        prop_assert_eq!(covered_len(&map), layout.len as u64);
        let mut runs = protected_ranges(&map, layout.len);
        for frame in layout.frames.iter().filter(|frame| frame.len - frame.header_len >= 16) {
            let run = runs.next().unwrap();
            prop_assert_eq!(run.end, frame.end());
            prop_assert_eq!(run.len() % 16, 0);
            let header_end = frame.offset + frame.header_len;
            prop_assert!((header_end..header_end + 16).contains(&run.start));
        }
        prop_assert_eq!(runs.next(), None);
        // Only the last entry, or a full one, protects nothing.
        for entry in &map[..map.len() - 1] {
            prop_assert!(entry.protected > 0 || entry.clear == u16::MAX);
        }
    }
}
