//! The server of `preview`, as any HTTP client on this machine sees it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

use crate::support::*;

/// `KID` and `KEY` in base64url.
const KID_64: &str = "ABEiM0RVZneImaq7zN3u_w";
const KEY_64: &str = "Dx4tPEtaaXiHlqW0w9Lh8A";

struct Server {
    child: Child,
    host: String,
    /// The path of the page.
    base: String,
}

struct Answer {
    status: u16,
    /// In lower case.
    head: String,
    body: Vec<u8>,
}

impl Server {
    fn start(shell: &Shell, words: &str) -> Self {
        let mut command = shell.command(&format!("preview -q --no-open {words}"));
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();

        let mut url = String::new();
        BufReader::new(child.stdout.take().unwrap())
            .read_line(&mut url)
            .unwrap();
        let (host, token) = url
            .trim()
            .strip_prefix("http://")
            .unwrap()
            .split_once('/')
            .unwrap();

        Self {
            child,
            host: host.into(),
            base: format!("/{token}"),
        }
    }

    /// `headers` take the place of the usual `Host`, if they have one. HTTP/1.0 has no chunks.
    fn send(&self, method: &str, path: &str, headers: &str, body: &str) -> TcpStream {
        let base = if path.starts_with('/') {
            ""
        } else {
            &self.base
        };
        let host = match headers.contains("Host") {
            true => String::new(),
            false => format!("Host: {}\r\n", self.host),
        };

        let mut stream = TcpStream::connect(&self.host).unwrap();
        let length = body.len();
        let request = format!(
            "{method} {base}{path} HTTP/1.0\r\n{host}{headers}Content-Length: {length}\r\n\r\n{body}"
        );
        stream.write_all(request.as_bytes()).unwrap();
        stream
    }

    fn get(&self, path: &str, headers: &str) -> Answer {
        Answer::read(self.send("GET", path, headers, ""))
    }

    fn license(&self, headers: &str, kids: &str) -> Answer {
        Answer::read(self.send(
            "POST",
            "license",
            headers,
            &format!(r#"{{"kids":[{kids}]}}"#),
        ))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Answer {
    fn read(mut stream: impl Read) -> Self {
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();

        let end = bytes.windows(4).position(|own| own == b"\r\n\r\n").unwrap();
        let head = String::from_utf8_lossy(&bytes[..end]).to_lowercase();
        Self {
            status: head[9..12].parse().unwrap(),
            head,
            body: bytes[end + 4..].to_vec(),
        }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }
}

fn packaged() -> Shell {
    let shell = Shell::new();
    shell.succeeds("package -k k.toml --out-dir site in.mp4");
    shell
}

#[test]
fn it_answers_only_under_its_own_name_and_token() {
    let shell = packaged();
    let server = Server::start(&shell, "-k k.toml site");
    let port = server.host.strip_prefix("127.0.0.1:").unwrap();

    assert_has(server.get("", "").text(), "<video");
    assert_has(
        server.get("", "").head,
        "content-security-policy: default-src 'self'",
    );
    assert_eq!(
        server
            .get("", &format!("Host: localhost:{port}\r\n"))
            .status,
        200
    );
    for host in [
        format!("example.com:{port}"),
        "127.0.0.1:1".into(),
        format!("127.0.0.1.example.com:{port}"),
    ] {
        assert_eq!(server.get("", &format!("Host: {host}\r\n")).status, 403);
    }

    for path in [
        "/",
        "/media/manifest.mpd",
        "/0123/media/manifest.mpd",
        "/license",
    ] {
        let answer = server.get(path, "");
        assert_eq!((answer.status, answer.body.len()), (404, 0));
        assert_has(answer.head, "cache-control: no-store");
    }

    let other = Server::start(&shell, "site");
    assert!(other.base != server.base && server.base.len() > 32);
    assert!(
        server
            .get("/time", "")
            .text()
            .parse::<jiff::Timestamp>()
            .is_ok()
    );
}

#[test]
fn only_the_media_of_the_target_is_served() {
    let shell = packaged();
    for name in ["site/k.toml", "site/keys.mp4", "site/.hidden.mp4"] {
        shell.write(name, shell.read("k.toml"));
    }
    for (target, link) in [
        ("../in.mp4", "out.mp4"),
        ("..", "up"),
        ("k.toml", "k.m4s"),
        ("video-1/1.m4s", "in.m4s"),
    ] {
        std::os::unix::fs::symlink(target, shell.path("site").join(link)).unwrap();
    }

    let server = Server::start(&shell, "-k site/keys.mp4 site");
    assert_eq!(
        server.get("media/in.m4s", "").body,
        shell.read("site/video-1/1.m4s")
    );

    let absolute = shell.path("in.mp4").display().to_string();
    for path in [
        "k.toml",
        "keys.mp4",
        ".hidden.mp4",
        "out.mp4",
        "up/in.mp4",
        "k.m4s",
        "../in.mp4",
        "%2e%2e%2fin.mp4",
        &absolute,
        "video-1",
    ] {
        assert_eq!(
            server.get(&format!("media/{path}"), "").status,
            404,
            "{path}"
        );
    }

    shell.succeeds("-k k.toml --fragment in.mp4 out.mp4");
    let server = Server::start(&shell, "-k k.toml out.mp4");
    assert_eq!(server.get("media/file.mp4", "").body, shell.read("out.mp4"));
    assert_eq!(server.get("media/in.mp4", "").status, 404);
}

#[test]
fn keys_go_only_to_the_page_and_only_those_asked_for() {
    let shell = packaged();
    let more = format!(
        "[[keys]]\nkid = \"{}\"\nkey = \"{}\"\n",
        "00".repeat(16),
        "ff".repeat(16)
    );
    let server = Server::start(&shell, "-k k.toml site");
    let zero_kid = format!("\"{}\"", "A".repeat(22));
    assert_eq!(server.license("", &zero_kid).status, 404);

    // It is added while the server runs.
    shell.write("k.toml", [shell.read("k.toml"), more.into()].concat());
    assert_has(
        server.license("", &zero_kid).text(),
        r#""k":"_____________________w""#,
    );

    let asked = format!("\"{KID_64}\"");
    let answer = server.license(&format!("Origin: http://{}\r\n", server.host), &asked);
    let keys = serde_json::from_slice::<serde_json::Value>(&answer.body).unwrap()["keys"].take();
    assert_eq!(
        keys,
        serde_json::json!([{ "kty": "oct", "kid": KID_64, "k": KEY_64 }])
    );
    assert!(!answer.head.contains("access-control"));

    for origin in ["http://example.com", "http://127.0.0.1:1", "null"] {
        assert_eq!(
            server
                .license(&format!("Origin: {origin}\r\n"), &asked)
                .status,
            403
        );
    }
    assert_eq!(server.license("", "").status, 400);
    assert_eq!(server.license("", "\"short\"").status, 400);
    assert_eq!(server.get("license", "").status, 405);
    assert!(!server.get("target.json", "").text().contains(KEY));
}

#[test]
fn media_is_served_in_ranges_to_any_origin() {
    let shell = packaged();
    shell.write("site/ten.mp4", "0123456789");
    let server = Server::start(&shell, "-k k.toml site");

    for (range, status, body, stated) in [
        ("2-4", 206, "234", "content-range: bytes 2-4/10"),
        ("7-", 206, "789", "content-range: bytes 7-9/10"),
        ("-2", 206, "89", "content-range: bytes 8-9/10"),
        (
            "8-18446744073709551615",
            206,
            "89",
            "content-range: bytes 8-9/10",
        ),
        ("10-", 416, "", "content-range: bytes */10"),
        ("0-1,4-5", 200, "0123456789", "accept-ranges: bytes"),
    ] {
        let answer = server.get("media/ten.mp4", &format!("Range: bytes={range}\r\n"));
        assert_eq!((answer.status, answer.text().as_str()), (status, body));
        assert_has(&answer.head, stated);
        assert_has(&answer.head, "access-control-allow-origin: *");
    }
}

#[test]
fn a_growing_segment_is_sent_as_it_grows_and_the_next_is_waited_for() {
    let shell = Shell::new();
    std::fs::create_dir_all(shell.path("site/video-1")).unwrap();
    shell.write(
        "site/manifest.mpd",
        r#"<MPD type="dynamic" availabilityTimeComplete="false"/>"#,
    );
    shell.write("site/video-1/1.m4s", "first");
    let server = Server::start(&shell, "site");

    let mut growing = BufReader::new(server.send("GET", "media/video-1/1.m4s", "", ""));
    let next = server.send("GET", "media/video-1/2.m4s", "", "");
    let mut seen = Vec::new();
    while !seen.ends_with(b"first") {
        assert!(growing.read_until(b't', &mut seen).unwrap() > 0);
    }

    let mut file = std::fs::File::options()
        .append(true)
        .open(shell.path("site/video-1/1.m4s"))
        .unwrap();
    file.write_all(b" and last").unwrap();
    shell.write("site/video-1/2.m4s", "next");
    shell.write("site/video-1/3.m4s", "");

    assert_eq!(Answer::read(seen.chain(growing)).text(), "first and last");
    assert_eq!(Answer::read(next).text(), "next");
}

#[test]
fn what_no_browser_plays_is_refused_with_advice() {
    let shell = packaged();
    shell.succeeds("-k k.toml in.mp4 out.mp4");
    shell.write("in.ivf", data("streams/tiny-odd.ivf"));
    let refusal = |target: &str| shell.fails(&format!("preview --no-open -k k.toml {target}"));

    assert_has(refusal("out.mp4"), "--fragment");
    assert_has(refusal("in.ivf"), "Encrypt it into MP4 or WebM");
    assert_has(refusal("site/video-1/init.mp4"), "Name the folder");
    assert_has(refusal("site/master.m3u8"), "Name the package's folder");
    assert_has(refusal("missing"), "cannot open it");
    assert_has(refusal("-"), "needs a file or a folder");

    let server = Server::start(&shell, "-k k.toml site");
    let port = server.host.rsplit(':').next().unwrap();
    assert_has(
        refusal(&format!("--port {port} site")),
        "Choose another --port",
    );
}

#[test]
fn an_interrupt_ends_it_well() {
    let mut server = Server::start(&packaged(), "site");

    let id = server.child.id().to_string();
    std::process::Command::new("kill").arg(id).status().unwrap();
    assert_eq!(server.child.wait().unwrap().code(), Some(0));
}
