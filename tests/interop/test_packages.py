"""Packages from ordinary files: in Shaka Player and dash.js, in FFmpeg, and under `verify`."""

import json
import os
import subprocess
import unittest
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

from peers import (
    CENC_PACK,
    DATA,
    KEY,
    KEYS,
    KID,
    ROOT,
    SAMPLE,
    SHAKA,
    Case,
    Word,
    checksums,
    ffmpeg,
    ours,
    play,
    run,
    slow,
)

VP9 = "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 30 -keyint_min 30 -b:v 40k -pix_fmt yuv420p".split()
SRT = "1\n00:00:01,000 --> 00:00:03,500\nGrüße <i>an</i> dich & mich\n"


class PackageCase(Case):
    def package(self, *words: Word, keys: Path = KEYS) -> Path:
        folder = self.dir / f"site-{len(list(self.dir.iterdir()))}"
        ours("package", "-k", keys, "--key-uri", "key/{kid}", "--out-dir", folder, *words)
        return folder

    def film(self) -> Path:
        """From mkvmerge: a commentary, then the main sound as the default, and German subtitles."""
        parts = [self.dir / name for name in ["video.webm", "commentary.opus", "main.opus", "text.srt"]]
        ffmpeg("-f", "lavfi", "-i", "testsrc2=s=160x90:r=30:d=4", *VP9, parts[0])
        ffmpeg("-f", "lavfi", "-i", "sine=f=300:d=4:r=48000", parts[1])
        ffmpeg("-f", "lavfi", "-i", "sine=f=600:d=4:r=48000", parts[2])
        parts[3].write_text(SRT, encoding="utf-8")

        film = self.dir / "film.mkv"
        commentary = "--language 0:en --commentary-flag 0:1 --default-track-flag 0:0".split()
        text = "--language 0:de --sub-charset 0:UTF-8 --default-track-flag 0:0".split()
        run("mkvmerge", "-o", film, parts[0], *commentary, parts[1], "--language", "0:en", parts[2], *text, parts[3])
        return film


class Players(PackageCase):
    def played(self, folders: list[Path], hls: bool = True, **more: Any) -> list[dict[str, Any]]:
        jobs = []
        for folder in folders:
            job = {"path": folder, "keys": {KID: KEY}, "manifest": "manifest.mpd", **more}
            jobs += [{**job, "player": "shaka"}, {**job, "player": "dashjs"}]
            jobs += [{**job, "player": "shaka", "manifest": "master.m3u8", "fetchKeys": True}] * hls

        results = play(jobs)
        self.assertEqual([result["end"] for result in results], ["ended"] * len(jobs))
        return results

    @slow
    def test_they_choose_the_default_sound_and_show_subtitles_from_segments_and_single_files(self) -> None:
        film = self.film()
        for result in self.played([self.package(film), self.package(film, "--single-file")], subtitles=True):
            media = {name.split("/")[0] for name in result["fetched"] if name.endswith((".m4s", "track.mp4"))}
            self.assertEqual(media, {"video-1", "audio-2"})
            self.assertEqual(result["cues"], ["Grüße an dich & mich"])
            self.assertGreater(result["time"], 3.9)
            self.assertGreater(result["audioBytes"], 0)

    def test_they_follow_a_default_that_an_option_sets(self) -> None:
        for result in self.played([self.package(self.film(), "--track", "audio-1:default=yes")]):
            self.assertEqual({name for name in result["fetched"] if name.startswith("audio-2/1")}, set())
            self.assertIn("audio-1/1.m4s", result["fetched"])

    def test_late_audio_starts_late(self) -> None:
        # FFmpeg wrote an empty edit of 978 ms.
        late = DATA / "timing/audio-starts-late.mp4"
        for result in self.played([self.package(late), self.package(late, "--single-file")], hls=False):
            self.assertAlmostEqual(result["audioStart"], 0.978, delta=0.01)

    def test_a_browsers_recording_has_sound_to_its_end(self) -> None:
        for result in self.played([self.package(DATA / "timing/mediarecorder.mp4")]):
            self.assertIn("audio-1/3.m4s", result["fetched"])

    def test_aac_from_quicktime_and_flac_from_matroska_play(self) -> None:
        flac = self.dir / "flac.mkv"
        ffmpeg("-f", "lavfi", "-i", "sine=d=2:r=96000", "-sample_fmt", "s32", "-c:a", "flac", flac)
        video = DATA / "layouts/opus.webm"
        folders = [
            self.package(video, sound, "--track", "audio-1:drop") for sound in [DATA / "tracks/quicktime-aac.mov", flac]
        ]
        for result in self.played(folders, hls=False):
            self.assertGreater(result["audioBytes"], 0)


class Sound(PackageCase):
    def test_matroska_audio_decodes_as_before_and_is_described_as_ffmpeg_decodes_it(self) -> None:
        for codecs, channels, rate, words in [
            ("flac", 6, 96000, "flac"),
            ("ac-3", 6, 44100, "ac3"),
            ("ec-3", 6, 48000, "eac3"),
            ("mp4a.6B", 1, 44100, "libmp3lame"),
            ("mp4a.69", 2, 22050, "libmp3lame"),
            ("mp4a.40.2", 7, 96000, "aac"),
        ]:
            encoded, laced = self.dir / "encoded.mka", self.dir / "laced.mka"
            ffmpeg("-f", "lavfi", "-i", f"sine=d=3:r={rate}", "-ac", str(channels), "-c:a", words, encoded)
            run("mkvmerge", "-o", laced, encoded)

            for source in [encoded, laced]:
                with self.subTest(codecs=codecs, source=source.name):
                    folder = self.package(source, "--single-file")
                    own = ET.parse(folder / "manifest.mpd").find(".//{*}Representation")
                    stated = own.find("{*}AudioChannelConfiguration").get("value")
                    self.assertEqual(
                        (own.get("codecs"), stated, own.get("audioSamplingRate")), (codecs, str(channels), str(rate))
                    )

                    before = checksums(source, None, "-xerror")
                    after = checksums(folder / "audio-1/track.mp4", KEY, "-xerror")
                    self.assertEqual([row[5] for row in after[:-1]], [row[5] for row in before[:-1]])
                    self.assertAlmostEqual(int(after[-1][2]) / rate, int(before[-1][2]) / rate, delta=0.002)


class Schema(PackageCase):
    def manifests(self) -> list[Path]:
        inputs = [self.film(), DATA / "layouts/pasp-pq.mp4", DATA / "tracks/eac3-joc.mp4", DATA / "tracks/ac4.mp4"]
        words = [*inputs, "--track", "audio-3:role=description", "--track", "text-1:label=<&>"]
        keys = ROOT / "keys-example/drm.toml"
        return [self.package(*words, *more, keys=keys) / "manifest.mpd" for more in [[], ["--single-file"]]]

    def test_elements_come_in_the_order_of_the_schema(self) -> None:
        # ISO/IEC 23009-1, 5.3.3.3, 5.3.5.3 and 5.3.7.3.
        common = ["AudioChannelConfiguration", "ContentProtection", "SupplementalProperty", "Label"]
        orders = {
            "AdaptationSet": [*common, "Accessibility", "Role", "Representation"],
            "Representation": [*common, "BaseURL", "SegmentBase", "SegmentTemplate"],
        }
        for manifest in self.manifests():
            for parent, order in orders.items():
                found = ET.parse(manifest).findall(f".//{{*}}{parent}")
                self.assertEqual(len(found), 7)
                for element in found:
                    names = [child.tag.split("}")[1] for child in element]
                    self.assertEqual(names, sorted(names, key=order.index))

    @unittest.skipUnless(os.environ.get("MPD_SCHEMA"), "MPD_SCHEMA does not name a copy of DASH-MPD.xsd")
    def test_mpds_pass_the_schema(self) -> None:
        run("xmllint", "--noout", "--nonet", "--noent", "--schema", os.environ["MPD_SCHEMA"], *self.manifests())


class ShakaPackages(PackageCase):
    def shaka_package(self, is_segmented: bool, *words: str) -> Path:
        folder = self.dir / f"shaka-{len(list(self.dir.iterdir()))}"
        text = self.dir / "text.vtt"
        text.write_text("WEBVTT\n\n00:00:01.000 --> 00:00:03.000\nText\n")

        streams = []
        for source, kind in [(SAMPLE, "video"), (DATA / "layouts/faststart-aac.mp4", "audio"), (text, "text")]:
            place = f"init_segment={folder}/{kind}/init.mp4,segment_template={folder}/{kind}/$Number$.m4s"
            place = place if is_segmented else f"output={folder}/{kind}.mp4"
            place += f",iframe_playlist_name={kind}-frames.m3u8" * (kind == "video")
            streams.append(f"in={source},stream={kind},{place},playlist_name={kind}.m3u8")

        run(
            SHAKA,
            *streams,
            *f"--enable_raw_key_encryption --keys label=:key_id={KID}:key={KEY} --clear_lead 1".split(),
            *"--segment_duration 1 --generate_static_live_mpd --protection_systems Widevine,CommonSystem".split(),
            *["--mpd_output", folder / "a.mpd", "--hls_master_playlist_output", folder / "a.m3u8"],
            *words,
        )
        return folder

    def verified(self, path: Path) -> tuple[int, list[str]]:
        result = subprocess.run([CENC_PACK, "verify", "--json", "-k", KEYS, path], capture_output=True, check=False)
        self.assertIn(result.returncode, [0, 1], result.stderr)

        report = json.loads(result.stdout)
        self.assertGreater(report["decrypted_samples"], 60)
        return result.returncode, sorted({finding["rule"] for finding in report["findings"]})

    def test_verify_passes_them(self) -> None:
        for is_segmented in [False, True]:
            for words in [[], ["--protection_scheme", "cbcs"], ["--dash_force_segment_list"]]:
                folder = self.shaka_package(is_segmented, *words)
                for path in [folder, folder / "a.mpd", folder / "a.m3u8"]:
                    with self.subTest(is_segmented=is_segmented, words=words, path=path.name):
                        self.assertEqual(self.verified(path), (0, []))

    def test_verify_fails_one_with_a_segment_removed(self) -> None:
        folder = self.shaka_package(True)
        (folder / "video/3.m4s").unlink()

        for path in [folder / "a.mpd", folder / "a.m3u8"]:
            self.assertEqual(self.verified(path), (1, ["file-missing"]))
