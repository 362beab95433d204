//! What each fuzz target does. They use the public API only, so a parser is reached through its
//! container.

use std::io::{Cursor, sink};
use std::sync::LazyLock;
use std::time::Duration;

use cenc_pack::*;

static KEYS: LazyLock<KeySet> =
    LazyLock::new(|| KeySet::read(&include_bytes!("../../tests/data/key.toml")[..]).unwrap());

/// Every job, with options picked by the input's length. What encrypting writes must be readable.
pub fn all_jobs(data: &[u8]) {
    let pick = data.len();
    let input = || {
        if pick % 7 == 0 {
            Input::reader(data)
        } else {
            Input::bytes(data)
        }
    };
    let mut options = EncryptOptions::default();
    options.scheme = Some([Scheme::Cenc, Scheme::Cbcs, Scheme::Cens, Scheme::Cbc1][pick % 4]);
    options.aux_info = [AuxInfo::Both, AuxInfo::Senc, AuxInfo::Saio][pick % 3];
    options.fragment = (pick % 5 == 0).then_some(Duration::from_millis(200));
    options.clear_lead = Duration::from_millis(u64::from(pick % 11 == 0));
    encrypt_and_check(input(), &options);

    options.format = OutputFormat::Webm;
    options.scheme = None;
    options.aux_info = AuxInfo::default();
    options.salvage = pick % 2 == 0;
    encrypt_and_check(input(), &options);

    let _ = decrypt(
        input(),
        Output::seekable(Cursor::new(Vec::new())),
        &KEYS,
        &DecryptOptions::default(),
    );
    let _ = Verifier::new().keys(&KEYS).check(input());
    describe(data);
}

fn encrypt_and_check(input: Input<'_>, options: &EncryptOptions) {
    let mut encrypted = Cursor::new(Vec::new());

    if encrypt(input, Output::seekable(&mut encrypted), &KEYS, options).is_ok() {
        Verifier::new()
            .keys(&KEYS)
            .check(Input::bytes(encrypted.get_ref()))
            .unwrap();
    }
}

fn describe(data: &[u8]) {
    let mut options = InspectOptions::default();
    (options.samples, options.boxes) = (true, true);
    let _ = inspect(Input::bytes(data), &options);
    let mut verifier = Verifier::new();
    let _ = verifier.check(Input::bytes(data));
    verifier.finish();
}

fn atom(kind: &str, parts: &[&[u8]]) -> Vec<u8> {
    [
        &words(&[8 + parts.concat().len()]),
        kind.as_bytes(),
        &parts.concat(),
    ]
    .concat()
}

fn words(values: &[usize]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|&value| (value as u32).to_be_bytes())
        .collect()
}

/// An MP4 with one video sample.
fn wrapped(format: &str, config: &[u8], sample: &[u8], in_moov: &[u8]) -> Vec<u8> {
    let entry = atom(
        format,
        &[&words(&[0, 1, 0, 0, 0, 0, 64 << 16 | 64]), &[0; 50], config],
    );
    let tables = [
        ("stsc", &[0, 1, 1, 1, 1][..]),
        ("stsz", &[0, 0, 1, sample.len()]),
        ("stco", &[0, 1, 8]),
    ];
    let tables = tables
        .map(|(kind, fields)| atom(kind, &[&words(fields)]))
        .concat();
    let minf = atom(
        "minf",
        &[&atom(
            "stbl",
            &[&atom("stsd", &[&words(&[0, 1]), &entry]), &tables],
        )],
    );
    let mdia = atom(
        "mdia",
        &[
            &atom("mdhd", &[&words(&[0, 0, 0, 30, 0, 0])]),
            &atom("hdlr", &[&[0; 8], b"vide"]),
            &minf,
        ],
    );
    let trak = atom("trak", &[&atom("tkhd", &[&words(&[0, 0, 0, 1])]), &mdia]);
    [atom("mdat", &[sample]), atom("moov", &[&trak, in_moov])].concat()
}

// The seeds decide which container or kind of key file is explored.
pub use self::{all_jobs as ivf, all_jobs as mp4, all_jobs as rtp, all_jobs as webm};
pub use self::{any_keys as cpix, any_keys as key_file};

pub fn vp9(data: &[u8]) {
    let encryptor = SampleEncryptor::new(&Key::new([1; 16]), Scheme::Cbcs).unwrap();

    encrypt_twice(encryptor.assume_size(4096, 64), data);
    describe(&wrapped("vp09", &[], data, &[]));
}

pub fn vp8(data: &[u8]) {
    all_jobs(&wrapped("vp08", &[], data, &[]));
}

pub fn avc(data: &[u8]) {
    configured_video(data, VideoCodec::H264, "avc1", "avcC");
}

pub fn hevc(data: &[u8]) {
    configured_video(data, VideoCodec::Hevc, "hvc1", "hvcC");
}

pub fn av1(data: &[u8]) {
    configured_video(data, VideoCodec::Av1, "av01", "av1C");
}

/// The first bytes are the configuration record, and the rest is a sample.
fn configured_video(data: &[u8], codec: VideoCodec, format: &str, record_box: &str) {
    const RECORD_LEN: usize = 160;
    let Some((record, sample)) = data.split_at_checked(RECORD_LEN) else {
        return;
    };

    let encryptor = SampleEncryptor::new(&Key::new([1; 16]), Scheme::Cbcs).unwrap();
    if let Ok(encryptor) = encryptor.codec(codec, record) {
        encrypt_twice(encryptor, sample);
    }
    all_jobs(&wrapped(format, &atom(record_box, &[record]), sample, &[]));
}

/// So that the second sample meets the references and parameter sets of the first.
fn encrypt_twice(mut encryptor: SampleEncryptor, sample: &[u8]) {
    for _ in 0..2 {
        if let Ok(result) = encryptor.encrypt(&mut sample.to_vec()) {
            let entry_len = |entry: &Subsample| usize::from(entry.clear) + entry.protected as usize;
            assert_eq!(
                result.map.iter().map(entry_len).sum::<usize>(),
                sample.len()
            );
        }
    }
}

/// The first byte says how much of the rest is `dvc1`.
pub fn vc1(data: &[u8]) {
    if let Some((record, sample)) = data
        .split_first()
        .and_then(|(&len, rest)| rest.split_at_checked(len.into()))
    {
        describe(&wrapped("vc-1", &atom("dvc1", &[record]), sample, &[]));
    }
}

/// Without `Input::listen`, the description is parsed and no socket is opened.
pub fn sdp(data: &[u8]) {
    let _ = inspect(
        Input::bytes(&[b"v=0\n", data].concat()),
        &InspectOptions::default(),
    );
}

pub fn any_keys(data: &[u8]) {
    if let Ok(keys) = KeySet::read(data) {
        let mut options = EncryptOptions::default();
        options.rotate = (data.len() % 2 == 0).then_some(Duration::from_millis(100));
        let _ = encrypt(
            Input::bytes(include_bytes!("../../tests/data/streams/tiny-odd.mp4")),
            Output::writer(sink()),
            &keys,
            &options,
        );
    }
}

/// A box's fields, as a file and as a key file would hold them.
pub fn pssh(data: &[u8]) {
    let pssh = atom("pssh", &[data]);
    describe(&wrapped("vp09", &[], &[0x88], &pssh));
    let digits: String = pssh.iter().map(|byte| format!("{byte:02x}")).collect();
    let _ = KeySet::read(
        format!(
            "{}[[pssh]]\nbox = '{digits}'",
            include_str!("../../tests/data/key.toml")
        )
        .as_bytes(),
    );
}
