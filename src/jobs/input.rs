//! What a job reads.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use same_file::Handle;

use crate::diagnostics::{Error, Monitor, Result, Unmonitored};
use crate::io::Source;
use crate::io::pipe::{self, Pipe};
use crate::rtp::RtpOptions;

/// The media that a job reads. Its type is told by its content.
pub struct Input<'a> {
    pub(crate) source: Source<'a>,
    pub(crate) name: String,
    pub(crate) monitor: &'a dyn Monitor,
    pub(crate) rtp: RtpOptions,
    /// The file that it reads, which no output may replace.
    pub(crate) file: Option<Arc<Handle>>,
}

impl<'a> Input<'a> {
    pub(crate) fn new(source: Source<'a>) -> Self {
        Self {
            source,
            name: "input".into(),
            monitor: &Unmonitored,
            rtp: RtpOptions::default(),
            file: None,
        }
    }

    /// A file, FIFO or device. A regular file is the fastest input, since only what is needed is
    /// read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let failed = |error| Error::io("open it", error).in_file(&name);
        let file = pipe::open(path.as_ref()).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        if metadata.is_dir() {
            let error = Error::usage("this is a folder").advise("Name a media file");
            return Err(error.in_file(&name));
        }
        if !metadata.is_file() {
            return Ok(Self::reader(Pipe(file)).name(name));
        }

        let handle = file.try_clone().and_then(Handle::from_file).ok();
        Ok(Self {
            file: handle.map(Arc::new),
            ..Self::new(Source::file(file, metadata.len())).name(name)
        })
    }

    /// Standard input, as a stream. Unlike with [`reader`](Self::reader), a job that waits for it
    /// can be cancelled.
    pub fn stdin() -> Result<Self> {
        const NAME: &str = "standard input";

        let failed = |error| Error::io("open it", error).in_file(NAME);
        let handle = Handle::stdin().map_err(failed)?;
        let pipe = Pipe(handle.as_file().try_clone().map_err(failed)?);

        Ok(Self {
            file: Some(Arc::new(handle)),
            ..Self::reader(pipe).name(NAME)
        })
    }

    /// Media in memory.
    pub fn bytes(bytes: &'a [u8]) -> Self {
        Self::new(Source::bytes(bytes))
    }

    /// A stream, read once from start to end. Each fragment is handled as soon as it is whole. What
    /// must be read twice, such as a progressive MP4, waits in an unnamed temporary file.
    pub fn reader(reader: impl Read + Send + 'a) -> Self {
        Self::new(Source::stream(reader))
    }

    /// Sets what errors and reports call this input.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Reports progress and warnings to `monitor` while the job runs.
    #[must_use]
    pub fn monitor(mut self, monitor: &'a dyn Monitor) -> Self {
        self.monitor = monitor;
        self.source.monitor = monitor;
        self
    }

    /// Picks one RTP stream, where a capture or a port carries several.
    #[must_use]
    pub fn ssrc(mut self, ssrc: u32) -> Self {
        self.rtp.ssrc = Some(ssrc);
        self
    }

    /// Keeps only the spatial layers of an RTP stream up to this one. The lowest is 0.
    #[must_use]
    pub fn layer(mut self, highest: u8) -> Self {
        self.rtp.max_layer = Some(highest);
        self
    }

    /// Takes the Opus audio that comes with the video in a capture. An SDP file needs no asking.
    #[must_use]
    pub fn rtp_audio(mut self) -> Self {
        self.rtp.takes_audio = true;
        self
    }

    /// While it [listens](Self::listen), sends RTCP feedback to where the streams come from: receiver
    /// reports, and the requests for packets and key frames that the SDP file allows.
    #[must_use]
    pub fn feedback(mut self) -> Self {
        self.rtp.sends_feedback = true;
        self
    }

    /// Lets the job receive RTP if the input is an SDP file; without this, no input opens a socket.
    /// Recording ends after `idle_timeout` without a packet, or when [`Monitor::stop_listening`]
    /// says so.
    #[must_use]
    pub fn listen(mut self, idle_timeout: Option<Duration>) -> Self {
        self.rtp.may_listen = true;
        self.rtp.idle_timeout = idle_timeout;
        self
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}
