//! The options of `preview`, and its run from the first connection to Ctrl-C.

use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;
use std::{io, thread};

use rand::TryRng;
use rand::rngs::SysRng;
use serde::Serialize;

use super::license::Licenser;
use super::routes::{self, Site};
use super::target::Target;
use crate::console::{self, Console};
use crate::keys::PrivateKeyArg;
use crate::verdict::{Result, Verdict};

pub const EXAMPLES: &str = "\
Examples:
  cenc-pack preview -k k.toml fragmented.mp4
  cenc-pack preview -k k.toml site
  cenc-pack preview -k k.toml --no-open --port 8000 site";

/// How often it looks whether Ctrl-C has come.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
pub struct Args {
    /// A fragmented MP4, a WebM file, or the folder of a static or live package
    #[arg(value_name = "FILE|FOLDER")]
    target: PathBuf,
    /// The key file; clear media needs none
    #[arg(short, long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    #[command(flatten)]
    private_key: PrivateKeyArg,
    /// The port on 127.0.0.1; without it, any that is free
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Only print the URL; do not open a browser
    #[arg(long)]
    no_open: bool,
}

#[derive(Serialize)]
struct Addresses {
    /// Of the page.
    url: String,
    /// Of the file or the MPD, for other players.
    media_url: String,
}

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    let target = Target::open(&args.target)?;
    let licenser = match args.key_file {
        Some(path) => {
            let (keys, private_key) = args.private_key.load_both(&path, console)?;
            Some(Licenser::new(keys, path, private_key))
        }
        None => None,
    };
    if licenser.is_none() && target.is_encrypted() {
        console.warn("no key file is given, so the page cannot play this. Pass --key-file");
    }

    let port = args.port.unwrap_or(0);
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .map_err(|error| format!("cannot listen on port {port}: {error}. Choose another --port"))?;
    let site = Site {
        port: listener.local_addr()?.port(),
        token: new_token()?,
        target,
        licenser,
    };

    let url = format!("http://127.0.0.1:{}/{}/", site.port, site.token);
    let addresses = Addresses {
        media_url: format!("{url}{}", site.target.media_path()),
        url,
    };
    console.start_recording();
    console.report(&addresses, |out| writeln!(out, "{}", addresses.url))?;
    if !console.quiet {
        console::say(&format!("other players can play {}", addresses.media_url));
        console::say("Ctrl-C ends the preview");
    }
    if !args.no_open {
        open_browser(addresses.url);
    }

    serve(listener, site, console).map_err(|error| format!("cannot serve it: {error}"))?;
    Ok(Verdict::Fine)
}

fn new_token() -> Result<String> {
    let mut bytes = [0; 18];
    SysRng.try_fill_bytes(&mut bytes)?;

    Ok(hex::encode(bytes))
}

/// The opener may not return until the browser ends.
fn open_browser(url: String) {
    thread::spawn(move || {
        if open::that(url).is_err() {
            console::say("note: no browser could be opened; open the URL yourself");
        }
    });
}

fn serve(listener: TcpListener, site: Site, console: &Console) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    listener.set_nonblocking(true)?;

    runtime.block_on(async {
        let listener = tokio::net::TcpListener::from_std(listener)?;
        tokio::spawn(axum::serve(listener, routes::router(site)).into_future());

        while !console.should_stop() {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        io::Result::Ok(())
    })?;

    runtime.shutdown_background();
    Ok(())
}
