//! Puts bytes into a container, since the targets reach a parser through the public API only.

pub fn atom(kind: &str, parts: &[&[u8]]) -> Vec<u8> {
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
pub fn wrapped(format: &str, config: &[u8], sample: &[u8], in_moov: &[u8]) -> Vec<u8> {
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
