//! The valid vectors that vary the bitstream. All are fragmented, under `cenc` with 8-byte IVs.

use super::case::Valid;
use super::craft::{SHOW_SPARE, intra_only, mp4, superframe_stream, with_payload};
use super::mux::{Extra, Media};
use super::streams;
use crate::codec::vp9::superframe::{Index, join};
use crate::diagnostics::Result;
use crate::jobs::embed::SampleEncryptor;
use crate::plan::BLOCK_LEN;
use crate::protect::{Iv, Key, Scheme};

pub(super) fn cases() -> Result<Vec<Valid>> {
    let mut cases = encoded()?;

    cases.extend(superframes()?);
    cases.extend(special_frames()?);
    cases.push(size_from_reference()?);
    cases.push(long_clear_run()?);
    cases.extend(payloads()?);
    cases.extend(false_markers()?);
    Ok(cases)
}

/// Streams just as an encoder made them.
fn encoded() -> Result<Vec<Valid>> {
    let streams = [
        (
            "profile-0",
            "Profile 0 as libvpx writes it, with hidden reference frames in superframes.",
            streams::BASE,
        ),
        (
            "profile-1",
            "Profile 1, 4:4:4: the colour config has subsampling bits.",
            streams::PROFILE_1,
        ),
        (
            "profile-1-rgb",
            "RGB: the colour config has no range or subsampling bits.",
            streams::PROFILE_1_RGB,
        ),
        (
            "profile-2",
            "Profile 2, 10 bits: the colour config has a depth bit.",
            streams::PROFILE_2,
        ),
        (
            "profile-3",
            "Profile 3, 12 bits, 4:2:2: a reserved bit follows the profile in every header.",
            streams::PROFILE_3,
        ),
        (
            "spatial-layers",
            "Each superframe holds one picture at several sizes, and so with different tile bits.",
            streams::SPATIAL_LAYERS,
        ),
        (
            "segmentation",
            "Segmentation probabilities and data make the header long.",
            streams::SEGMENTATION,
        ),
        (
            "tile-columns",
            "Sixteen tile columns, whose count takes four header bits.",
            streams::TILE_COLUMNS,
        ),
        (
            "vp8",
            "VP8: 10 header bytes stay clear in a key frame, and 3 in any other.",
            streams::VP8,
        ),
    ];

    let case = |(name, description, stream)| {
        let clear = Media::from_bytes(stream)?.fragmented(Extra::Sidx)?;
        Ok(Valid::new(name, description, &clear))
    };
    streams.into_iter().map(case).collect()
}

fn superframes() -> Result<Vec<Valid>> {
    let mut cases = Vec::new();

    for count in [1, 2, 8] {
        let frames = match count {
            1 => "one frame, which has an index all the same,".into(),
            _ => format!("{count} frames"),
        };

        for width in 1..=4 {
            let name = format!("superframe-{count}-width-{width}");
            let description = format!(
                "A superframe of {frames} with {width}-byte sizes: an index of {} clear bytes.",
                2 + count * width
            );
            cases.push(Valid::new(
                &name,
                &description,
                &superframe_stream(count, width)?,
            ));
        }
    }
    Ok(cases)
}

/// Show-existing and intra-only frames, each in the third sample of its stream.
fn special_frames() -> Result<Vec<Valid>> {
    let small = streams::samples(streams::SMALL)?;
    let hidden = &intra_only(&small[0])?[..];

    // After the second sample, the spare slot has a picture to show.
    let second = join(&[hidden, &small[1]]);
    let with_third = |third| mp4(&[small[0].clone(), second.clone(), third, small[2].clone()]);

    Ok(vec![
        Valid::new(
            "show-existing-alone",
            "A sample of one byte, which has the map (1, 0).",
            &with_third(SHOW_SPARE.to_vec())?,
        ),
        Valid::new(
            "show-existing-first",
            "A show-existing frame starts a superframe; its byte joins the next frame's clear \
             bytes.",
            &with_third(join(&[SHOW_SPARE, hidden]))?,
        ),
        Valid::new(
            "show-existing-middle",
            "A show-existing frame stands between two protected frames.",
            &with_third(join(&[hidden, SHOW_SPARE, hidden]))?,
        ),
        Valid::new(
            "show-existing-last",
            "A show-existing frame ends a superframe; its byte joins the index in the last entry.",
            &with_third(join(&[hidden, SHOW_SPARE]))?,
        ),
        Valid::new(
            "intra-only",
            "A hidden intra-only frame, which in profile 0 has no colour config.",
            &with_third(join(&[hidden, &small[2]]))?,
        ),
    ])
}

fn size_from_reference() -> Result<Valid> {
    let small = streams::samples(streams::SMALL)?;
    let mut wide = streams::samples(streams::WIDE)?;
    wide[1] = join(&[&intra_only(&small[0])?, &wide[1]]);

    Ok(Valid::new(
        "size-from-reference",
        "A 640-pixel frame follows a 16-pixel one; its tile bits depend on its reference's size, \
         not on the last frame's.",
        &mp4(&wide)?,
    ))
}

fn long_clear_run() -> Result<Valid> {
    const PADDING_LEN: usize = 65_600;

    let small = streams::samples(streams::SMALL)?;
    let hidden = intra_only(&small[0])?;

    let mut padded = join(&[&hidden, &small[1]]);
    let index_start = hidden.len() + small[1].len();
    padded.splice(index_start..index_start, vec![0; PADDING_LEN]);

    Ok(Valid::new(
        "long-clear-run",
        "65,600 bytes of padding before the index: the clear run is split at 65,535.",
        &mp4(&[small[0].clone(), padded, small[2].clone()])?,
    ))
}

/// Payloads of about one block or less, each in the second sample of its stream.
fn payloads() -> Result<Vec<Valid>> {
    let flat = streams::samples(streams::FLAT)?;

    // The key frame is padded too, so that every vector has something to protect.
    let key_frame = with_payload(&flat[0], &flat[0], 3 * BLOCK_LEN)?;
    let with_second = |second| mp4(&[key_frame.clone(), second, flat[2].clone()]);
    let case = |len: usize, description| -> Result<Valid> {
        let clear = with_second(with_payload(&flat[0], &flat[1], len)?)?;
        Ok(Valid::new(&format!("payload-{len}"), description, &clear))
    };

    Ok(vec![
        Valid::new(
            "payload-0",
            "Nothing follows the header, which is possible only in a show-existing frame.",
            &with_second(SHOW_SPARE.to_vec())?,
        ),
        case(1, "One byte follows the header, and stays clear.")?.parse_only(),
        case(
            15,
            "15 bytes follow the header: one too few to protect any.",
        )?,
        case(
            16,
            "16 bytes follow the header: one block, with no alignment bytes.",
        )?,
        case(
            17,
            "17 bytes follow the header: one alignment byte, then one block.",
        )?,
    ])
}

fn false_markers() -> Result<[Valid; 2]> {
    let small = streams::samples(streams::SMALL)?;

    let mut marked = small.clone();
    marked[0].extend([0, 0, 0, 0xc1]);
    let in_clear = Valid::new(
        "false-marker-clear",
        "A frame ends in 0xc1, but the byte where that index would start differs, so there is \
         none.",
        &mp4(&marked)?,
    );

    let in_ciphertext = Valid::new(
        "false-marker-encrypted",
        "The first sample's ciphertext ends like a whole superframe index; only the map says that \
         it is not one.",
        &mp4(&small)?,
    );
    let iv = iv_that_fakes_an_index(&in_ciphertext.first_key()?, &small[0])?;

    Ok([in_clear.parse_only(), in_ciphertext.iv(iv)])
}

/// One IV in about 2,000 gives both marker bytes.
fn iv_that_fakes_an_index(key: &Key, sample: &[u8]) -> Result<Option<Iv>> {
    for iv in (0..u64::MAX).filter_map(|number| Iv::new(&number.to_be_bytes())) {
        let mut encrypted = sample.to_vec();
        SampleEncryptor::with_iv(key, Scheme::Cenc, iv)?.encrypt(&mut encrypted)?;

        let has_no_index =
            Index::find(&encrypted, encrypted.len()).is_ok_and(|index| index.len == 0);
        if !has_no_index {
            return Ok(Some(iv));
        }
    }
    Ok(None)
}
