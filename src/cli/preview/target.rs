//! What is previewed, and which files that lets the server read.

use std::path::{Component, Path, PathBuf};

use cenc_pack::reports::{FileLayout, Inspection};
use cenc_pack::{Input, InspectOptions};
use serde_json::{Value, json};

use crate::paths::{extension, is_standard, printable};
use crate::verdict::Result;

const MATROSKA: &str = "matroska";
const DEFAULT_MANIFEST: &str = "manifest.mpd";

/// Nothing else is served, so that a key file in the folder stays private.
const CONTENT_TYPES: [(&str, &str); 14] = [
    ("mpd", "application/dash+xml"),
    ("m3u8", "application/vnd.apple.mpegurl"),
    ("vtt", "text/vtt"),
    ("mp4", "video/mp4"),
    ("m4s", "video/mp4"),
    ("m4v", "video/mp4"),
    ("m4f", "video/mp4"),
    ("cmfv", "video/mp4"),
    ("m4a", "audio/mp4"),
    ("cmfa", "audio/mp4"),
    ("webm", "video/webm"),
    ("weba", "audio/webm"),
    ("chk", "video/webm"),
    ("hdr", "video/webm"),
];

pub struct Target {
    /// As the user gave it.
    name: String,
    /// Without links.
    path: PathBuf,
    /// The name under which the file, or the folder's MPD, is served.
    main: String,
    /// For a file, whether any track is encrypted; `None` for a folder.
    is_encrypted_file: Option<bool>,
}

/// A regular file that may be served.
pub struct Served {
    pub path: PathBuf,
    pub content_type: &'static str,
}

impl Target {
    pub fn open(given: &Path) -> Result<Self> {
        let name = printable(given);
        let no_pipe = || format!("{name}: a preview seeks, so it needs a file or a folder");
        if is_standard(given) {
            return Err(no_pipe().into());
        }

        let path = given
            .canonicalize()
            .map_err(|error| format!("{name}: cannot open it: {error}"))?;
        if !path.is_file() && !path.is_dir() {
            return Err(no_pipe().into());
        }

        match (path.parent(), path.file_name(), extension(&path).as_str()) {
            _ if path.is_dir() => Self::of_folder(name, path),
            (Some(folder), Some(main), "mpd") => Ok(Self {
                name,
                main: main.to_string_lossy().into(),
                path: folder.into(),
                is_encrypted_file: None,
            }),
            (_, _, "m3u8") => {
                Err(format!("{name}: the page plays DASH. Name the package's folder").into())
            }
            _ => Self::of_file(name, path),
        }
    }

    /// A live package may have no manifest yet.
    fn of_folder(name: String, path: PathBuf) -> Result<Self> {
        let entries = path
            .read_dir()
            .map_err(|error| format!("{name}: cannot open it: {error}"))?;
        let names = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        let manifests = names.filter(|name| extension(Path::new(name)) == "mpd");

        let main = manifests.min_by_key(|name| (name != DEFAULT_MANIFEST, name.clone()));
        Ok(Self {
            name,
            path,
            main: main.unwrap_or(DEFAULT_MANIFEST.into()),
            is_encrypted_file: None,
        })
    }

    fn of_file(name: String, path: PathBuf) -> Result<Self> {
        let inspection = inspect(&name, &path)?;
        let entries = inspection.tracks.iter().flat_map(|track| &track.entries);

        let main = match inspection.format {
            MATROSKA => "file.webm",
            _ => "file.mp4",
        };
        Ok(Self {
            is_encrypted_file: Some(entries.clone().any(|entry| entry.protection.is_some())),
            main: main.into(),
            name,
            path,
        })
    }

    pub fn is_encrypted(&self) -> bool {
        match self.is_encrypted_file {
            Some(is_encrypted) => is_encrypted,
            None => self
                .manifest()
                .is_some_and(|text| text.contains("ContentProtection")),
        }
    }

    /// From the page's URL.
    pub fn media_path(&self) -> String {
        let escaped = self.main.bytes().map(|byte| match byte {
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'.' | b'-' | b'_' => char::from(byte).into(),
            _ => format!("%{byte:02X}"),
        });

        format!("media/{}", escaped.collect::<String>())
    }

    /// The text of a folder's MPD, if it has one now.
    pub fn manifest(&self) -> Option<String> {
        let served = self
            .find(&self.main)
            .filter(|_| self.is_encrypted_file.is_none())?;

        std::fs::read_to_string(served.path).ok()
    }

    /// What the page starts from. A file is read anew, since it may have been replaced.
    pub fn description(&self) -> std::result::Result<Value, String> {
        let inspection = self
            .is_encrypted_file
            .map(|_| inspect(&self.name, &self.path));
        let inspection = inspection.transpose().map_err(|error| error.to_string())?;

        Ok(json!({ "name": self.name, "media": self.media_path(), "file": inspection }))
    }

    /// `relative` has slashes between its names.
    pub fn find(&self, relative: &str) -> Option<Served> {
        let relative = Path::new(relative);
        let content_type = content_type(relative)?;

        let path = match self.is_encrypted_file {
            Some(_) if relative == Path::new(&self.main) => self.path.clone(),
            Some(_) => return None,
            None => self.find_in_folder(relative)?,
        };
        path.is_file().then_some(Served { path, content_type })
    }

    /// Where a link leads must be fit to be served too.
    fn find_in_folder(&self, relative: &Path) -> Option<PathBuf> {
        let is_fit =
            |path: &Path| path.components().all(is_visible) && content_type(path).is_some();
        if !is_fit(relative) {
            return None;
        }

        let path = self.path.join(relative).canonicalize().ok()?;
        is_fit(path.strip_prefix(&self.path).ok()?).then_some(path)
    }
}

fn is_visible(component: Component<'_>) -> bool {
    matches!(component, Component::Normal(name) if !name.as_encoded_bytes().starts_with(b"."))
}

fn content_type(path: &Path) -> Option<&'static str> {
    let ending = extension(path);
    let (_, content_type) = CONTENT_TYPES.iter().find(|(own, _)| *own == ending)?;

    Some(content_type)
}

/// Fails for a file that Media Source Extensions do not take.
fn inspect(name: &str, path: &Path) -> Result<Inspection> {
    let inspection = cenc_pack::inspect(Input::open(path)?.name(name), &InspectOptions::default())?;

    let problem = match inspection.layout {
        _ if inspection.format == MATROSKA => return Ok(inspection),
        Some(FileLayout::Fragmented) => return Ok(inspection),
        Some(FileLayout::Mixed) => {
            "this MP4 has its first samples in moov, and browsers play encrypted MP4 only in \
             fragments. Encrypt the clear file with --fragment"
        }
        Some(FileLayout::Progressive) => {
            "this MP4 is progressive, and browsers play encrypted MP4 only in fragments. Encrypt \
             the clear file with --fragment"
        }
        Some(_) => "this is only a part of a track. Name the folder of its package",
        None => "browsers do not play this container. Encrypt it into MP4 or WebM first",
    };
    Err(format!("{name}: {problem}").into())
}
