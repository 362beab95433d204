//! Cues, and the WebVTT file that holds them.

use std::fmt::Write;
use std::ops::Range;
use std::time::Duration;

#[derive(Default)]
pub(crate) struct Subtitles {
    /// Blocks of styles, regions and comments from a WebVTT file.
    pub(super) preamble: Vec<String>,
    pub(super) cues: Vec<Cue>,
    /// Whether the source has colours, fonts or positions that the cues do not.
    pub has_lost_styles: bool,
}

#[derive(Default)]
pub(super) struct Cue {
    pub times: Range<Duration>,
    pub id: String,
    pub settings: String,
    /// In WebVTT's markup, and without an empty line.
    pub text: String,
    /// Comments that follow it.
    pub notes: Vec<String>,
}

impl Subtitles {
    pub fn len(&self) -> usize {
        self.cues.len()
    }

    /// The bytes of text in its cues.
    pub fn text_len(&self) -> u64 {
        self.cues.iter().map(|cue| cue.text.len() as u64).sum()
    }

    /// When the first cue starts.
    pub fn start(&self) -> Option<Duration> {
        self.cues.iter().map(|cue| cue.times.start).min()
    }

    /// A cue that shows nothing is left out.
    pub(super) fn push(&mut self, cue: Cue) {
        if !cue.text.is_empty() && !cue.times.is_empty() {
            self.cues.push(cue);
        }
    }

    /// Makes the times count from `origin`.
    pub fn count_from(&mut self, origin: Duration) {
        for Cue { times, .. } in &mut self.cues {
            *times = times.start.saturating_sub(origin)..times.end.saturating_sub(origin);
        }
    }

    /// `media_start` is the time in the media from which the cues count.
    pub fn to_webvtt(&self, media_start: Duration) -> String {
        let mut text = String::from("WEBVTT\n");

        // Writing to a string cannot fail.
        if !media_start.is_zero() {
            // RFC 8216, 3.5: 33 bits at 90 kHz. DASH players count from the period.
            let mpeg_time = media_start.as_micros() * 9 / 100 % (1 << 33);
            let _ = writeln!(
                text,
                "X-TIMESTAMP-MAP=LOCAL:00:00:00.000,MPEGTS:{mpeg_time}"
            );
        }
        for block in &self.preamble {
            let _ = writeln!(text, "\n{block}");
        }

        let mut cues: Vec<&Cue> = self.cues.iter().collect();
        cues.sort_by_key(|cue| cue.times.start);
        for cue in cues {
            text += &cue.to_webvtt();
        }
        text
    }
}

impl Cue {
    fn to_webvtt(&self) -> String {
        let mut lines = vec![String::new()];

        let id = one_line(&self.id);
        if !id.is_empty() {
            lines.push(id);
        }

        let Range { start, end } = self.times;
        let timing = format!(
            "{} --> {} {}",
            timestamp(start),
            timestamp(end),
            one_line(&self.settings)
        );
        lines.push(timing.trim_end().into());
        lines.push(self.text.clone());

        lines.extend(self.notes.iter().map(|note| format!("\n{note}")));
        lines.join("\n") + "\n"
    }
}

/// Without what would start another cue.
fn one_line(text: &str) -> String {
    let line = text.replace(char::is_control, " ").replace("-->", "--&gt;");

    line.trim().into()
}

fn timestamp(time: Duration) -> String {
    let millis = (time.as_micros() + 500) / 1000;
    let seconds = millis / 1000;

    format!(
        "{:02}:{:02}:{:02}.{:03}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60,
        millis % 1000
    )
}
