//! `package_live`, and a reader of its manifests that shares no code with it.

mod breaks;
#[cfg(all(feature = "cli", unix))]
mod command;
mod inputs;
mod resume;
mod rotation;
mod stream;

use std::fs;
use std::io::{PipeWriter, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use cenc_pack::reports::PackageReport;
use cenc_pack::*;

use crate::boxes::*;
use crate::site::attributes;
use crate::support::*;
use crate::timed::*;

/// A live package in a scratch folder.
struct Live {
    folder: tempfile::TempDir,
    keys: KeySet,
    options: PackageOptions,
    live: LiveOptions,
}

impl Live {
    fn new() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            keys: keys(),
            options: PackageOptions::default(),
            live: LiveOptions::default(),
        }
    }

    /// One that stays open at the end of its input.
    fn open() -> Self {
        let mut site = Self::new();
        site.live.resume = true;
        site
    }

    fn try_run(&self, inputs: Vec<Input<'_>>) -> Result<PackageReport> {
        package_live(
            inputs,
            self.folder.path(),
            &self.keys,
            &self.options,
            &self.live,
        )
    }

    #[track_caller]
    fn run(&self, input: &[u8]) -> PackageReport {
        self.try_run(vec![Input::reader(input)]).unwrap()
    }

    /// Runs the job on pipes while `feed` writes to them.
    fn run_fed<const N: usize>(&self, feed: impl FnOnce([PipeWriter; N])) -> Result<PackageReport> {
        let mut inputs = Vec::new();
        let writers = std::array::from_fn(|_| {
            let (reader, writer) = std::io::pipe().unwrap();
            inputs.push(Input::reader(reader));
            writer
        });

        std::thread::scope(|scope| {
            let job = scope.spawn(|| self.try_run(inputs));
            feed(writers);
            job.join().unwrap()
        })
    }

    fn view(&self) -> View<'_> {
        View(self.folder.path())
    }

    #[track_caller]
    fn assert_verifies(&self) {
        let mut verifier = Verifier::new().keys(&self.keys);
        verifier.check_package(self.folder.path(), None).unwrap();

        assert_eq!(verifier.finish().findings, []);
    }
}

/// What a player sees of a folder.
#[derive(Clone, Copy)]
struct View<'a>(&'a Path);

impl View<'_> {
    /// Empty while the file is not there.
    fn text(self, name: &str) -> String {
        fs::read_to_string(self.0.join(name)).unwrap_or_default()
    }

    #[track_caller]
    fn bytes(self, name: &str) -> Vec<u8> {
        fs::read(self.0.join(name)).unwrap()
    }

    fn names(self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.0.join(folder)).unwrap();

        entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect()
    }

    fn mpd(self, element: &str, attribute: &str) -> Vec<String> {
        attributes(&self.text("manifest.mpd"), element, attribute)
    }

    fn playlist(self, id: &str) -> String {
        self.text(&format!("{id}/playlist.m3u8"))
    }

    /// What follows `tag` on each line of a track's playlist that has it.
    fn tags(self, id: &str, tag: &str) -> Vec<String> {
        let text = self.playlist(id);

        text.lines()
            .filter_map(|line| line.strip_prefix(tag))
            .map(String::from)
            .collect()
    }

    fn segments(self, id: &str) -> Vec<String> {
        let text = self.playlist(id);

        text.lines()
            .filter(|line| !line.starts_with('#'))
            .map(String::from)
            .collect()
    }

    /// For each period of the MPD, each representation as `id first-number: start..end`.
    fn periods(self) -> Vec<Vec<String>> {
        let text = self.text("manifest.mpd");
        let mpd = roxmltree::Document::parse(&text).unwrap();
        let number = |node: roxmltree::Node, name| {
            node.attribute(name)
                .map_or(0.0, |text| text.parse().unwrap())
        };

        let describe = |representation: roxmltree::Node| {
            let template = representation.last_element_child().unwrap();
            let timeline = template.last_element_child().unwrap();
            let [first, last] = [
                timeline.first_element_child(),
                timeline.last_element_child(),
            ]
            .map(Option::unwrap);
            let end: f64 = number(last, "t") + number(last, "d") * (number(last, "r") + 1.0);

            format!(
                "{} {}: {}..{}",
                representation.attribute("id").unwrap(),
                number(template, "startNumber"),
                number(first, "t") / number(template, "timescale"),
                end / number(template, "timescale")
            )
        };

        let periods = mpd.descendants().filter(|node| node.has_tag_name("Period"));
        periods
            .map(|period| {
                period
                    .descendants()
                    .filter(|node| node.has_tag_name("Representation"))
                    .map(describe)
                    .collect()
            })
            .collect()
    }

    /// The first init segment of a track, and each listed segment after it.
    fn joined(self, id: &str) -> Vec<u8> {
        let names = std::iter::once("init.mp4".into()).chain(self.segments(id));

        names
            .filter(|name| name != "gap.m4s")
            .flat_map(|name: String| self.bytes(&format!("{id}/{name}")))
            .collect()
    }

    #[track_caller]
    fn wait_for(self, id: &str, text: &str) {
        wait_until(|| self.playlist(id).contains(text));
    }
}

/// The limit is only there to end a test that has failed.
#[track_caller]
fn wait_until(mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();

    while !is_so() {
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "it never came to that"
        );
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Video and audio in these seconds, a fragment of each for every one.
fn both(seconds: impl Iterator<Item = u64> + Clone) -> Vec<u8> {
    timed_file(&[video(seconds.clone()), audio(seconds)])
}

/// A file without its header, to go on with one that has been sent.
fn fragments(file: &[u8]) -> &[u8] {
    let moof = file.windows(4).position(|name| name == b"moof").unwrap();

    &file[moof - 4..]
}

fn send(pipe: &mut impl Write, bytes: &[u8]) {
    pipe.write_all(bytes).unwrap();
}

/// Those other than the one that every test earns by being faster than real time.
fn warnings(report: &PackageReport) -> Vec<&'static str> {
    let mut codes: Vec<_> = report.warning_details.iter().map(|own| own.code).collect();
    codes.retain(|&code| code != "clock-drift");
    codes.dedup();
    codes
}
