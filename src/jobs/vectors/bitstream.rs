//! The valid vectors that vary the bitstream. All are fragmented, under `cenc` with 8-byte IVs.

use super::case::Valid;
use super::craft::{SHOW_SPARE, intra_only, mp4, with_payload};
use super::mux::{Extra, Media};
use crate::codec::vp9::superframe::{Index, join};
use crate::diagnostics::Result;
use crate::protect::{Iv, SampleEncryptor, Scheme};

#[rustfmt::skip]
const ENCODED: [(&str, &str, &[u8]); 9] = [
    ("profile-0", "Profile 0 as libvpx writes it, with hidden reference frames in superframes.", include_bytes!("../../vectors/streams/base.ivf")),
    ("profile-1", "Profile 1, 4:4:4: the colour config has subsampling bits.", include_bytes!("../../vectors/streams/profile1-444.ivf")),
    ("profile-1-rgb", "RGB: the colour config has no range or subsampling bits.", include_bytes!("../../vectors/streams/profile1-rgb.ivf")),
    ("profile-2", "Profile 2, 10 bits: the colour config has a depth bit.", include_bytes!("../../vectors/streams/profile2-10bit.ivf")),
    ("profile-3", "Profile 3, 12 bits, 4:2:2: a reserved bit follows the profile in every header.", include_bytes!("../../vectors/streams/profile3-12bit-422.ivf")),
    ("spatial-layers", "Each superframe holds one picture at several sizes, and so with different tile bits.", include_bytes!("../../vectors/streams/spatial-layers.ivf")),
    ("segmentation", "Segmentation probabilities and data make the header long.", include_bytes!("../../vectors/streams/segmentation.ivf")),
    ("tile-columns", "Sixteen tile columns, whose count takes four header bits.", include_bytes!("../../vectors/streams/tile-columns.ivf")),
    ("vp8", "VP8: 10 header bytes stay clear in a key frame, and 3 in any other.", include_bytes!("../../vectors/streams/vp8.ivf")),
];

/// A key frame and three inter frames, all error-resilient and under 256 bytes.
pub(super) fn small_frames() -> Result<Vec<Vec<u8>>> {
    Ok(Media::from_bytes(include_bytes!("../../vectors/streams/small.ivf"))?.samples())
}

/// The small stream, with its second frame last in a superframe of `count`.
pub(super) fn superframe_stream(count: usize, width: usize) -> Result<Vec<u8>> {
    let mut samples = small_frames()?;
    let mut frames = vec![intra_only(&samples[0])?; count - 1];
    frames.push(samples[1].clone());
    samples[1] = join(&frames, width);
    if count == 1 {
        samples[0] = join(&samples[..1], width);
    }
    mp4(&samples)
}

pub(super) fn cases() -> Result<Vec<Valid>> {
    let mut cases = Vec::new();
    for (name, description, stream) in ENCODED {
        cases.push(Valid::new(
            name,
            description,
            Media::from_bytes(stream)?.fragmented(Extra::Sidx)?,
        ));
    }
    for (count, width) in [1, 2, 8]
        .into_iter()
        .flat_map(|count| (1..=4).map(move |width| (count, width)))
    {
        let frames = if count == 1 {
            "one frame, which has an index all the same,".into()
        } else {
            format!("{count} frames")
        };
        let description = format!(
            "A superframe of {frames} with {width}-byte sizes: an index of {} clear bytes.",
            2 + count * width
        );
        cases.push(Valid::new(
            &format!("superframe-{count}-width-{width}"),
            &description,
            superframe_stream(count, width)?,
        ));
    }
    cases.extend(special_frames()?);
    cases.extend(payloads()?);
    cases.extend(false_markers()?);
    Ok(cases)
}

fn special_frames() -> Result<Vec<Valid>> {
    let small = small_frames()?;
    let (hidden, show) = (&intra_only(&small[0])?[..], SHOW_SPARE);
    // After the second sample, the spare slot has a picture to show.
    let with_third = |sample: Vec<u8>| {
        mp4(&[
            small[0].clone(),
            join(&[hidden, &small[1]], 1),
            sample,
            small[2].clone(),
        ])
    };
    let mut wide = Media::from_bytes(include_bytes!("../../vectors/streams/wide.ivf"))?.samples();
    wide[1] = join(&[hidden, &wide[1]], 1);
    let mut padded = join(&[hidden, &small[1]], 1);
    let index_at = hidden.len() + small[1].len();
    padded.splice(index_at..index_at, vec![0; 65_600]);
    Ok(vec![
        Valid::new(
            "show-existing-alone",
            "A sample of one byte, which has the map (1, 0).",
            with_third(show.to_vec())?,
        ),
        Valid::new(
            "show-existing-first",
            "A show-existing frame starts a superframe; its byte joins the next frame's clear \
             bytes.",
            with_third(join(&[show, hidden], 1))?,
        ),
        Valid::new(
            "show-existing-middle",
            "A show-existing frame stands between two protected frames.",
            with_third(join(&[hidden, show, hidden], 1))?,
        ),
        Valid::new(
            "show-existing-last",
            "A show-existing frame ends a superframe; its byte joins the index in the last entry.",
            with_third(join(&[hidden, show], 1))?,
        ),
        Valid::new(
            "intra-only",
            "A hidden intra-only frame, which in profile 0 has no colour config.",
            with_third(join(&[hidden, &small[2]], 1))?,
        ),
        Valid::new(
            "size-from-reference",
            "A 640-pixel frame follows a 16-pixel one; its tile bits depend on its reference's \
             size, not on the last frame's.",
            mp4(&wide)?,
        ),
        Valid::new(
            "long-clear-run",
            "65,600 bytes of padding before the index: the clear run is split at 65,535.",
            mp4(&[small[0].clone(), padded, small[2].clone()])?,
        ),
    ])
}

fn payloads() -> Result<Vec<Valid>> {
    let flat = Media::from_bytes(include_bytes!("../../vectors/streams/flat.ivf"))?.samples();
    // The key frame is padded too, so that every vector has something to protect.
    let key = with_payload(&flat[0], &flat[0], 48)?;
    let stream = |second: Vec<u8>| mp4(&[key.clone(), second, flat[2].clone()]);
    let mut cases = vec![Valid::new(
        "payload-0",
        "Nothing follows the header, which is possible only in a show-existing frame.",
        stream(SHOW_SPARE.to_vec())?,
    )];
    for (len, description) in [
        (1, "One byte follows the header, and stays clear."),
        (
            15,
            "15 bytes follow the header: one too few to protect any.",
        ),
        (
            16,
            "16 bytes follow the header: one block, with no alignment bytes.",
        ),
        (
            17,
            "17 bytes follow the header: one alignment byte, then one block.",
        ),
    ] {
        let case = Valid::new(
            &format!("payload-{len}"),
            description,
            stream(with_payload(&flat[0], &flat[1], len)?)?,
        );
        cases.push(if len == 1 { case.parse_only() } else { case });
    }
    Ok(cases)
}

fn false_markers() -> Result<[Valid; 2]> {
    let small = small_frames()?;
    let mut marked = small.clone();
    marked[0].extend([0, 0, 0, 0xc1]);
    let before = Valid::new(
        "false-marker-clear",
        "A frame ends in 0xc1, but the byte where that index would start differs, so there is \
         none.",
        mp4(&marked)?,
    );
    let after = Valid::new(
        "false-marker-encrypted",
        "The first sample's ciphertext ends like a whole superframe index; only the map says that \
         it is not one.",
        mp4(&small)?,
    );
    // One IV in about 2,000 gives both marker bytes.
    let (key, mut number) = (after.first_key()?, 0u64);
    let iv = loop {
        let (iv, mut sample) = (Iv::new(&number.to_be_bytes()), small[0].clone());
        iv.into_iter().try_for_each(|iv| {
            SampleEncryptor::with_iv(&key, Scheme::Cenc, iv)?
                .encrypt(&mut sample)
                .map(drop)
        })?;
        if !Index::find(&sample, sample.len()).is_ok_and(|index| index.len == 0) {
            break iv;
        }
        number += 1;
    };
    Ok([before.parse_only(), after.iv(iv)])
}
