//! The files of the page, which are built into the command.

const SCRIPT: &str = "text/javascript; charset=utf-8";

/// The content type and the text of one.
pub fn file(name: &str) -> Option<(&'static str, &'static str)> {
    Some(match name {
        "" => ("text/html; charset=utf-8", include_str!("page/index.html")),
        "style.css" => ("text/css", include_str!("page/style.css")),
        "main.js" => (SCRIPT, include_str!("page/main.js")),
        "bytes.js" => (SCRIPT, include_str!("page/bytes.js")),
        "feeder.js" => (SCRIPT, include_str!("page/feeder.js")),
        "file.js" => (SCRIPT, include_str!("page/file.js")),
        "keys.js" => (SCRIPT, include_str!("page/keys.js")),
        "player.js" => (SCRIPT, include_str!("page/player.js")),
        "presentation.js" => (SCRIPT, include_str!("page/presentation.js")),
        "support.js" => (SCRIPT, include_str!("page/support.js")),
        "view.js" => (SCRIPT, include_str!("page/view.js")),
        _ => return None,
    })
}
