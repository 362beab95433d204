//! Asks a key server for the keys that some inputs need.

use serde::Serialize;

use crate::diagnostics::{Code, Error, Log, Result, Unmonitored};
use crate::id::KeyId;
use crate::jobs::container::Format;
use crate::jobs::encrypt::Measures;
use crate::jobs::input::Input;
use crate::jobs::remux::{Fragmenter, PacketReader};
use crate::keys::drm::{self, FAIRPLAY, WIDEVINE};
use crate::keys::pssh::SystemId;
use crate::keys::{Certificate, KeyClass, SpekeRequest, WantedKey};
use crate::media::Selection;
use crate::protect::{Iv, Scheme};

/// The answer must stay under the limit of a key file.
const MAX_PERIODS: u32 = 1000;

/// Which tracks share a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeySharing {
    /// All of them.
    One,
    /// Video has one key, and audio another.
    #[default]
    Kind,
    /// SD, HD and UHD video have a key each, and audio another.
    Size,
}

/// What to ask for. Start from `default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct KeyRequestOptions {
    /// `widevine`, `playready`, `fairplay`, `common` or system UUIDs. By default Widevine.
    pub systems: Vec<String>,
    /// By default `cbcs` with FairPlay, and else `cenc`.
    pub scheme: Option<Scheme>,
    /// Which tracks share a key.
    pub keys: KeySharing,
    /// Asks for new keys for each of this many periods of rotation.
    pub periods: Option<u32>,
    /// What the key server calls the content. By default a random UUID.
    pub content_id: Option<String>,
    /// Asks for the keys to be encrypted for this certificate.
    pub certificate: Option<Certificate>,
}

/// What [`key_request`] made.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct KeyRequest {
    /// What the key server is to call the content.
    pub content_id: String,
    /// The scheme that the keys are for.
    pub scheme: Scheme,
    /// Each key that is asked for.
    pub keys: Vec<RequestedKey>,
    /// The XML to send.
    pub document: String,
}

/// One key of a [`KeyRequest`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RequestedKey {
    /// Its new, random KID.
    pub kid: KeyId,
    /// `ALL`, `VIDEO`, `AUDIO`, `SD`, `HD` or `UHD`.
    pub tracks: &'static str,
    /// Its place in the cycle of rotation.
    pub period: Option<u32>,
}

/// Writes a SPEKE v2 request with fresh KIDs, for the tracks of `inputs`, or without inputs for any
/// track. Sending it is the caller's business; [`KeySet`](crate::KeySet) reads the answer.
///
/// ```
/// use cenc_pack::{Input, KeyRequestOptions};
///
/// let inputs = vec![Input::open("examples/sample.mp4")?];
/// let request = cenc_pack::key_request(inputs, &KeyRequestOptions::default())?;
/// assert_eq!(request.keys[1].tracks, "AUDIO");
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub fn key_request(inputs: Vec<Input<'_>>, options: &KeyRequestOptions) -> Result<KeyRequest> {
    let systems = systems(options)?;
    let scheme = scheme(options, &systems)?;
    let content_id = match &options.content_id {
        Some(id) if id.trim().is_empty() => return Err(Error::usage("the content ID is empty")),
        Some(id) => id.clone(),
        None => KeyId::generate()?.to_string(),
    };
    let periods = periods(options)?;
    let classes = needed_classes(inputs, options.keys)?;

    let mut keys = Vec::new();
    for period in periods {
        for &class in &classes {
            keys.push(WantedKey {
                kid: KeyId::generate()?,
                class,
                period,
                iv: (scheme == Scheme::Cbcs)
                    .then(|| Iv::random(16))
                    .transpose()?,
            });
        }
    }

    let request = SpekeRequest {
        content_id: &content_id,
        scheme,
        systems: &systems,
        keys: &keys,
        periods: options.periods,
        certificate: options.certificate.as_ref(),
    };
    Ok(KeyRequest {
        document: request.to_document()?,
        content_id,
        scheme,
        keys: keys.iter().map(RequestedKey::of).collect(),
    })
}

impl RequestedKey {
    fn of(key: &WantedKey) -> Self {
        Self {
            kid: key.kid,
            tracks: key.class.0,
            period: key.period,
        }
    }
}

fn systems(options: &KeyRequestOptions) -> Result<Vec<SystemId>> {
    let mut systems = Vec::new();
    for name in &options.systems {
        let system = drm::system_named(name).map_err(|error| Error::usage(error.to_string()))?;
        if !systems.contains(&system) {
            systems.push(system);
        }
    }

    Ok(if systems.is_empty() {
        vec![WIDEVINE]
    } else {
        systems
    })
}

fn scheme(options: &KeyRequestOptions, systems: &[SystemId]) -> Result<Scheme> {
    match options.scheme {
        _ if !systems.contains(&FAIRPLAY) => Ok(options.scheme.unwrap_or_default()),
        None | Some(Scheme::Cbcs) => Ok(Scheme::Cbcs),
        Some(_) => {
            Err(Error::usage("FairPlay plays only cbcs")
                .advise("Ask for cbcs, or leave FairPlay out"))
        }
    }
}

/// One `None` stands for all times.
fn periods(options: &KeyRequestOptions) -> Result<Vec<Option<u32>>> {
    match options.periods {
        None => Ok(vec![None]),
        Some(count @ 1..=MAX_PERIODS) => Ok((0..count).map(Some).collect()),
        Some(_) => Err(Error::usage(format!(
            "the number of periods must be from 1 to {MAX_PERIODS}"
        ))),
    }
}

fn needed_classes(inputs: Vec<Input<'_>>, sharing: KeySharing) -> Result<Vec<KeyClass>> {
    let all = match sharing {
        KeySharing::One => KeyClass::ONE,
        KeySharing::Kind => KeyClass::BY_KIND,
        KeySharing::Size => KeyClass::BY_SIZE,
    };
    if inputs.is_empty() {
        return Ok(all.to_vec());
    }

    let mut found = Vec::new();
    for mut input in inputs {
        found.extend(classes_of(&mut input, all).map_err(|error| error.in_file(&input.name))?);
    }

    if found.is_empty() {
        return Err(Error::new(
            Code::NothingToEncrypt,
            "no key is needed: there is no audio or video track",
        ));
    }
    Ok(all
        .iter()
        .copied()
        .filter(|class| found.contains(class))
        .collect())
}

/// The input is read as packaging will read it, so that the largest frame decides here too.
fn classes_of(input: &mut Input<'_>, all: &[KeyClass]) -> Result<Vec<KeyClass>> {
    if Format::detect(&mut input.source)? == Format::Subtitles {
        return Ok(Vec::new());
    }

    // What it would warn of is for the run that encrypts to say.
    let log = &Log::new(&Unmonitored);
    let selection = Selection {
        is_lenient: true,
        ..Selection::default()
    };
    let reader = PacketReader::open(input, selection, log)?;
    let fragmenter = Fragmenter::with_reader(reader, input, Fragmenter::DEFAULT_LENGTH, log)?;

    let measures = Measures::seen_by(&fragmenter);
    let tracks = fragmenter.tracks()?;
    let media = tracks.iter().filter(|track| track.kind.is_media());
    Ok(media
        .filter_map(|track| {
            all.iter()
                .copied()
                .find(|class| class.holds(measures.subject(track)))
        })
        .collect())
}
