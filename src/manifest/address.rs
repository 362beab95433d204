//! Where a manifest says that a file is, relative to the folder of the package.

use std::path::{Component, Path, PathBuf};

/// No file in a package has a longer path, and each listed segment keeps a copy of its own.
const MAX_LEN: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Address {
    /// Names with slashes between them. The last is empty for a folder.
    Inside(String),
    /// A URL, an absolute path, or a path that climbs out.
    Outside,
}

impl Address {
    /// Resolves a URI reference against this (RFC 3986, 5.2).
    pub fn join(&self, reference: &str) -> Self {
        let Self::Inside(base) = self else {
            return Self::Outside;
        };
        let reference = reference
            .trim()
            .split(['?', '#'])
            .next()
            .unwrap_or_default();
        if reference.is_empty() {
            return self.clone();
        }

        let has_scheme = reference
            .split('/')
            .next()
            .is_some_and(|first| first.contains(':'));
        let path = percent_decoded(reference);
        if has_scheme || path.starts_with('/') {
            return Self::Outside;
        }

        let mut names: Vec<&str> = base.split('/').collect();
        names.pop();
        for name in path.split('/') {
            match name {
                "" | "." => {}
                ".." if names.pop().is_some() => {}
                _ if is_plain_name(name) => names.push(name),
                _ => return Self::Outside,
            }
        }

        if matches!(path.rsplit('/').next(), Some("" | "." | "..")) {
            names.push("");
        }
        let joined = names.join("/");
        if joined.len() > MAX_LEN {
            Self::Outside
        } else {
            Self::Inside(joined)
        }
    }

    pub fn path_in(&self, folder: &Path) -> Option<PathBuf> {
        match self {
            Self::Inside(path) => Some(folder.join(path)),
            Self::Outside => None,
        }
    }
}

/// On Windows, a backslash or a drive would make it more.
fn is_plain_name(name: &str) -> bool {
    let mut components = Path::new(name).components();

    matches!(
        (components.next(), components.next()),
        (Some(Component::Normal(_)), None)
    )
}

fn percent_decoded(text: &str) -> String {
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();

    while let Some((&first, after)) = rest.split_first() {
        let escaped = after
            .get(..2)
            .filter(|_| first == b'%')
            .and_then(|digits| hex::decode(digits).ok());

        rest = if escaped.is_some() {
            &after[2..]
        } else {
            after
        };
        bytes.extend(escaped.unwrap_or(vec![first]));
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
