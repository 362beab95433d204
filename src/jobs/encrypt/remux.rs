//! Encrypts into one file of new fragments.

use super::options::EncryptOptions;
use super::outcome::Ending;
use super::protector::Protector;
use super::writer::FileWriter;
use crate::diagnostics::{Log, Result};
use crate::io::Sink;
use crate::jobs::input::Input;
use crate::jobs::remux::Fragmenter;
use crate::keys::KeySet;
use crate::protect::IvRanges;

pub(super) fn run(
    input: &mut Input<'_>,
    sink: &mut Sink,
    keys: &KeySet,
    options: &EncryptOptions,
    log: &Log<'_>,
) -> Result<Ending> {
    let protector = Protector::new(keys, options, log, IvRanges::default())?;
    let length = options.fragment.unwrap_or(EncryptOptions::DEFAULT_FRAGMENT);
    let mut fragmenter = Fragmenter::open(input, options.selection(), length, log)?;
    let mut writer = FileWriter::start(&mut fragmenter, protector, options, sink, log)?;

    let reader_is_waiting = fragmenter.is_live() && !sink.is_seekable();
    fragmenter.run(input, log, |fragment, source| {
        writer.write(&fragment, source, sink)?;

        match reader_is_waiting {
            true => sink.flush(),
            false => Ok(()),
        }
    })?;
    writer.finish(&fragmenter, sink, log)?;

    match fragmenter.stopped_by {
        Some(error) if writer.has_protected() => Ok(Ending::Stopped(error)),
        Some(error) => Err(error),
        None => {
            let report = writer.into_report(&fragmenter.reader, sink.position(), options, log)?;
            Ok(Ending::Complete(report.into()))
        }
    }
}
