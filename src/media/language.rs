//! Languages. Manifests want the shortest tag (RFC 5646, 2.2.1), and `mdhd` ISO 639-2/T.

const UNDETERMINED: &str = "und";

/// The bibliographic codes of ISO 639-2 that differ from the terminology codes.
const BIBLIOGRAPHIC: [(&str, &str); 20] = [
    ("alb", "sqi"),
    ("arm", "hye"),
    ("baq", "eus"),
    ("bur", "mya"),
    ("chi", "zho"),
    ("cze", "ces"),
    ("dut", "nld"),
    ("fre", "fra"),
    ("geo", "kat"),
    ("ger", "deu"),
    ("gre", "ell"),
    ("ice", "isl"),
    ("mac", "mkd"),
    ("mao", "mri"),
    ("may", "msa"),
    ("per", "fas"),
    ("rum", "ron"),
    ("slo", "slk"),
    ("tib", "bod"),
    ("wel", "cym"),
];

#[derive(Clone, Debug)]
pub(crate) struct Language {
    /// In its shortest form and its usual case, as in `pt-BR`.
    tag: String,
    /// The three-letter code that the input has, or else the terminology code.
    pub code: String,
}

impl Language {
    /// From a tag of RFC 5646 or a code of ISO 639; `None` if it has the form of neither.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_lowercase();
        let mut subtags = text.split(['-', '_']);
        let primary = subtags.next()?;
        if !(2..=3).contains(&primary.len())
            || !primary.bytes().all(|byte| byte.is_ascii_lowercase())
        {
            return None;
        }

        let shortest = known(primary).map(|known| known.to_639_1().unwrap_or(known.to_639_3()));
        let mut tag = String::from(shortest.unwrap_or(primary));
        let mut is_extension = false;
        for subtag in subtags {
            is_extension |= subtag.len() == 1;
            tag += &format!("-{}", in_usual_case(subtag, is_extension)?);
        }

        let code = match primary.len() {
            3 => primary,
            _ => known(primary).map_or(UNDETERMINED, |known| known.to_639_3()),
        };
        Some(Self {
            tag,
            code: code.into(),
        })
    }

    /// From its name in English, in any case.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.to_owned();
        let is_wanted = move |own: &str| own.eq_ignore_ascii_case(&name);
        let code = isolang::Language::match_names(is_wanted).find_map(|own| own.to_639_1())?;

        Self::parse(code)
    }

    /// `None` if it is undetermined.
    pub fn tag(&self) -> Option<&str> {
        (self.tag != UNDETERMINED).then_some(&self.tag)
    }

    fn primary(&self) -> &str {
        self.tag.split('-').next().unwrap_or_default()
    }

    /// Whether it says more than a three-letter code can, such as a region.
    pub fn has_subtags(&self) -> bool {
        self.tag.contains('-')
    }

    /// Whether ISO 639 has it, or keeps it for private use.
    pub fn is_known(&self) -> bool {
        known(self.primary()).is_some() || ("qaa"..="qtz").contains(&self.code.as_str())
    }

    /// Whether it is among the widely used languages, which have a two-letter code.
    pub fn is_major(&self) -> bool {
        self.primary().len() == 2 && self.is_known()
    }

    pub fn terminology_code(&self) -> &str {
        known(self.primary()).map_or(&self.code, |known| known.to_639_3())
    }

    /// In English, as in `Portuguese (BR)`; `None` if it is undetermined.
    pub fn name(&self) -> Option<String> {
        let tag = self.tag()?;
        let Some(known) = known(self.primary()) else {
            return Some(tag.into());
        };

        Some(match tag.split_once('-') {
            Some((_, subtags)) => format!("{} ({subtags})", known.to_name()),
            None => known.to_name().into(),
        })
    }
}

impl Default for Language {
    fn default() -> Self {
        Self {
            tag: UNDETERMINED.into(),
            code: UNDETERMINED.into(),
        }
    }
}

impl PartialEq for Language {
    fn eq(&self, other: &Self) -> bool {
        self.tag == other.tag
    }
}

fn known(code: &str) -> Option<isolang::Language> {
    let synonym = BIBLIOGRAPHIC
        .iter()
        .find(|(bibliographic, _)| *bibliographic == code);
    let code = synonym.map_or(code, |(_, terminology)| terminology);

    isolang::Language::from_639_1(code).or(isolang::Language::from_639_3(code))
}

/// A region is in capitals, and a script has one (RFC 5646, 2.1.1).
fn in_usual_case(subtag: &str, is_extension: bool) -> Option<String> {
    if !(1..=8).contains(&subtag.len()) || !subtag.bytes().all(|byte| byte.is_ascii_alphanumeric())
    {
        return None;
    }

    Some(match subtag.len() {
        2 if !is_extension => subtag.to_ascii_uppercase(),
        4 if !is_extension => subtag[..1].to_ascii_uppercase() + &subtag[1..],
        _ => subtag.into(),
    })
}
