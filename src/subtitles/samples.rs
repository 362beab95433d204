//! The cues in the samples of a text track.

use std::ops::Range;
use std::time::Duration;

use super::cues::{Cue, Subtitles};
use super::markup::Markup;
use crate::diagnostics::{Error, Result};
use crate::media::TextFormat;
use crate::mp4::boxes::fields::Cursor;
use crate::mp4::{Fields, Node};

/// How many cues may be shown at once, and still be joined with their next parts.
const MAX_SHOWN: usize = 16;

pub(crate) fn add_sample(
    subtitles: &mut Subtitles,
    format: TextFormat,
    times: Range<Duration>,
    sample: &[u8],
) -> Result<()> {
    let text = String::from_utf8_lossy(sample).replace("\r\n", "\n");
    let mut cue = Cue {
        times,
        ..Cue::default()
    };

    let markup = match format {
        TextFormat::SubRip => Markup::from_subrip(&text),

        // ReadOrder, Layer, Style, Name, three margins and Effect come first.
        TextFormat::SubStation => {
            Markup::from_substation(text.splitn(9, ',').last().unwrap_or_default())
        }
        TextFormat::WebVtt => {
            let mut parts = text.splitn(3, '\n');
            cue.id = parts.next().unwrap_or_default().into();
            cue.settings = parts.next().unwrap_or_default().into();
            Markup::from_webvtt(parts.next().unwrap_or_default())
        }
        TextFormat::TimedText if sample.is_empty() => Markup::default(),
        TextFormat::TimedText => timed_text(sample)
            .map_err(|_| Error::damaged("a subtitle is longer than its sample"))?,
        TextFormat::WebVttBoxes => {
            for vttc in boxes_in(sample).all(b"vttc") {
                add_cue_box(subtitles, cue.times.clone(), &vttc.opened(0));
            }
            return Ok(());
        }
    };

    subtitles.has_lost_styles |= markup.has_lost_styles;
    cue.text = markup.finish();
    subtitles.push(cue);
    Ok(())
}

fn boxes_in(bytes: &[u8]) -> Node {
    Fields::new().bytes(bytes).into_box(b"mdat").opened(0)
}

/// A cue is cut into parts wherever another starts or ends (ISO/IEC 14496-30, 6.6).
fn add_cue_box(subtitles: &mut Subtitles, times: Range<Duration>, vttc: &Node) {
    let text_of = |kind: &str| {
        let bytes = vttc
            .find(kind)
            .map(|node| &node.fields[..])
            .unwrap_or_default();
        String::from_utf8_lossy(bytes).into_owned()
    };
    let cue = Cue {
        times,
        id: text_of("iden"),
        settings: text_of("sttg"),
        text: Markup::from_webvtt(&text_of("payl")).finish(),
        notes: Vec::new(),
    };

    let is_continued = |before: &&mut Cue| {
        before.times.end == cue.times.start
            && before.id == cue.id
            && before.settings == cue.settings
            && before.text == cue.text
    };
    match subtitles
        .cues
        .iter_mut()
        .rev()
        .take(MAX_SHOWN)
        .find(is_continued)
    {
        Some(before) => before.times.end = cue.times.end,
        None => subtitles.push(cue),
    }
}

/// Some characters in one face.
struct StyleRecord {
    chars: Range<usize>,
    face_style_flags: u8,
    is_coloured: bool,
}

/// 3GPP TS 26.245, 5.17.
fn timed_text(sample: &[u8]) -> Result<Markup> {
    let fields = &mut Cursor::new(sample);
    let len = fields.u16()?;
    let text = match fields.bytes(len.into())? {
        [0xfe, 0xff, rest @ ..] => {
            let units: Vec<u16> = rest
                .as_chunks()
                .0
                .iter()
                .map(|&pair| u16::from_be_bytes(pair))
                .collect();
            String::from_utf16_lossy(&units)
        }
        utf8 => String::from_utf8_lossy(utf8).into_owned(),
    };

    let modifiers = boxes_in(fields.rest());
    let styles = modifiers
        .find("styl")
        .and_then(|styl| styl.read(style_records).ok());
    let chars: Vec<char> = text.chars().collect();
    let mut markup = Markup::default();
    markup.has_lost_styles = modifiers
        .children
        .iter()
        .any(|own| !own.kind().is_any(&[b"styl", b"encd"]));

    let mut done = 0;
    for style in styles.unwrap_or_default() {
        let start = style.chars.start.clamp(done, chars.len());
        let end = style.chars.end.clamp(start, chars.len());

        markup.push_text(&String::from_iter(&chars[done..start]));
        push_styled(
            &mut markup,
            &String::from_iter(&chars[start..end]),
            style.face_style_flags,
        );
        markup.has_lost_styles |= style.is_coloured;
        done = end;
    }
    markup.push_text(&String::from_iter(&chars[done..]));
    Ok(markup)
}

fn style_records(fields: &mut Cursor<'_>) -> Result<Vec<StyleRecord>> {
    const OPAQUE_WHITE: u32 = u32::MAX;

    let mut records = Vec::new();

    for _ in 0..fields.u16()? {
        records.push(StyleRecord {
            chars: fields.u16()?.into()..fields.u16()?.into(),
            face_style_flags: fields.skip(2)?.u8()?,
            is_coloured: fields.skip(1)?.u32()? != OPAQUE_WHITE,
        });
    }
    Ok(records)
}

fn push_styled(markup: &mut Markup, text: &str, face_style_flags: u8) {
    let faces = [(1, "b"), (2, "i"), (4, "u")];
    let tags = faces
        .iter()
        .filter(|(flag, _)| face_style_flags & flag != 0);

    for (_, tag) in tags.clone() {
        markup.push_tag(tag);
    }
    markup.push_text(text);
    for (_, tag) in tags.rev() {
        markup.push_tag(&format!("/{tag}"));
    }
}
