//! Makes the text of a cue safe for WebVTT. Known tags stay tags, and all else stays text.

/// Text in WebVTT's markup.
#[derive(Default)]
pub(super) struct Markup {
    text: String,
    pub has_lost_styles: bool,
}

/// No tag, override or entity is longer. It bounds the search for their ends.
const MAX_TAG_LEN: usize = 256;

impl Markup {
    pub fn push_text(&mut self, text: &str) {
        text.chars().for_each(|c| self.push_char(c));
    }

    pub fn push_char(&mut self, c: char) {
        match c {
            '&' => self.text += "&amp;",
            '<' => self.text += "&lt;",
            '>' => self.text += "&gt;",
            '\n' | '\t' => self.text.push(c),
            '\r' | '\u{2028}' => self.text.push('\n'),
            _ if c.is_control() => {}
            _ => self.text.push(c),
        }
    }

    pub fn push_tag(&mut self, tag: &str) {
        self.text += &format!("<{tag}>");
    }

    /// An empty line would end the cue.
    pub fn finish(&self) -> String {
        let lines = self.text.lines().map(str::trim_end);

        lines
            .filter(|line| !line.is_empty())
            .collect::<Vec<_>>()
            .join("\n")
    }

    pub fn from_webvtt(mut text: &str) -> Self {
        let mut markup = Self::default();

        while !text.is_empty() {
            if let Some(tag) = take_between(&mut text, "<", '>', is_webvtt_tag) {
                markup.push_tag(tag);
            } else if let Some(name) = take_between(&mut text, "&", ';', is_entity) {
                markup.text += &format!("&{name};");
            } else {
                markup.take_char(&mut text);
            }
        }
        markup
    }

    /// SRT has no standard. Its files have a few tags of HTML, and overrides of ASS.
    pub fn from_subrip(mut text: &str) -> Self {
        let mut markup = Self::default();
        let is_font = |tag: &str| tag_name(tag).eq_ignore_ascii_case("font");

        while !text.is_empty() {
            if let Some(tag) = take_between(&mut text, "<", '>', is_face_tag) {
                markup.push_tag(&tag.to_ascii_lowercase());
            } else if take_between(&mut text, "<", '>', is_font).is_some() {
                markup.has_lost_styles = true;
            } else if let Some(overrides) = take_between(&mut text, "{\\", '}', |_| true) {
                markup.push_overrides(overrides);
            } else {
                markup.take_char(&mut text);
            }
        }
        markup
    }

    /// The styles of ASS are in its header, and are not carried.
    pub fn from_substation(text: &str) -> Self {
        let text = text
            .replace("\\N", "\n")
            .replace("\\n", " ")
            .replace("\\h", "\u{a0}");
        let mut text = text.as_str();
        let mut markup = Self {
            has_lost_styles: true,
            ..Self::default()
        };

        while !text.is_empty() {
            match take_between(&mut text, "{", '}', |_| true) {
                Some(overrides) => markup.push_overrides(overrides),
                None => markup.take_char(&mut text),
            }
        }
        markup
    }

    fn push_overrides(&mut self, overrides: &str) {
        for name in overrides.split('\\').filter(|name| !name.is_empty()) {
            match name {
                "i1" | "b1" | "u1" => self.push_tag(&name[..1]),
                "i0" | "b0" | "u0" => self.push_tag(&format!("/{}", &name[..1])),
                _ => self.has_lost_styles = true,
            }
        }
    }

    fn take_char(&mut self, text: &mut &str) {
        let mut chars = text.chars();

        if let Some(c) = chars.next() {
            self.push_char(c);
        }
        *text = chars.as_str();
    }
}

/// Takes what `text` starts with between `open` and `close`, if that is on one line and accepted.
fn take_between<'t>(
    text: &mut &'t str,
    open: &str,
    close: char,
    accepts: impl Fn(&str) -> bool,
) -> Option<&'t str> {
    let rest = text.strip_prefix(open)?;
    let mut chars = rest.char_indices().take(MAX_TAG_LEN);
    let (len, _) = chars
        .find(|&(_, c)| c == close || c.is_control())
        .filter(|&(_, c)| c == close)?;

    let inside = Some(&rest[..len]).filter(|inside| accepts(inside))?;
    *text = &rest[len + 1..];
    Some(inside)
}

fn tag_name(tag: &str) -> &str {
    let name = tag.strip_prefix('/').unwrap_or(tag);

    name.split(['.', ' ']).next().unwrap_or_default()
}

fn is_face_tag(tag: &str) -> bool {
    matches!(
        tag.strip_prefix('/').unwrap_or(tag),
        "i" | "b" | "u" | "I" | "B" | "U"
    )
}

/// WebVTT, 4.2.2. Only a voice and a language have an annotation.
fn is_webvtt_tag(tag: &str) -> bool {
    let is_timestamp = tag.contains(':') && tag.bytes().all(|byte| b"0123456789:.".contains(&byte));
    let is_known = match tag_name(tag) {
        "v" | "lang" => true,
        "b" | "i" | "u" | "c" | "ruby" | "rt" => !tag.contains(' '),
        _ => is_timestamp,
    };

    is_known && !tag.contains('<') && !tag.ends_with("--")
}

fn is_entity(name: &str) -> bool {
    let name = name.strip_prefix('#').unwrap_or(name);

    (1..=32).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_alphanumeric())
}
