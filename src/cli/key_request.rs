//! `cenc-pack key-request`.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use cenc_pack::{Certificate, KeyRequestOptions, KeySharing, Scheme};

use crate::console::Console;
use crate::verdict::{Result, Verdict};
use crate::{files, paths, values};

pub const EXAMPLES: &str = "\
Example:
  cenc-pack key-request --keys size --certificate cert.pem 720p.mp4 1080p.mp4 |
    curl -fsS -H 'Content-Type: application/xml' -H 'X-Speke-Version: 2.0' --data-binary @- \"$URL\" |
    cenc-pack package -k - --private-key key.pem --out-dir site 720p.mp4 1080p.mp4";

#[derive(clap::Args)]
pub struct Args {
    /// Ask only for the keys that these inputs need [default: all that --keys names]
    #[arg(value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// widevine, playready, fairplay, common or a UUID (repeatable) [default: widevine]
    #[arg(long = "system", value_name = "NAME", value_delimiter = ',')]
    systems: Vec<String>,
    /// The protection scheme [default: cbcs with fairplay, else cenc]
    #[arg(long, ignore_case = true, value_parser = values::scheme())]
    scheme: Option<Scheme>,
    /// One key for all, one each for video and audio, or one each for SD, HD, UHD and audio
    #[arg(long, default_value = "kind", value_parser = values::key_sharing())]
    keys: KeySharing,
    /// Ask for keys for this many periods, which --rotate goes through
    #[arg(long, value_name = "N")]
    periods: Option<u32>,
    /// What the key server is to call the content [default: a random UUID]
    #[arg(long, value_name = "ID")]
    content_id: Option<String>,
    /// Ask for the keys to be encrypted for this X.509 certificate
    #[arg(long, value_name = "PEM")]
    certificate: Option<PathBuf>,
}

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    files::check_stdin(args.inputs.iter().chain(&args.certificate))?;

    let mut options = KeyRequestOptions::default();
    options.systems = args.systems;
    options.scheme = args.scheme;
    options.keys = args.keys;
    options.periods = args.periods;
    options.content_id = args.content_id;
    options.certificate = args.certificate.as_deref().map(certificate).transpose()?;

    let inputs = args.inputs.iter().map(|path| files::input(path));
    let request = cenc_pack::key_request(inputs.collect::<Result<_>>()?, &options)?;

    console.report(&request, |out| out.write_all(request.document.as_bytes()))?;
    Ok(Verdict::Fine)
}

fn certificate(path: &Path) -> Result<Certificate> {
    if paths::is_standard(path) {
        return Ok(Certificate::read(io::stdin())?);
    }

    let name = paths::printable(path);
    let file = File::open(path)
        .map_err(|error| format!("{name}: cannot open the certificate: {error}"))?;
    Ok(Certificate::read(file).map_err(|error| format!("{name}: {error}"))?)
}
