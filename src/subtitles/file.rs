//! WebVTT and SRT files, as people save them.

use std::ops::Range;
use std::time::Duration;

use super::cues::{Cue, Subtitles};
use super::markup::Markup;
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::io::text;

const ARROW: &str = "-->";

/// `start` is the first few thousand bytes of a file.
pub(crate) fn looks_like_subtitles(start: &[u8]) -> bool {
    let Some(text) = text::decode(start) else {
        return false;
    };

    is_webvtt(&text) || is_substation(&text) || text.lines().any(|line| timing(line).is_some())
}

fn is_webvtt(text: &str) -> bool {
    text.trim_start().starts_with("WEBVTT")
}

fn is_substation(text: &str) -> bool {
    text.trim_start().starts_with("[Script Info]")
}

pub(crate) fn read_file(bytes: &[u8], log: &Log<'_>) -> Result<Subtitles> {
    let text = decode(bytes, log)?;
    if is_substation(&text) {
        let error =
            Error::unsupported("these subtitles are SSA or ASS, and a file must be WebVTT or SRT");
        return Err(error.advise("Convert it, as with `ffmpeg -i in.ass out.vtt`"));
    }
    let lines: Vec<&str> = text.lines().collect();
    let mut reader = Reader {
        subtitles: Subtitles::default(),
        is_webvtt: is_webvtt(&text),
        log,
    };

    // Files leave out the empty line between cues, and have empty lines inside them. So a cue's
    // text is whatever lies before the next one's number or timing.
    let starts = cue_starts(&lines, reader.is_webvtt)?;
    reader.add_head(&lines[..starts.first().map_or(lines.len(), |start| start.first_line)]);

    let ends = starts
        .iter()
        .skip(1)
        .map(|next| next.first_line)
        .chain([lines.len()]);
    for (start, end) in starts.iter().zip(ends) {
        reader.add_cue(start, &lines[start.timing_line + 1..end]);
    }
    Ok(reader.subtitles)
}

/// With no cues yet, and the styles and regions in `head`, which a track of WebVTT has in its
/// configuration.
pub(crate) fn read_head(head: &[u8]) -> Subtitles {
    let text = text::decode(head).unwrap_or_default();
    let lines: Vec<&str> = text.lines().collect();

    Subtitles {
        preamble: blocks(&lines)
            .filter_map(|block| as_preamble(&block))
            .filter(|_| is_webvtt(&text))
            .collect(),
        ..Subtitles::default()
    }
}

fn as_preamble(block: &str) -> Option<String> {
    starts_with_any(block, &["STYLE", "REGION", "NOTE"]).then(|| block.replace(ARROW, "--&gt;"))
}

fn decode(bytes: &[u8], log: &Log<'_>) -> Result<String> {
    let binary = || Error::invalid("the subtitle file holds binary data");
    if text::is_unicode(bytes) {
        return Ok(text::decode(bytes).ok_or_else(binary)?.to_string());
    }

    let message = "it is neither UTF-8 nor UTF-16, and is read as Windows-1252";
    log.advise(
        Warn::Subtitles,
        message,
        "If it is not in a Western European language, save it as UTF-8",
    );

    let converted = text::from_windows_1252(bytes);
    Ok(text::decode(converted.as_bytes())
        .ok_or_else(binary)?
        .to_string())
}

/// The lines before a cue's text.
struct CueStart<'t> {
    /// The indexes of its ID or number, if it has one, and of its timing.
    first_line: usize,
    timing_line: usize,
    id: &'t str,
    times: Range<Duration>,
    settings: &'t str,
}

fn cue_starts<'t>(lines: &[&'t str], is_webvtt: bool) -> Result<Vec<CueStart<'t>>> {
    let mut starts: Vec<CueStart<'t>> = Vec::new();

    for (index, line) in lines.iter().enumerate() {
        let before = |distance: usize| {
            index
                .checked_sub(distance)
                .map_or("", |at| lines[at].trim())
        };

        // Text such as "9:00 --> 17:00" has no fraction of a second.
        let follows_break =
            before(1).is_empty() || before(2).is_empty() && before(1).parse::<u64>().is_ok();
        let has_fraction = line
            .split("->")
            .next()
            .is_some_and(|start| start.contains(['.', ',']));
        if !follows_break && !has_fraction && !starts.is_empty() {
            continue;
        }

        let Some((times, settings)) = timing(line) else {
            if is_broken_timing(line) {
                let error = Error::invalid(format!(
                    "line {}: the times of a cue cannot be read",
                    index + 1
                ));
                return Err(error.advise("Write them as in 00:01:02.500 --> 00:01:04.000"));
            }
            continue;
        };

        let has_id = if is_webvtt {
            !before(1).is_empty()
                && before(2).is_empty()
                && index > 1
                && timing(before(1)).is_none()
        } else {
            before(1).parse::<u64>().is_ok()
        };

        starts.push(CueStart {
            first_line: index - usize::from(has_id),
            timing_line: index,
            id: if has_id { before(1) } else { "" },
            times,
            settings,
        });
    }
    Ok(starts)
}

/// Whether a line that is no timing was meant as one, and is not text that has an arrow.
fn is_broken_timing(line: &str) -> bool {
    let Some((start, _)) = line.split_once("->") else {
        return false;
    };

    start.contains(':')
        && start
            .bytes()
            .all(|byte| b"0123456789:.,- \t".contains(&byte))
}

/// The times on a line, and what follows them.
fn timing(line: &str) -> Option<(Range<Duration>, &str)> {
    let (start, rest) = line.split_once(ARROW)?;
    let rest = rest.trim();
    let (end, settings) = rest.split_once([' ', '\t']).unwrap_or((rest, ""));

    Some((timestamp(start.trim())?..timestamp(end)?, settings))
}

/// The hours and the fraction may be left out, and the fraction may follow a comma.
fn timestamp(text: &str) -> Option<Duration> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    let is_number =
        |digits: &str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());

    let fields: Vec<&str> = whole.split(':').collect();
    if !(2..=3).contains(&fields.len())
        || !fields.iter().all(|field| is_number(field))
        || !is_number(fraction)
    {
        return None;
    }

    let mut seconds = 0;
    for field in fields {
        seconds = 60 * seconds + u64::from(field.parse::<u32>().ok()?);
    }
    let millis = format!("{fraction:0<3.3}").parse().ok()?;
    Some(Duration::from_secs(seconds) + Duration::from_millis(millis))
}

struct Reader<'l> {
    subtitles: Subtitles,
    is_webvtt: bool,
    log: &'l Log<'l>,
}

impl Reader<'_> {
    /// The lines before the first cue.
    fn add_head(&mut self, lines: &[&str]) {
        for block in blocks(lines) {
            if let Some(block) = as_preamble(&block).filter(|_| self.is_webvtt) {
                self.subtitles.preamble.push(block);
            } else if !is_webvtt(&block) {
                self.warn("the text before its first cue is not carried");
            } else if block.contains("X-TIMESTAMP-MAP") {
                self.warn(
                    "its X-TIMESTAMP-MAP is not followed: cues count from the start of the media",
                );
            }
        }
    }

    fn add_cue(&mut self, start: &CueStart<'_>, lines: &[&str]) {
        if start.times.is_empty() {
            let line = start.timing_line + 1;
            return self.warn(&format!(
                "line {line}: a cue ends no later than it starts, and is left out"
            ));
        }

        let mut cue = Cue {
            times: start.times.clone(),
            ..Cue::default()
        };
        let mut text = String::new();
        for (index, block) in blocks(lines).enumerate() {
            if self.is_webvtt && index > 0 && starts_with_any(&block, &["NOTE"]) {
                cue.notes.push(block.replace(ARROW, "--&gt;"));
            } else {
                text += &format!("{block}\n");
            }
        }

        let markup = if self.is_webvtt {
            cue.id = start.id.into();
            cue.settings = start.settings.into();
            Markup::from_webvtt(&text)
        } else {
            // What follows the times of SRT is a position.
            self.subtitles.has_lost_styles |= !start.settings.is_empty();
            Markup::from_subrip(&text)
        };

        self.subtitles.has_lost_styles |= markup.has_lost_styles;
        cue.text = markup.finish();
        self.subtitles.push(cue);
    }

    fn warn(&self, message: &str) {
        self.log.warn(Warn::Subtitles, message);
    }
}

/// The stretches between empty lines.
fn blocks(lines: &[&str]) -> impl Iterator<Item = String> {
    lines
        .split(|line| line.trim().is_empty())
        .filter(|block| !block.is_empty())
        .map(|block| block.join("\n"))
}

fn starts_with_any(block: &str, words: &[&str]) -> bool {
    block
        .split_whitespace()
        .next()
        .is_some_and(|first| words.contains(&first))
}
