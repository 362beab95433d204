//! An MP4 reader and writer for the tests, from the standards, sharing nothing with the product.

/// A box of `file`; the whole file if its kind is empty.
#[derive(Clone, Copy)]
pub struct Atom<'a> {
    file: &'a [u8],
    pub kind: &'a str,
    pub start: usize,
    pub body: usize,
    pub end: usize,
}

pub fn root(file: &[u8]) -> Atom<'_> {
    Atom {
        file,
        kind: "",
        start: 0,
        body: 0,
        end: file.len(),
    }
}

fn number(bytes: &[u8]) -> usize {
    bytes
        .iter()
        .fold(0, |value, &byte| value << 8 | usize::from(byte))
}

impl<'a> Atom<'a> {
    pub fn bytes(self) -> &'a [u8] {
        &self.file[self.start..self.end]
    }

    pub fn payload(self) -> &'a [u8] {
        &self.file[self.body..self.end]
    }

    pub fn int(self, at: usize, len: usize) -> usize {
        number(&self.payload()[at..at + len])
    }

    pub fn children(self) -> Vec<Self> {
        let skip = match self.kind {
            "stsd" => 8,
            "meta" => 4,
            "vp09" | "vp08" | "avc1" | "hvc1" | "av01" | "encv" => 78,
            "mp4a" | "enca" | "Opus" | "sowt" | "ipcm" | "ima4" => 28 + [0, 16, 36][self.int(8, 2)],
            _ => 0,
        };
        let (mut at, mut children) = (self.body + skip, Vec::new());
        while at + 8 <= self.end {
            let (body, size) = match number(&self.file[at..at + 4]) {
                0 => (at + 8, self.end - at),
                1 => (at + 16, number(&self.file[at + 8..at + 16])),
                size => (at + 8, size),
            };
            assert!(at + size <= self.end, "a box overruns {}", self.kind);
            children.push(Self {
                file: self.file,
                kind: str::from_utf8(&self.file[at + 4..at + 8]).unwrap_or("?"),
                start: at,
                body,
                end: at + size,
            });
            at += size;
        }
        children
    }

    pub fn kinds(self) -> String {
        self.children()
            .iter()
            .map(|child| child.kind)
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Every box at a path such as `moof/traf`.
    pub fn all(self, path: &str) -> Vec<Self> {
        path.split('/').fold(vec![self], |found, kind| {
            found
                .iter()
                .flat_map(|parent| parent.children())
                .filter(|child| child.kind == kind)
                .collect()
        })
    }

    pub fn find(self, path: &str) -> Option<Self> {
        self.all(path).first().copied()
    }

    #[track_caller]
    pub fn get(self, path: &str) -> Self {
        self.find(path).unwrap_or_else(|| panic!("no {path}"))
    }

    /// Where a `sidx` says that its references start, and the last one ends.
    pub fn sidx_boundaries(self) -> Vec<usize> {
        let width = 4 << self.int(0, 1);
        let mut boundaries = vec![self.end + self.int(12 + width, width)];
        for index in 0..self.int(14 + 2 * width, 2) {
            boundaries
                .push(boundaries[index] + (self.int(16 + 2 * width + 12 * index, 4) & 0x7fff_ffff));
        }
        boundaries
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sample {
    pub bytes: Vec<u8>,
    pub time: usize,
    pub duration: usize,
    pub composition_offset: i32,
    pub sync: bool,
    pub entry: usize,
    pub iv: Vec<u8>,
    pub map: Vec<(usize, usize)>,
    /// `None` if it is clear.
    pub protection: Option<Protection>,
}

/// What `schm`, and `tenc` or a `seig` entry, say (ISO/IEC 23001-7, 6 and 8.2).
#[derive(Clone, Debug, PartialEq)]
pub struct Protection {
    pub scheme: String,
    pub crypt: usize,
    pub skip: usize,
    pub iv_len: usize,
    pub kid: Vec<u8>,
    pub constant_iv: Vec<u8>,
}

/// The protection of a sample entry's samples, unless a `seig` group in `container` overrides it.
fn protection(trak: Atom<'_>, entry: usize, container: Atom<'_>) -> Option<Protection> {
    let entry = trak.get("mdia/minf/stbl/stsd").children()[entry - 1];
    let sinf = entry.kind.starts_with("enc").then(|| entry.get("sinf"))?;

    let seig = |kind| {
        container
            .all(kind)
            .into_iter()
            .find(|group| group.payload()[4..8] == *b"seig")
    };
    let fields = match seig("sbgp") {
        Some(sbgp) => {
            // One run, in the first description of the same traf.
            assert_eq!((sbgp.int(8, 4), sbgp.int(16, 4)), (1, 0x1_0001));
            &seig("sgpd").unwrap().payload()[16..]
        }
        None => &sinf.get("schi/tenc").payload()[4..],
    };

    (fields[2] == 1).then(|| Protection {
        scheme: String::from_utf8_lossy(&sinf.get("schm").payload()[4..8]).into(),
        crypt: usize::from(fields[1] >> 4),
        skip: usize::from(fields[1] & 15),
        iv_len: fields[3].into(),
        kid: fields[4..20].to_vec(),
        constant_iv: fields.get(21..).unwrap_or_default().to_vec(),
    })
}

/// Each track's samples as they are stored. IVs and maps are read both ways, which must agree.
pub fn tracks(file: &[u8]) -> Vec<Vec<Sample>> {
    let traks = root(file).all("moov/trak");
    let mut tracks: Vec<_> = traks
        .iter()
        .map(|&trak| {
            let stbl = trak.get("mdia/minf/stbl");
            with_records(chunks(stbl), trak, stbl, 0)
        })
        .collect();
    for moof in root(file).all("moof") {
        let mut data_end = moof.start;
        for traf in moof.all("traf") {
            let id = traf.get("tfhd").int(4, 4);
            let index = traks
                .iter()
                .position(|trak| trak.get("tkhd").int(12 + 8 * trak.get("tkhd").int(0, 1), 4) == id)
                .unwrap();
            let trex = *root(file)
                .all("moov/mvex/trex")
                .iter()
                .find(|trex| trex.int(4, 4) == id)
                .unwrap();
            let time = tracks[index]
                .last()
                .map_or(0, |last| last.time + last.duration);
            let runs = runs(traf, trex, moof.start, &mut data_end, time);
            tracks[index].extend(with_records(runs, traks[index], traf, moof.start));
        }
    }
    tracks
}

fn chunks(stbl: Atom<'_>) -> Vec<Vec<Sample>> {
    let rows = |kind, len: usize| {
        stbl.find(kind).map_or(Vec::new(), |table| {
            table.payload()[8..]
                .chunks(len)
                .map(|row| row.chunks(4).map(number).collect::<Vec<_>>())
                .collect()
        })
    };
    let expand = |kind| {
        rows(kind, 8)
            .into_iter()
            .flat_map(|row| std::iter::repeat_n(row[1], row[0]))
    };
    let (mut durations, mut offsets, sync) = (
        expand("stts"),
        expand("ctts"),
        stbl.find("stss").map(|_| rows("stss", 4).concat()),
    );
    let size = |index: usize| match stbl.find("stz2") {
        Some(stz2) if stz2.int(7, 1) == 4 => {
            stz2.int(12 + index / 2, 1) >> (4 - index % 2 * 4) & 15
        }
        Some(stz2) => stz2.int(12 + index * stz2.int(7, 1) / 8, stz2.int(7, 1) / 8),
        None => Some(stbl.get("stsz").int(4, 4))
            .filter(|&size| size > 0)
            .unwrap_or_else(|| stbl.get("stsz").int(12 + 4 * index, 4)),
    };
    let starts = rows("stco", 4)
        .into_iter()
        .map(|row| row[0])
        .chain(rows("co64", 8).into_iter().map(|row| row[0] << 32 | row[1]));
    let (mut index, mut time, stsc) = (0, 0, rows("stsc", 12));
    let chunks = starts.zip(1..).map(|(mut at, chunk)| {
        let row = stsc.iter().rfind(|row| row[0] <= chunk).unwrap();
        let samples = (0..row[1]).map(|_| {
            let (bytes, duration) = (
                stbl.file[at..at + size(index)].to_vec(),
                durations.next().unwrap(),
            );
            (at, index, time) = (at + bytes.len(), index + 1, time + duration);
            let (composition_offset, sync) = (
                offsets.next().unwrap_or(0) as i32,
                sync.as_ref().is_none_or(|sync| sync.contains(&index)),
            );
            Sample {
                bytes,
                time: time - duration,
                duration,
                composition_offset,
                sync,
                entry: row[2],
                ..Sample::default()
            }
        });
        samples.collect()
    });
    chunks.collect()
}

/// Reads the optional fields of a `tfhd` or `trun` in order.
fn optional_fields(atom: Atom<'_>) -> impl FnMut(usize, usize) -> Option<usize> {
    let mut at = 8;
    move |flag, len| {
        let is_present = atom.int(1, 3) & flag != 0;
        at += len * usize::from(is_present);
        is_present.then(|| atom.int(at - len, len))
    }
}

fn runs(
    traf: Atom<'_>,
    trex: Atom<'_>,
    moof: usize,
    at: &mut usize,
    time: usize,
) -> Vec<Vec<Sample>> {
    let mut tfhd = optional_fields(traf.get("tfhd"));
    let base = tfhd(1, 8).unwrap_or(if traf.get("tfhd").int(1, 3) & 0x2_0000 != 0 {
        moof
    } else {
        *at
    });
    let [entry, duration, size, flags] = [(2, 8), (8, 12), (16, 16), (32, 20)]
        .map(|(flag, default)| tfhd(flag, 4).unwrap_or(trex.int(default, 4)));
    let mut time = traf
        .find("tfdt")
        .map_or(time, |tfdt| tfdt.int(4, 4 << tfdt.int(0, 1)));
    *at = base;
    let runs = traf.all("trun").into_iter().map(|trun| {
        let mut field = optional_fields(trun);
        *at = field(1, 4).map_or(*at, |offset| {
            base.wrapping_add_signed(offset as i32 as isize)
        });
        let mut first_flags = field(4, 4);
        let samples = (0..trun.int(4, 4)).map(|_| {
            let (duration, size) = (
                field(0x100, 4).unwrap_or(duration),
                field(0x200, 4).unwrap_or(size),
            );
            let sync = field(0x400, 4).or(first_flags.take()).unwrap_or(flags) & 0x1_0000 == 0;
            (*at, time) = (*at + size, time + duration);
            Sample {
                bytes: traf.file[*at - size..*at].to_vec(),
                time: time - duration,
                duration,
                composition_offset: field(0x800, 4).unwrap_or(0) as i32,
                sync,
                entry,
                ..Sample::default()
            }
        });
        samples.collect()
    });
    runs.collect()
}

/// Adds each sample's protection, IV and map. `container` is the `stbl` or `traf` of `runs`.
fn with_records(
    runs: Vec<Vec<Sample>>,
    trak: Atom<'_>,
    container: Atom<'_>,
    base: usize,
) -> Vec<Sample> {
    let file = trak.file;
    let parent = if container.kind == "traf" {
        container
    } else {
        trak
    };

    let mut samples = runs.concat();
    for sample in &mut samples {
        sample.protection = protection(trak, sample.entry, container);
    }
    let Some(iv_len) = samples
        .iter()
        .find_map(|sample| Some(sample.protection.as_ref()?.iv_len))
    else {
        return samples;
    };
    let take = |at: &mut usize, has_map: bool| {
        let count = if has_map {
            number(&file[*at + iv_len..][..2])
        } else {
            0
        };
        let map = file[*at + iv_len + 2 * usize::from(has_map)..][..6 * count]
            .chunks(6)
            .map(|entry| (number(&entry[..2]), number(&entry[2..])));
        let record = (file[*at..*at + iv_len].to_vec(), map.collect::<Vec<_>>());
        *at += iv_len + 2 * usize::from(has_map) + 6 * count;
        record
    };
    let mut views = Vec::new();
    if let Some(senc) = parent.find("senc") {
        let mut at = senc.body + 8;
        views.push(
            (0..senc.int(4, 4))
                .map(|_| take(&mut at, senc.int(3, 1) == 2))
                .collect::<Vec<_>>(),
        );
        assert_eq!(at, senc.end);
    }
    if let Some((saiz, saio)) = container
        .find("saiz")
        .zip(container.find("saio"))
        .filter(|(saiz, _)| saiz.int(3, 1) == 0)
    {
        let (width, mut at, mut view) = (4 << saio.int(0, 1), 0, Vec::new());
        for (index, run) in runs.iter().enumerate() {
            at = if index < saio.int(4, 4) {
                base + saio.int(8 + width * index, width)
            } else {
                at
            };
            for _ in run {
                let (start, size) = (
                    at,
                    Some(saiz.int(4, 1))
                        .filter(|&size| size > 0)
                        .unwrap_or_else(|| saiz.int(9 + view.len(), 1)),
                );
                view.push(take(&mut at, size > iv_len));
                assert_eq!(at - start, size);
            }
        }
        views.push(view);
    }
    assert!(views.windows(2).all(|pair| pair[0] == pair[1]));
    samples
        .iter_mut()
        .zip(views.pop().unwrap_or_default())
        .for_each(|(sample, record)| (sample.iv, sample.map) = record);
    samples
}

pub fn payloads(track: &[Sample]) -> Vec<Vec<u8>> {
    track.iter().map(|sample| sample.bytes.clone()).collect()
}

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

/// `file` with `bytes` written over the payload of the first box at `path`, from `at` on.
pub fn patched(file: &[u8], path: &str, at: isize, bytes: &[u8]) -> Vec<u8> {
    let (start, mut file) = (
        root(file).get(path).body.wrapping_add_signed(at),
        file.to_vec(),
    );
    file[start..start + bytes.len()].copy_from_slice(bytes);
    file
}

pub const STBL: &str = "moov/trak/mdia/minf/stbl";
