//! Builds MP4 files with any times, and reads when a browser would present their samples.

use crate::boxes::*;
use crate::support::*;

/// An edit's `media_time` when it is empty.
pub const EMPTY: usize = u32::MAX as usize;

#[derive(Clone, Debug, Default)]
pub struct TimedTrack {
    pub is_video: bool,
    pub timescale: usize,
    /// The duration of each edit in milliseconds, and its `media_time`.
    pub edits: Vec<(usize, usize)>,
    pub runs: Vec<TimedRun>,
}

/// The samples of one fragment. Those of video start with a key frame, and have no other.
#[derive(Clone, Debug, Default)]
pub struct TimedRun {
    pub start: u64,
    pub count: usize,
    pub duration: usize,
    /// The composition offsets that its samples take in turn.
    pub offsets: Vec<usize>,
    pub form: RunForm,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum RunForm {
    #[default]
    Tfdt,
    Tfxd,
    /// No box states its time.
    Untimed,
    /// Untimed, and with the flag duration-is-empty.
    Empty,
}

pub fn run_of(start: u64, count: usize, duration: usize) -> TimedRun {
    TimedRun {
        start,
        count,
        duration,
        ..TimedRun::default()
    }
}

/// 30 frames a second, and a key frame at each of these seconds.
pub fn video(seconds: impl IntoIterator<Item = u64>) -> TimedTrack {
    let runs = seconds.into_iter().map(|second| run_of(30 * second, 30, 1));

    TimedTrack {
        is_video: true,
        timescale: 30,
        edits: Vec::new(),
        runs: runs.collect(),
    }
}

/// 50 packets in each of these seconds.
pub fn audio(seconds: impl IntoIterator<Item = u64>) -> TimedTrack {
    let runs = seconds
        .into_iter()
        .map(|second| run_of(8000 * second, 50, 160));

    TimedTrack {
        timescale: 8000,
        runs: runs.collect(),
        ..TimedTrack::default()
    }
}

fn timed_trak(id: usize, track: &TimedTrack) -> Vec<u8> {
    let (handler, entry) = match track.is_video {
        true => ("vide", vp9_entry()),
        false => ("soun", sound_entry("alac", 1, 16, &[])),
    };
    let plain = trak(
        id,
        handler,
        &[&entry],
        &[&table("stsz", &[0, 0]), &table("stco", &[0])],
    );
    let plain = patched(&plain, "trak/mdia/mdhd", 12, &words(&[track.timescale]));
    if track.edits.is_empty() {
        return plain;
    }

    let mut fields = vec![track.edits.len()];
    for &(duration, media_time) in &track.edits {
        fields.extend([duration, media_time, 1 << 16]);
    }
    atom(
        "trak",
        &[&plain[8..], &atom("edts", &[&table("elst", &fields)])],
    )
}

fn timed_fragment(id: usize, run: &TimedRun, samples: &[Vec<u8>], is_video: bool) -> Vec<u8> {
    let time = [&[1, 0, 0, 0][..], &run.start.to_be_bytes()].concat();
    let tfxd = 0x6d1d9b05_42d5_44e6_80e2_141daff757b2_u128.to_be_bytes();
    let (flags, time_box) = match run.form {
        RunForm::Tfdt => (0x2_0008, atom("tfdt", &[&time])),
        RunForm::Tfxd => (0x2_0008, atom("uuid", &[&tfxd, &time, &[0; 8]])),
        RunForm::Untimed => (0x2_0008, Vec::new()),
        RunForm::Empty => (0x3_0008, Vec::new()),
    };

    let build = |data_offset| {
        let mut fields = vec![0xe01, samples.len(), data_offset];
        for (index, sample) in samples.iter().enumerate() {
            let non_sync = usize::from(is_video && index > 0) << 16;
            fields.extend([sample.len(), non_sync, run.offset(index)]);
        }

        let tfhd = atom("tfhd", &[&words(&[flags, id, run.duration])]);
        let traf = atom(
            "traf",
            &[&tfhd, &time_box, &atom("trun", &[&words(&fields)])],
        );
        atom("moof", &[&table("mfhd", &[1]), &traf])
    };
    [
        build(build(0).len() + 8),
        atom("mdat", &[&samples.concat()]),
    ]
    .concat()
}

impl TimedRun {
    pub fn offset(&self, index: usize) -> usize {
        self.offsets.iter().cycle().nth(index).copied().unwrap_or(0)
    }
}

/// A fragmented file with a `mehd`. The tracks take turns, a fragment each.
pub fn timed_file(tracks: &[TimedTrack]) -> Vec<u8> {
    let mut traks = Vec::new();
    let mut mvex = table("mehd", &[0]);
    for (id, track) in (1..).zip(tracks) {
        traks.extend(timed_trak(id, track));
        mvex.extend(table("trex", &[id, 1, 0, 0, 0]));
    }

    let frames = ivf_frames(&data("streams/tiny-odd.ivf"));
    let mut file = moov(&[&traks, &atom("mvex", &[&mvex])]);
    for turn in 0..tracks.iter().map(|track| track.runs.len()).max().unwrap() {
        for (id, track) in (1..).zip(tracks) {
            let Some(run) = track.runs.get(turn) else {
                continue;
            };

            let sample = |index: usize| match track.is_video {
                true => frames[index.min(1)].clone(),
                false => vec![id as u8; 32],
            };
            let samples: Vec<_> = (0..run.count).map(sample).collect();
            file.extend(timed_fragment(id, run, &samples, track.is_video));
        }
    }
    file
}

/// For each track, the start and end of each sample in seconds. It fails if a track has more edits
/// than the one that browsers follow, or an empty one.
pub fn presented(file: &[u8]) -> Vec<Vec<(f64, f64)>> {
    let traks = root(file).all("moov/trak").into_iter().zip(tracks(file));

    traks
        .map(|(trak, samples)| {
            let mdhd = trak.get("mdia/mdhd");
            let timescale = mdhd.int(12 + 8 * mdhd.int(0, 1), 4) as f64;
            let media_time = trak.find("edts/elst").map_or(0, |elst| {
                let width = 4 << elst.int(0, 1);
                assert_eq!((elst.int(4, 4), elst.int(8 + width, 1) >> 7), (1, 0));
                elst.int(8 + width, width)
            });

            let span = |sample: &Sample| {
                let start =
                    sample.time as f64 + sample.composition_offset as f64 - media_time as f64;
                (
                    start / timescale,
                    (start + sample.duration as f64) / timescale,
                )
            };
            samples.iter().map(span).collect()
        })
        .collect()
}

/// The seconds at which the first `sidx` says that each reference starts, and the last one ends.
pub fn sidx_times(file: &[u8]) -> Vec<f64> {
    let sidx = root(file).get("sidx");
    let width = 4 << sidx.int(0, 1);

    let mut ticks = vec![sidx.int(12, width)];
    for index in 0..sidx.int(14 + 2 * width, 2) {
        ticks.push(ticks[index] + sidx.int(20 + 2 * width + 12 * index, 4));
    }
    ticks
        .iter()
        .map(|&time| time as f64 / sidx.int(8, 4) as f64)
        .collect()
}

pub fn mehd_seconds(file: &[u8]) -> f64 {
    let mvhd = root(file).get("moov/mvhd");

    root(file).get("moov/mvex/mehd").int(4, 8) as f64 / mvhd.int(12 + 8 * mvhd.int(0, 1), 4) as f64
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64) {
    assert!(
        (actual - expected).abs() < 0.0025,
        "{actual} is not {expected}"
    );
}
