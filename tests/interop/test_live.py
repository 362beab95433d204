"""Live packages from FFmpeg in real time, in the players. Nothing here judges a delay."""

import re
import subprocess
import time
from pathlib import Path

from browser import PLAYING, Browser, BrowserCase
from peers import CENC_PACK, KEY, KEYS, KID, ROOT, Word, ffmpeg, key_pairs, ours, pictures, slow

PLAYERS = [("shaka", "manifest.mpd"), ("dashjs", "manifest.mpd"), ("hlsjs", "master.m3u8")]
SOURCES = "-f lavfi -i testsrc2=s=160x90:r=25 -f lavfi -i sine=r=48000 -t 100".split()
CODECS = "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -lag-in-frames 0 -g 25 -keyint_min 25 -c:a libopus".split()
FRAGMENTS = "-movflags empty_moov+default_base_moof -frag_duration 100000 -f mp4".split()
ENDED = "video.ended || window.hasEnded"


class Live(BrowserCase):
    def setUp(self) -> None:
        super().setUp()
        self.site = self.dir / "site"
        self.site.mkdir()
        self.source = self.dir / "source.mp4"
        ffmpeg(*SOURCES, *CODECS, self.source)

    def go_live(self, *words: Word, keys: Path = KEYS) -> subprocess.Popen[bytes]:
        paced = ["ffmpeg", "-nostdin", "-v", "quiet", "-re", "-i", self.source, "-c", "copy", "-flush_packets", "1"]
        encoder = self.start(*paced, *FRAGMENTS, "-", stdout=subprocess.PIPE)
        live = ["package", "-k", keys, "--live", "--segment", "1", "--out-dir", self.site, *words, "-"]
        packager = self.start(CENC_PACK, *live, stdin=encoder.stdout, stderr=subprocess.DEVNULL)

        encoder.stdout.close()
        return packager

    def wait_for(self, name: str) -> None:
        for _ in range(600):
            if (self.site / name).exists():
                return
            time.sleep(0.1)
        self.fail(f"{name} never came")

    def watch_in_all_players(self) -> dict[str, Browser]:
        url = self.preview(self.site)
        browsers = {name: self.browser() for name in ["page", "shaka", "dashjs", "hlsjs"]}
        browsers["page"].step(goto=url)

        self.wait_for("video-1/5.m4s")
        for player, manifest in PLAYERS:
            browsers[player].step(player=player, url=f"{url}media/{manifest}", keys={KID: KEY})
        for browser in browsers.values():
            browser.until(PLAYING)
        return browsers

    def test_players_end_with_the_stream_and_can_watch_it_afterwards(self) -> None:
        self.end_under_running_players()

    @slow
    def test_players_end_with_the_stream_at_low_latency(self) -> None:
        self.end_under_running_players("--chunk", "0.2")

    def end_under_running_players(self, *words: Word) -> None:
        packager = self.go_live("--window", "8", *words)
        browsers = self.watch_in_all_players()
        self.assertIn("behind live", browsers["page"].until("text('delay')"))

        self.wait_for("video-1/13.m4s")
        ours("verify", "-k", KEYS, self.site)
        packager.terminate()
        self.assertEqual(packager.wait(), 0)

        # At low latency, Shaka Player at times waits at the last picture, and does not say that it has ended.
        mpd = (self.site / "manifest.mpd").read_text()
        end = float(re.search(r'mediaPresentationDuration="PT(.*?)S"', mpd)[1])
        for player, browser in browsers.items():
            may_wait = player == "shaka" and "--chunk" in words
            with self.subTest(player):
                browser.until(f"video.currentTime > {end - 0.3}" if may_wait else ENDED)

        url = self.preview(self.site)
        browsers["page"].step(goto=url)
        for player, manifest in PLAYERS:
            browsers[player].step(player=player, url=f"{url}media/{manifest}", keys={KID: KEY})
        for player, browser in browsers.items():
            with self.subTest(f"{player} afterwards"):
                browser.until(PLAYING)

    def restart_under_running_players(self, *words: Word) -> None:
        wider = self.dir / "wider.mp4"
        ffmpeg(*SOURCES, "-vf", "scale=192:90,setsar=1", *CODECS, wider)
        packager = self.go_live("--resume", *words)
        browsers = self.watch_in_all_players()

        packager.kill()
        packager.wait()
        time.sleep(2)
        self.source = wider
        self.go_live("--resume", *words)

        # The second run has another picture size, so a player shows when it has come to it.
        for player, browser in browsers.items():
            with self.subTest(player):
                start = browser.until("video.videoWidth == 192 && !video.seeking && video.currentTime")
                browser.until(f"video.currentTime > {start + 2} && !video.error")
        ours("verify", "-k", KEYS, self.site)

    def test_running_players_go_on_after_a_kill(self) -> None:
        self.restart_under_running_players()

    @slow
    def test_running_players_go_on_after_a_kill_at_low_latency(self) -> None:
        self.restart_under_running_players("--chunk", "0.2")

    def test_the_page_gets_a_key_that_was_added_late(self) -> None:
        tables = [
            f'[[keys]]\nkid = "{kid}"\nkey = "{key}"\nperiod = {period}\n'
            for period, (kid, key) in enumerate(key_pairs(ROOT / "keys-example/rotation.toml").items())
        ]
        keys = self.dir / "keys.toml"
        keys.write_text(tables[0])

        browser = self.browser()
        browser.step(goto=self.preview(self.site, keys))
        packager = self.go_live("--rotate", "4", keys=keys)
        self.wait_for("video-1/1.m4s")
        keys.write_text("".join(tables))

        # There is no fourth key, so the stream ends after three periods.
        self.assertEqual(packager.wait(), 2)
        browser.until("video.ended && video.currentTime > 11.5")
        self.assertEqual(browser.until("text('licenses')").count("key given"), 3)

    def test_ffmpeg_decrypts_what_each_kind_of_pipe_gave(self) -> None:
        expected = [md5 for _, md5 in pictures(self.source)][:250]

        for muxer in [
            FRAGMENTS,
            "-movflags frag_keyframe+empty_moov -f mp4".split(),
            ["-f", "webm"],
            ["-an", "-f", "ivf"],
        ]:
            with self.subTest(muxer[-1]):
                stream = ffmpeg("-i", self.source, "-c", "copy", "-frames:v", "250", *muxer, "-")
                live = ["package", "-k", KEYS, "--live", "--chunk", "0.5", "--out-dir", self.site, "-"]
                subprocess.run([CENC_PACK, *live], input=stream, check=True, capture_output=True)

                names = ["init.mp4", *(f"{number}.m4s" for number in range(1, 6))]
                joined = self.dir / "joined.mp4"
                joined.write_bytes(b"".join((self.site / "video-1" / name).read_bytes() for name in names))
                self.assertEqual([md5 for _, md5 in pictures(joined, KEY)], expected)
