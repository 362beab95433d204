//! Other packagers take keys as arguments, so people try that here. An error must not repeat one.

use std::path::Path;

use cenc_pack::Key;

/// `message` without any part of an argument that reads as a key.
pub fn without_keys(message: &str) -> String {
    let mut message = message.to_owned();

    for word in std::env::args_os().skip(1) {
        let word = word.to_string_lossy();
        if Path::new(&*word).exists() {
            continue;
        }

        // A message may hold a part of such a word, with its line breaks escaped.
        if word.contains("PRIVATE KEY") {
            return "a private key was given as an argument. Put it in a file, and pass that file's name".into();
        }

        for part in word.split(['=', ':', ',']).chain(word.strip_prefix("-k")) {
            if part.parse::<Key>().is_ok() {
                message = message.replace(part, "<a key, not shown>");
            }
        }
    }
    message
}
