//! The boxes of a `trak` that tell it from the others of its kind: the language in `mdhd` and
//! `elng`, a title and a `kind` in `udta`, and the flag in `tkhd` that enables it.

use super::fields::{Cursor, Fields};
use super::headers;
use super::tree::Node;
use crate::diagnostics::Result;
use crate::diagnostics::text::field_text;
use crate::io::text;
use crate::media::{Identity, Language, Preference, Role};

const TRACK_ENABLED: u32 = 1;

/// The first of the Macintosh language codes, which QuickTime has in place of letters.
const MACINTOSH_LANGUAGES: [&str; 34] = [
    "eng", "fra", "deu", "ita", "nld", "swe", "spa", "dan", "por", "nor", "heb", "jpn", "ara",
    "fin", "ell", "isl", "mlt", "tur", "hrv", "zho", "urd", "hin", "tha", "kor", "lit", "pol",
    "hun", "est", "lav", "sme", "fao", "fas", "rus", "zho",
];

/// `handler_name` is the name in its `hdlr`.
pub(crate) fn read(trak: &Node, handler_name: &str) -> Identity {
    let udta = trak.find("udta").map(|udta| udta.closed().opened(0));
    let user_data = udta.iter().flat_map(|udta| &udta.children);

    let title = user_data.clone().find_map(title_in);
    let flags = trak
        .find("tkhd")
        .and_then(|tkhd| tkhd.read(Cursor::full).ok());

    Identity {
        language: language(trak).unwrap_or_default(),
        title: title.or_else(|| as_title(handler_name)),
        role: user_data
            .filter_map(role_in)
            .min_by_key(|&role| role == Role::MAIN),
        preference: Preference::of_flag(flags.is_some_and(|(_, flags)| flags & TRACK_ENABLED != 0)),
    }
}

fn language(trak: &Node) -> Option<Language> {
    let packed = headers::packed_language(trak)?;
    let is_quicktime = trak.find("mdia/hdlr")?.fields.get(4..8) == Some(b"mhlr");

    // 0 is English in QuickTime, and a field left empty in MP4.
    let coded = match MACINTOSH_LANGUAGES.get(usize::from(packed)) {
        Some(code) if is_quicktime => Language::parse(code),
        _ => Language::parse(&headers::unpack_language(packed)),
    };

    let extended = trak.find("mdia/elng").and_then(|elng| elng.fields.get(4..));
    match (
        extended.and_then(|tag| Language::parse(&field_text(tag))),
        coded,
    ) {
        (Some(mut extended), Some(coded)) => {
            extended.code = coded.code;
            Some(extended)
        }
        (extended, coded) => extended.or(coded),
    }
}

fn title_in(node: &Node) -> Option<String> {
    let text = match &node.kind().0 {
        b"name" => &node.fields[..],
        // After a version, flags and a language.
        b"titl" => node.fields.get(6..)?,
        // After a length and a language.
        b"\xa9nam" => node.fields.get(4..)?,
        _ => return None,
    };

    let title = match text {
        [0xfe, 0xff, ..] | [0xff, 0xfe, ..] => text::decode(text)?.to_string(),
        _ => String::from_utf8_lossy(text.split(|&byte| byte == 0).next()?).into_owned(),
    };
    (!title.trim().is_empty()).then(|| title.trim().into())
}

/// A handler's name, unless it is one of those that muxers give every track.
fn as_title(handler_name: &str) -> Option<String> {
    const WHOLE_NAMES: &[&str] = &[
        "",
        "audio",
        "video",
        "sound",
        "soun",
        "vide",
        "text",
        "subtitle",
        "subtitles",
        "sbtl",
    ];
    const PARTS: &[&str] = &[
        "handle",
        "produced by",
        "core media",
        "gpac",
        "bento4",
        "l-smash",
        "mssgen",
        "mainconcept",
        "isomedia",
        "gopro",
        "muxer",
        "imported with",
        "apple ",
        "#audio",
        "#video",
        "#trackid",
    ];

    let name = handler_name.trim();
    let lowercase = name.to_lowercase();
    let is_generic = WHOLE_NAMES.contains(&lowercase.as_str())
        || PARTS.iter().any(|part| lowercase.contains(part));

    (!is_generic).then(|| name.into())
}

/// 14496-12, 8.10.4.
fn role_in(node: &Node) -> Option<Role> {
    let text = str::from_utf8(node.fields.get(4..).filter(|_| node.is(b"kind"))?).ok()?;
    let (scheme, value) = text.split_once('\0')?;

    Role::parse(value.trim_end_matches('\0')).filter(|_| scheme == Role::SCHEME)
}

/// Makes `trak`, which says `stated`, say `identity`.
pub(crate) fn restate(trak: &mut Node, stated: &Identity, identity: &Identity) -> Result<()> {
    if identity.language != stated.language {
        set_language(trak.require_mut("mdia")?, &identity.language)?;
    }

    if identity.title != stated.title {
        let name = identity
            .title
            .as_ref()
            .map(|title| Fields::new().bytes(title.as_bytes()));
        replace_user_data(
            trak,
            |node| title_in(node).is_some(),
            name.map(|name| name.into_box(b"name")),
        );
    }

    if identity.role != stated.role {
        let kind = identity.role.map(|role| {
            let text = format!("{}\0{}\0", Role::SCHEME, role.name());
            Fields::full(0, 0).bytes(text.as_bytes()).into_box(b"kind")
        });
        replace_user_data(trak, |node| role_in(node).is_some(), kind);
    }
    Ok(())
}

pub(crate) fn set_enabled(trak: &mut Node, is_enabled: bool) -> Result<()> {
    let tkhd = trak.require_mut("tkhd")?;
    let (version, flags) = tkhd.read(Cursor::full)?;

    let flags = flags & !TRACK_ENABLED | u32::from(is_enabled);
    tkhd.overwrite(0, &Fields::full(version, flags).0);
    Ok(())
}

fn set_language(mdia: &mut Node, language: &Language) -> Result<()> {
    headers::set_language(mdia.require_mut("mdhd")?, language.terminology_code());
    mdia.children.retain(|child| !child.is(b"elng"));

    if let Some(tag) = language.tag().filter(|_| language.has_subtags()) {
        let minf = mdia.children.iter().position(|child| child.is(b"minf"));
        let elng = Fields::full(0, 0)
            .bytes(tag.as_bytes())
            .u8(0)
            .into_box(b"elng");
        mdia.children.insert(minf.unwrap_or(0), elng);
    }
    Ok(())
}

fn replace_user_data(trak: &mut Node, is_old: impl Fn(&Node) -> bool, new: Option<Node>) {
    if trak.find("udta").is_none() {
        trak.push(Node::container(b"udta", []));
    }

    if let Some(udta) = trak.find_mut("udta") {
        *udta = udta.closed().opened(0);
        udta.children.retain(|child| !is_old(child));
        udta.children.splice(..0, new);
    }
}
