//! Audio is described by its own configuration. The interop tests decode what FFmpeg encoded.

use crate::boxes::*;
use crate::matroska::*;
use crate::site::*;
use crate::support::*;

/// Each value with its width in bits, and zeros to the end of the byte.
fn packed(fields: &[(u64, usize)]) -> Vec<u8> {
    let bits: String = fields
        .iter()
        .map(|(value, width)| format!("{value:0width$b}"))
        .collect();
    let byte = |bits: &[u8]| format!("{:0<8}", str::from_utf8(bits).unwrap());

    bits.as_bytes()
        .chunks(8)
        .map(|bits| u8::from_str_radix(&byte(bits), 2).unwrap())
        .collect()
}

/// The codecs string, channels and sampling rate of the first audio track, by the MPD.
#[track_caller]
fn described(file: &[u8]) -> (String, u32, u32) {
    let site = Site::of(file);
    assert_eq!(site.warning_codes(), [""; 0]);

    (
        site.attributes("Representation", "codecs").pop().unwrap(),
        site.attributes("AudioChannelConfiguration", "value")[0]
            .parse()
            .unwrap(),
        site.attributes("Representation", "audioSamplingRate")[0]
            .parse()
            .unwrap(),
    )
}

/// Its sample entry says 2 channels at 8,000 Hz.
fn mp4(kind: &str, config: &[u8], frame: &[u8]) -> Vec<u8> {
    let frame = [frame, &[0; 32]].concat();

    progressive("soun", &sound_entry(kind, 2, 16, config), &[frame], &[])
}

fn esds(object_type: u8, config: &[u8]) -> Vec<u8> {
    let descriptor = |tag: u8, body: &[u8]| [&[tag, body.len() as u8], body].concat();
    let decoder = [&[object_type, 0x15][..], &[0; 11], &descriptor(5, config)].concat();

    atom(
        "esds",
        &[
            &[0; 4],
            &descriptor(3, &[&[0; 3], &descriptor(4, &decoder)[..]].concat()),
        ],
    )
}

#[test]
fn files_are_described_as_their_configurations_say() {
    for (name, codecs, channels, rate) in [
        ("quicktime-aac.mov", "mp4a.40.2", 1, 48_000),
        ("he-aac-v2.mp4", "mp4a.40.29", 2, 48_000),
        ("he-aac.mkv", "mp4a.40.5", 2, 48_000),
        ("flac-96k.mp4", "flac", 1, 96_000),
        ("eac3-7.1.mp4", "ec-3", 8, 48_000),
        ("eac3-joc.mp4", "ec-3", 6, 48_000),
    ] {
        let expected = (codecs.into(), channels, rate);
        assert_eq!(
            described(&data(&format!("tracks/{name}"))),
            expected,
            "{name}"
        );
    }
}

#[test]
fn quicktime_aac_gets_an_iso_sample_entry() {
    let init = Site::of(&data("tracks/quicktime-aac.mov")).bytes("audio-1/init.mp4");
    let entry = root(&init).get(&format!("{STBL}/stsd/enca"));

    assert_eq!((entry.int(8, 2), entry.kinds()), (0, "esds sinf".into()));
}

#[test]
fn aac_has_the_channels_of_its_program_config_element_and_any_rate() {
    // AAC-LC at 96 kHz with no channel configuration. In front are a single channel and a pair, at
    // the side a pair, behind a single channel, and there is one LFE.
    let start = [(2, 5), (0, 4), (0, 4), (0, 3), (0, 4), (1, 2), (0, 4)];
    let counts = [(2, 4), (1, 4), (1, 4), (1, 2), (0, 3), (0, 4), (0, 3)];
    let elements = [(0, 5), (0x10, 5), (0x11, 5), (1, 5), (0, 4)];
    let config = [packed(&[&start[..], &counts, &elements].concat()), vec![0]].concat();

    assert_eq!(
        described(&mp4("mp4a", &esds(0x40, &config), &[])),
        ("mp4a.40.2".into(), 7, 96_000)
    );
}

#[test]
fn mp3_is_described_by_its_first_frame() {
    // MPEG-1 layer III at 44.1 kHz, one channel.
    let file = mp4("mp4a", &esds(0x6b, &[]), &[0xff, 0xfb, 0x90, 0xc0]);

    assert_eq!(described(&file), ("mp4a.6B".into(), 1, 44_100));
}

#[test]
fn immersive_codecs_have_their_parameters() {
    // The codecs string, the MPD's channel configuration, and the count in HLS.
    let check = |file: &[u8], codecs: &str, configuration: &str, count: &str| {
        let site = Site::new(&[&data("streams/tiny-odd.mp4"), file], |_| ());

        assert_eq!(site.attributes("Representation", "codecs")[1], codecs);
        assert_eq!(
            site.attributes("AudioChannelConfiguration", "value")[0],
            configuration
        );
        assert_has(site.text("master.m3u8"), &format!("CHANNELS=\"{count}\""));
    };

    // Low complexity level 3, for layout 19, which is 7.1.4.
    check(
        &mp4("mhm1", &atom("mhaC", &[&[1, 0x0d, 19, 0, 0]]), &[]),
        "mhm1.0x0d",
        "19",
        "12",
    );

    // The sequence header and a codec config.
    let obus = b"\xf8\x06iamf\0\x01\x00\x05\x07Opus";
    let iacb = atom("iacb", &[&[1, obus.len() as u8], obus]);
    check(&mp4("iamf", &iacb, &[]), "iamf.000.001.Opus", "2", "2");

    // The mask has the front and surround pairs, the centre and LFE.
    let ac4 = data("tracks/ac4.mp4");
    check(&ac4, "ac-4.02.01.00", "000047", "6");

    // Immersive stereo is presentation version 2.
    let at = ac4.windows(4).position(|name| name == b"dac4").unwrap() + 16;
    check(
        &[&ac4[..at], &[2], &ac4[at + 1..]].concat(),
        "ac-4.02.02.00",
        "000047",
        "6",
    );
}

#[test]
fn a_codec_that_cannot_be_described_draws_a_warning() {
    for kind in ["mp4a", "mhm1", "abcd"] {
        assert_eq!(
            Site::of(&mp4(kind, &[], &[])).warning_codes(),
            ["unknown-codec"]
        );
    }
}

/// The payload of the configuration box, the timescale, and the durations of two laced frames.
fn from_matroska(
    codec: &str,
    private: &[u8],
    frame: &[u8],
    kind: &str,
) -> (Vec<u8>, usize, Vec<usize>) {
    let rate = element(0xe1, &[&element(0xb5, &[&48_000_f32.to_be_bytes()])]);
    let block = element(0xa3, &[&[0x82, 0, 0, 0x84, 1], frame, frame]);
    let file = encrypted(
        &webm(
            &[video_track(&[]), audio_track(codec, private, &rate)],
            &[&block],
        ),
        |_| (),
    );

    let trak = root(&file).all("moov/trak")[1];
    (
        trak.get(&format!("mdia/minf/stbl/stsd/enca/{kind}"))
            .payload()
            .to_vec(),
        trak.get("mdia/mdhd").int(12, 4),
        tracks(&file)[1]
            .iter()
            .map(|sample| sample.duration)
            .collect(),
    )
}

fn padded(fields: &[(u64, usize)], len: usize) -> Vec<u8> {
    let mut frame = packed(fields);
    frame.resize(len, 0);
    frame
}

#[test]
fn ac3_from_matroska_gets_the_fields_of_its_first_frame() {
    // 48 kHz, 64 kbit/s, bsid 8, 3/2 with both mix levels, and LFE.
    let frame = padded(
        &[
            (0x0b77, 16),
            (0, 18),
            (8, 6),
            (8, 5),
            (0, 3),
            (7, 3),
            (0, 4),
            (1, 1),
        ],
        256,
    );
    let dac3 = packed(&[(0, 2), (8, 5), (0, 3), (7, 3), (1, 1), (4, 5), (0, 5)]);

    assert_eq!(
        from_matroska("A_AC3", &[], &frame, "dac3"),
        (dac3, 48_000, vec![1536; 2])
    );
}

#[test]
fn eac3_from_matroska_has_its_dependent_channels_and_its_objects() {
    // 192 words at 48 kHz in six blocks, bsid 16, no compression word.
    let start = |strmtyp, acmod, lfeon| {
        [
            (0x0b77, 16),
            (strmtyp, 2),
            (0, 3),
            (191, 11),
            (3, 4),
            (acmod, 3),
            (lfeon, 1),
            (16, 5),
            (0, 6),
        ]
    };
    let five_one = padded(&start(0, 7, 1), 384);
    let back_pair = padded(
        &[&start(1, 2, 0)[..], &[(1, 1), (0x0200, 16)]].concat(),
        384,
    );
    let objects = [(0, 2), (1, 1), (1, 6), (1, 8), (16, 8)];
    let atmos = padded(&[&start(0, 7, 1)[..], &objects].concat(), 384);

    // 384 bytes in 32 ms are 96 kbit/s. The rest is as in tracks/eac3-7.1.mp4 and eac3-joc.mp4.
    let dec3 = |frame: &[u8]| from_matroska("A_EAC3", &[], frame, "dec3").0;
    assert_eq!(
        dec3(&[five_one, back_pair].concat()),
        [6, 0, 0x20, 0x0f, 2, 2]
    );
    assert_eq!(dec3(&atmos), [3, 0, 0x20, 0x0f, 0, 1, 16]);
}

#[test]
fn flac_and_mp3_from_matroska_last_as_long_as_their_headers_say() {
    let info = padded(
        &[
            (0x80, 8),
            (34, 24),
            (0, 40),
            (0, 40),
            (44_100, 20),
            (1, 3),
            (23, 5),
        ],
        38,
    );
    // Frame 200 takes two bytes to number, and states 1,000 instants in 16 bits.
    let frame = padded(
        &[(0xfff8, 16), (7, 4), (0, 12), (0xc388, 16), (999, 16)],
        40,
    );
    let (dfla, timescale, durations) =
        from_matroska("A_FLAC", &[b"fLaC", &info[..]].concat(), &frame, "dfLa");
    assert_eq!(
        (&dfla[4..], timescale, durations),
        (&info[..], 44_100, vec![1000; 2])
    );

    let frame = padded(&[(0xfffb_9400, 32)], 384);
    assert_eq!(from_matroska("A_MPEG/L3", &[], &frame, "esds").2, [1152; 2]);
}
