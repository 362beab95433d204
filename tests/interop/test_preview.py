"""The page of `preview`, in Chromium."""

import os
import re
import shlex
import subprocess
from pathlib import Path

from browser import PLAYING, BrowserCase
from peers import CENC_PACK, KEYS, ROOT, SAMPLE, Word, ffmpeg, ours, slow

VP9 = "-c:v libvpx-vp9 -deadline realtime -cpu-used 8".split()
KID = "00112233-4455-6677-8899-aabbccddeeff"


class Preview(BrowserCase):
    def encode(self, name: str, seconds: int, *words: Word, size: str = "160x90") -> Path:
        sources = ["-f", "lavfi", "-i", f"testsrc2=s={size}:r=25:d={seconds}", "-f", "lavfi", "-i", f"sine=d={seconds}"]
        ffmpeg(*sources, *VP9, "-c:a", "libopus", *words, self.dir / name)
        return self.dir / name

    def test_the_readme_gets_from_the_sample_to_a_picture(self) -> None:
        lines = re.findall(r"^cargo run --release -- ([^#\n]*)", (ROOT / "README.md").read_text(), re.M)
        encrypt, preview = [[CENC_PACK, *shlex.split(line)] for line in lines]
        for name in ["examples", "keys-example"]:
            (self.dir / name).symlink_to(ROOT / name)

        # This stands in for the desktop's way to open a URL.
        opener = self.dir / "xdg-open"
        opener.write_text(f'#!/bin/sh\necho "$1" > {self.dir}/opened\n')
        opener.chmod(0o755)
        os.mkfifo(self.dir / "opened")

        subprocess.run(encrypt, cwd=self.dir, check=True, capture_output=True)
        environment = {**os.environ, "PATH": f"{self.dir}:{os.environ['PATH']}"}
        self.start(*preview, cwd=self.dir, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

        browser = self.browser()
        browser.step(goto=(self.dir / "opened").read_text().strip())
        browser.until("video.ended && video.muted && video.getVideoPlaybackQuality().totalVideoFrames >= 120")
        self.assertRegex(browser.until("text('tracks')"), r"cenc\s+vp09\.00\.11\.08.*\s+KID \w{8}-")
        self.assertEqual(browser.until("text('licenses')").count("key given"), 1)

    @slow
    def test_files_play_and_seek_both_ways(self) -> None:
        # Key frames are 12 s apart, and fragments and Clusters much closer.
        heavy = ["-g", "300", "-keyint_min", "300", "-b:v", "1M", "-minrate", "1M"]
        mp4 = self.encode("a.mp4", 60, *heavy, "-movflags", "empty_moov+default_base_moof", "-frag_duration", "500000")
        webm = self.encode("a.webm", 60, *heavy, "-cluster_time_limit", "500", "-output_ts_offset", "100")
        ours("-k", KEYS, webm, self.dir / "b.webm")
        ours("package", "-k", KEYS, "--single-file", "--out-dir", self.dir / "single", mp4)

        browser = self.browser()
        for target in [self.encrypt(mp4, "--scheme", "cbcs"), self.dir / "b.webm", self.dir / "single", mp4]:
            with self.subTest(target.name):
                browser.step(goto=self.preview(target))
                browser.until(PLAYING)
                for time in [47, 23, 58]:
                    browser.plays_from(time)
                browser.until("video.ended && !text('problems')")

    def joined(self, name: str, *inputs: Word) -> Path:
        maps = [word for index in range(inputs.count("-i")) for word in ["-map", str(index)]]
        ffmpeg(*inputs, *maps, "-c", "copy", self.dir / name)
        return self.dir / name

    @slow
    def test_tracks_that_start_late_or_end_early_hold_back_no_other(self) -> None:
        pictures = self.encode("v.webm", 60, "-an", "-g", "50", size="64x36")
        sound = self.encode("a.webm", 2, "-vn")
        late = self.joined("late.webm", "-i", pictures, "-itsoffset", "20", "-i", sound)
        short = self.joined(
            "short.webm", "-i", self.encode("v2.webm", 2, "-an"), "-i", self.encode("a2.webm", 60, "-vn")
        )

        browser = self.browser()
        for index, words in enumerate([[late], [late, "--single-file"], [short]]):
            with self.subTest(index):
                ours("package", "-k", KEYS, "--out-dir", self.dir / str(index), *words)
                browser.step(goto=self.preview(self.dir / str(index)))
                browser.until("video.currentTime > 2.5 && video.currentTime < 15")

                browser.plays_from(19)
                browser.until("video.webkitAudioDecodedByteCount > 0")
                browser.until("video.currentTime > 23")
                for time in [45, 10, 58]:
                    browser.plays_from(time)
                browser.until("video.ended && !text('problems')")

    @slow
    def test_webm_plays_in_the_clear_with_doubled_tracks_and_across_a_gap(self) -> None:
        clear = self.encode("clear.webm", 2)
        doubled = self.joined("doubled.webm", "-i", clear, "-i", clear)
        gap = self.encode("gap.webm", 6, "-vf", "select='not(between(t,1,2.9))'", "-vsync", "vfr", "-g", "15")
        for source in [doubled, gap]:
            ours("-k", KEYS, source, source.with_stem(f"encrypted-{source.stem}"))

        browser = self.browser()
        for name in ["clear", "encrypted-doubled", "encrypted-gap"]:
            with self.subTest(name):
                browser.step(goto=self.preview(self.dir / f"{name}.webm"))
                browser.until("video.ended && !text('problems')")

    def test_a_package_offers_renditions_audio_and_subtitles(self) -> None:
        small = self.encode("small.mp4", 30, "-g", "50", "-metadata:s:a", "language=eng")
        large = self.encode("large.mp4", 30, "-g", "50", "-metadata:s:a", "language=deu", size="320x180")
        (self.dir / "film.fr.srt").write_text("1\n00:00:00,000 --> 00:00:30,000\nBonjour\n")
        ours("package", "-k", KEYS, "--out-dir", self.dir / "site", small, large, self.dir / "film.fr.srt")

        browser = self.browser()
        browser.step(goto=self.preview(self.dir / "site"))
        browser.until(f"{PLAYING} && video.videoHeight == 90")

        browser.step(select="video", value="video-2")
        browser.until("video.videoHeight == 180 && !video.seeking")
        browser.step(select="audio", value="audio-2")
        browser.until("performance.getEntriesByType('resource').some((own) => /audio-2.*m4s/.test(own.name))")
        browser.step(select="text", value="text-1")
        browser.until("video.textTracks[0]?.activeCues?.[0]?.text == 'Bonjour'")

        browser.plays_from(28)
        browser.until("video.ended")
        browser.step(screenshot=self.dir / "narrow.png", width=340, dark=True)
        browser.until("document.documentElement.scrollWidth == 340")

    def test_each_key_of_a_rotation_is_asked_for_when_its_turn_comes(self) -> None:
        keys = ROOT / "keys-example/rotation.toml"
        ours(
            "package", "-k", keys, "--rotate", "2", "--out-dir", self.dir / "site", self.encode("a.mp4", 6, "-g", "50")
        )

        browser = self.browser()
        browser.step(goto=self.preview(self.dir / "site", keys))
        browser.until("(video.playbackRate = 4, video.ended)")
        self.assertEqual(browser.until("text('licenses')").count("key given"), 3)

    def test_what_cannot_be_played_is_explained(self) -> None:
        wrong = self.dir / "wrong.toml"
        wrong.write_text(f'kid = "{KID}"\nkey = "{"ab" * 16}"\n')
        plain = self.encrypt(SAMPLE, "--fragment")
        cases = [
            (self.encrypt(SAMPLE, "--fragment", "--scheme", "cens"), KEYS, "Browsers do not decrypt cens"),
            (self.encrypt(self.encode("a.mp4", 1, "-c:a", "alac"), "--fragment"), KEYS, "cannot play alac audio"),
            (plain, ROOT / "keys-example/rotation.toml", f"A key is missing.*{KID}"),
            (plain, wrong, "A wrong key does that"),
        ]

        browser = self.browser()
        for target, keys, words in cases:
            with self.subTest(words):
                browser.step(goto=self.preview(target, keys))
                self.assertRegex(browser.until("text('state') == 'Cannot play' && text('problems')"), words)
