//! The command line. Help, the man page and completions all come from this one definition.

use clap::{Parser, Subcommand};

use crate::{decrypt, encrypt, inspect, key_request, keygen, package, preview, vectors, verify};

const EXAMPLES: &str = "\
Examples:
  cenc-pack keygen k.toml
  cenc-pack --key-file k.toml in.mp4 out.mp4
  cenc-pack -k k.toml --fragment --scheme cbcs in.webm out.mp4
  cenc-pack -k k.toml in.webm out.webm
  vpxenc --ivf -o - in.y4m | cenc-pack -k k.toml - - > out.mp4
  cenc-pack verify -k k.toml --source in.mp4 out.mp4
  cenc-pack package -k k.toml --out-dir site 720p.mp4 1080p.mp4
  cenc-pack preview -k k.toml site

Exit status: 0 on success, 1 when verify or vectors --check finds a fault, \
2 on any other failure.";

/// Common Encryption for VP9: exact, lossless, and as fast as copying the file.
///
/// It takes H.264, HEVC and AV1 too. Without a command, it encrypts IN into OUT.
#[derive(Parser)]
#[command(name = "cenc-pack", version, after_help = EXAMPLES, max_term_width = 110)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub encrypt: encrypt::Args,
    /// Print one JSON document in place of the text report
    #[arg(long, global = true, display_order = 100)]
    pub json: bool,
    /// Print only errors and warnings
    #[arg(short, long, global = true, display_order = 100)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Encrypt MP4, IVF, WebM or RTP into MP4 or WebM (the default)
    #[command(after_help = encrypt::EXAMPLES)]
    Encrypt(encrypt::Args),
    /// Decrypt MP4 or WebM from any packager
    #[command(after_help = decrypt::EXAMPLES)]
    Decrypt(decrypt::Args),
    /// Check that files are encrypted as the standards and the codec bindings demand
    #[command(after_help = verify::EXAMPLES)]
    Verify(verify::Args),
    /// Describe a clear or encrypted file, or an RTP capture
    #[command(after_help = inspect::EXAMPLES)]
    Inspect(inspect::Args),
    /// Write encrypted CMAF or WebM segments with DASH and HLS manifests
    #[command(after_help = package::EXAMPLES)]
    Package(package::Args),
    /// Play an encrypted file or a package in the browser
    #[command(after_help = preview::EXAMPLES)]
    Preview(preview::Args),
    /// Make a key file with a random KID and key
    Keygen(keygen::Args),
    /// Print a SPEKE v2 request for a key server, with fresh KIDs
    #[command(after_help = key_request::EXAMPLES)]
    KeyRequest(key_request::Args),
    /// Write or check the conformance vectors
    #[command(after_help = vectors::EXAMPLES)]
    Vectors(vectors::Args),
    /// Print the completion script for a shell
    #[command(after_help = "Example:\n  cenc-pack completions bash > \
                            ~/.local/share/bash-completion/completions/cenc-pack")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:\n  cenc-pack man | man -l -")]
    Man,
}
