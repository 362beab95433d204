//! Reading each track's samples, with their times, IVs and maps.

use super::tree::{Atom, number, root};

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
