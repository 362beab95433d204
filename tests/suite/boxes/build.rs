//! Making boxes and small files.

pub fn words(values: &[usize]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|&value| (value as u32).to_be_bytes())
        .collect()
}

pub fn atom(kind: &str, parts: &[&[u8]]) -> Vec<u8> {
    [
        &words(&[8 + parts.concat().len()]),
        kind.as_bytes(),
        &parts.concat(),
    ]
    .concat()
}

/// A full box of version 0 and no flags, with 32-bit fields.
pub fn table(kind: &str, values: &[usize]) -> Vec<u8> {
    atom(kind, &[&[0; 4], &words(values)])
}

pub fn video_entry(kind: &str, children: &[&[u8]]) -> Vec<u8> {
    atom(
        kind,
        &[
            &words(&[0, 1, 0, 0, 0, 0, 320 << 16 | 180]),
            &[0; 50],
            &children.concat(),
        ],
    )
}

/// Profile 0, level 1.1, 8 bits, 4:2:0, with no word on colour.
pub fn vpcc() -> Vec<u8> {
    atom("vpcC", &[&[1, 0, 0, 0, 0, 11, 0x82, 2, 2, 2, 0, 0]])
}

pub fn vp9_entry() -> Vec<u8> {
    video_entry("vp09", &[&vpcc()])
}

/// A version 0 sound entry at 8,000 Hz.
pub fn sound_entry(kind: &str, channels: usize, bits: usize, children: &[u8]) -> Vec<u8> {
    atom(
        kind,
        &[
            &words(&[0, 1, 0, 0, channels << 16 | bits, 0, 8000 << 16]),
            children,
        ],
    )
}

/// A handler, a sample entry and samples.
pub type TrackParts<'a> = (&'a str, &'a [u8], &'a [Vec<u8>]);

/// `mdat`, then a `moov` whose tracks have one chunk each.
pub fn progressive_tracks(tracks: &[TrackParts<'_>]) -> Vec<u8> {
    let mut data = Vec::new();
    let mut traks = Vec::new();
    for ((handler, entry, samples), id) in tracks.iter().zip(1..) {
        traks.extend(trak(
            id,
            handler,
            &[entry],
            &[&one_chunk(samples, 8 + data.len())],
        ));
        data.extend(samples.concat());
    }

    [atom("mdat", &[&data]), moov(&[&traks])].concat()
}

pub fn trak(id: usize, handler: &str, entries: &[&[u8]], tables: &[&[u8]]) -> Vec<u8> {
    let stbl = atom(
        "stbl",
        &[
            &atom("stsd", &[&words(&[0, entries.len()]), &entries.concat()]),
            &tables.concat(),
        ],
    );
    let hdlr = atom("hdlr", &[&[0; 8], handler.as_bytes(), &[0; 13]]);
    atom(
        "trak",
        &[
            &atom("tkhd", &[&words(&[3, 0, 0, id]), &[0; 68]]),
            &atom(
                "mdia",
                &[
                    &table("mdhd", &[0, 0, 30, 0, 0x55c4_0000]),
                    &hdlr,
                    &atom("minf", &[&stbl]),
                ],
            ),
        ],
    )
}

pub fn moov(children: &[&[u8]]) -> Vec<u8> {
    atom(
        "moov",
        &[
            &atom("mvhd", &[&words(&[0, 0, 0, 1000]), &[0; 84]]),
            &children.concat(),
        ],
    )
}

/// `stts`, `stsc`, `stsz` and `stco` for one chunk.
pub fn one_chunk(samples: &[Vec<u8>], offset: usize) -> Vec<u8> {
    let sizes = [
        vec![0, samples.len()],
        samples.iter().map(Vec::len).collect(),
    ]
    .concat();
    [
        table("stts", &[1, samples.len(), 1]),
        table("stsc", &[1, 1, samples.len(), 1]),
        table("stsz", &sizes),
        table("stco", &[1, offset]),
    ]
    .concat()
}

/// `mdat`, then a `moov` with one track.
pub fn progressive(
    handler: &str,
    entry: &[u8],
    samples: &[Vec<u8>],
    more_tables: &[u8],
) -> Vec<u8> {
    [
        atom("mdat", &[&samples.concat()]),
        moov(&[&trak(
            1,
            handler,
            &[entry],
            &[&one_chunk(samples, 8), more_tables],
        )]),
    ]
    .concat()
}

/// A `moov` with one VP9 track, ready for fragments.
pub fn vp9_init() -> Vec<u8> {
    init_with_entry(&vp9_entry())
}

pub fn init_with_entry(entry: &[u8]) -> Vec<u8> {
    moov(&[
        &trak(
            1,
            "vide",
            &[entry],
            &[&table("stsz", &[0, 0]), &table("stco", &[0])],
        ),
        &atom("mvex", &[&table("trex", &[1, 1, 1, 0, 0])]),
    ])
}

/// A `moof` with one run, whose samples start `offset(its own length)` bytes after its start.
pub fn moof(samples: &[Vec<u8>], more: &[u8], offset: impl Fn(usize) -> usize) -> Vec<u8> {
    let build = |offset| {
        let trun = atom(
            "trun",
            &[
                &words(&[0x201, samples.len(), offset]),
                &words(&samples.iter().map(Vec::len).collect::<Vec<_>>()),
            ],
        );
        atom(
            "moof",
            &[
                &table("mfhd", &[1]),
                &atom(
                    "traf",
                    &[&atom("tfhd", &[&words(&[0x2_0000, 1])]), &trun, more],
                ),
            ],
        )
    };
    build(offset(build(0).len()))
}

pub fn fragment(samples: &[Vec<u8>]) -> Vec<u8> {
    [
        moof(samples, &[], |len| len + 8),
        atom("mdat", &[&samples.concat()]),
    ]
    .concat()
}
