//! A package in a scratch folder, and a reader of it that shares no code with the product.

use std::fs;
use std::path::Path;

use cenc_pack::reports::{PackageReport, VerifyReport};
use cenc_pack::*;

use crate::support::*;

pub struct Site {
    folder: tempfile::TempDir,
    pub report: PackageReport,
}

impl Site {
    #[track_caller]
    pub fn of(input: &[u8]) -> Self {
        Self::new(&[input], |_| ())
    }

    #[track_caller]
    pub fn new(inputs: &[&[u8]], change: impl FnOnce(&mut PackageOptions)) -> Self {
        let inputs = inputs.iter().map(|bytes| Input::bytes(bytes)).collect();

        Self::try_new(inputs, change).unwrap()
    }

    pub fn try_new(
        inputs: Vec<Input<'_>>,
        change: impl FnOnce(&mut PackageOptions),
    ) -> Result<Self> {
        Self::under(&keys(), inputs, change)
    }

    pub fn under(
        keys: &KeySet,
        inputs: Vec<Input<'_>>,
        change: impl FnOnce(&mut PackageOptions),
    ) -> Result<Self> {
        let folder = tempfile::tempdir().unwrap();
        let mut options = PackageOptions::default();
        change(&mut options);

        let report = package(inputs, folder.path(), keys, &options)?;
        Ok(Self { folder, report })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    #[track_caller]
    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path().join(name)).unwrap()
    }

    #[track_caller]
    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// The package, or one of its manifests.
    #[track_caller]
    pub fn verified(&self, name: &str) -> VerifyReport {
        let keys = keys();
        let mut verifier = Verifier::new().keys(&keys);

        verifier
            .check_package(self.path().join(name), None)
            .unwrap();
        verifier.finish()
    }

    pub fn warning_codes(&self) -> Vec<&'static str> {
        self.report
            .warning_details
            .iter()
            .map(|warning| warning.code)
            .collect()
    }

    /// The init segment of a rendition, and all its segments after it.
    pub fn joined(&self, rendition: &str) -> Vec<u8> {
        let segments = (1..=self.timeline(rendition).len()).map(|number| format!("{number}.m4s"));

        std::iter::once("init.mp4".into())
            .chain(segments)
            .flat_map(|name| self.bytes(&format!("{rendition}/{name}")))
            .collect()
    }

    /// An attribute of each element of the MPD with this name.
    pub fn attributes(&self, element: &str, attribute: &str) -> Vec<String> {
        attributes(&self.text("manifest.mpd"), element, attribute)
    }

    /// For each adaptation set: its language, label, roles and representations, in one line.
    pub fn sets(&self) -> Vec<String> {
        let text = self.text("manifest.mpd");
        let mpd = roxmltree::Document::parse(&text).unwrap();
        let word = |node: roxmltree::Node| match node.tag_name().name() {
            "AdaptationSet" => node.attribute("lang").map(String::from),
            "Label" => node.text().map(|label| format!("'{label}'")),
            "Role" => node.attribute("value").map(String::from),
            "Representation" => node.attribute("id").map(String::from),
            _ => None,
        };

        mpd.descendants()
            .filter(|node| node.has_tag_name("AdaptationSet"))
            .map(|set| {
                set.descendants()
                    .filter_map(word)
                    .collect::<Vec<_>>()
                    .join(" ")
            })
            .collect()
    }

    /// What follows a tag such as `#EXT-X-MEDIA:` on each line of a playlist that has it.
    pub fn tags(&self, playlist: &str, tag: &str) -> Vec<String> {
        let text = self.text(playlist);

        text.lines()
            .filter_map(|line| line.strip_prefix(tag))
            .map(String::from)
            .collect()
    }

    pub fn duration(&self) -> f64 {
        let stated = &self.attributes("MPD", "mediaPresentationDuration")[0];

        stated[2..stated.len() - 1].parse().unwrap()
    }

    /// The start and end of each segment, in seconds of the media. It fails if there is a hole.
    pub fn timeline(&self, rendition: &str) -> Vec<(f64, f64)> {
        let text = self.text("manifest.mpd");
        let mpd = roxmltree::Document::parse(&text).unwrap();
        let is_wanted = |node: &roxmltree::Node| node.attribute("id") == Some(rendition);
        let template = mpd
            .descendants()
            .find(is_wanted)
            .unwrap()
            .last_element_child()
            .unwrap();
        let number = |node: roxmltree::Node, name| {
            node.attribute(name)
                .map(|text| text.parse::<u64>().unwrap())
        };
        let timescale = number(template, "timescale").unwrap() as f64;

        let mut spans = Vec::new();
        let mut end = None;
        for entry in template.descendants().filter(|node| node.has_tag_name("S")) {
            let mut start = number(entry, "t").or(end).unwrap();
            assert_eq!(
                start,
                end.unwrap_or(start),
                "the timeline of {rendition} jumps"
            );

            let duration = number(entry, "d").unwrap();
            for _ in 0..=number(entry, "r").unwrap_or(0) {
                spans.push((
                    start as f64 / timescale,
                    (start + duration) as f64 / timescale,
                ));
                start += duration;
            }
            end = Some(start);
        }
        spans
    }
}

/// An attribute of each element with this name.
pub fn attributes(xml: &str, element: &str, attribute: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(xml).unwrap();

    document
        .descendants()
        .filter(|node| node.tag_name().name() == element)
        .filter_map(|node| node.attributes().find(|own| own.name() == attribute))
        .map(|found| found.value().into())
        .collect()
}

/// Options in the form `audio-2:lang=de`.
pub fn track_options(settings: &[&str]) -> impl FnOnce(&mut PackageOptions) + use<> {
    let tracks = settings
        .iter()
        .map(|setting| setting.parse().unwrap())
        .collect();

    |options| options.tracks = tracks
}
