"""Encrypted WebM in Chromium, the DASH players, Shaka Packager and FFmpeg."""

import json
import tempfile
from pathlib import Path

from peers import (
    DATA,
    KEY,
    KEYS,
    KID,
    ROOT,
    SHAKA,
    Case,
    checksums,
    ffmpeg,
    in_parallel,
    key_pairs,
    ours,
    packets,
    pictures,
    play,
    run,
    shaka,
    slow,
)

LAYOUTS = DATA / "webm/layouts"
TEST_KEY = {KID: KEY}
VP9 = "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 30 -keyint_min 30 -pix_fmt yuv420p".split()


def job(path, keys=TEST_KEY, player="mse"):
    tracks = json.loads(ours("inspect", "--json", path))["tracks"]
    codecs = ",".join(track["entries"][0]["codecs"] for track in tracks if track["kind"] != "text")
    kind = "video" if any(track["kind"] == "video" for track in tracks) else "audio"
    return {"player": player, "path": path, "type": f'{kind}/webm; codecs="{codecs}"', "keys": keys}


def audio_bytes(path):
    return sum(int(row[1]) for row in packets(path, streams="0:a"))


class WebmCase(Case):
    def to_webm(self, source, *words):
        output = Path(tempfile.mkdtemp(dir=self.dir)) / "encrypted.webm"
        ours("-k", KEYS, "--format", "webm", *words, source, output)
        return output

    def decrypt(self, path):
        output = path.with_name("decrypted.webm")
        ours("decrypt", "-k", KEYS, path, output)
        return output


class Chromium(WebmCase):
    def test_every_layout_plays_through_media_source_extensions_with_all_its_audio(self):
        laced = sorted(LAYOUTS.glob("laced-*"))
        others = ["chapters-tags-webvtt.webm", "crc32-ffmpeg.mkv", "crc32-prevsize.webm", "cues-front-void-opus.webm"]
        cases = [(source, words) for source in laced for words in [[], ["--fragment=1"], ["--clear-lead", "1.3"]]]
        cases += [(LAYOUTS / name, []) for name in others] + [(LAYOUTS / "mediarecorder.webm", ["--fragment=1"])]

        for (source, words), result in zip(cases, play([job(self.to_webm(source, *words)) for source, words in cases])):
            with self.subTest(source=source.name, words=words):
                self.assertEqual((result["end"], result["audioBytes"]), ("ended", audio_bytes(source)))

    def test_a_recording_of_unknown_size_plays_as_far_as_its_source(self):
        source = LAYOUTS / "mediarecorder.webm"
        clear, encrypted = play([job(source), job(self.to_webm(source))])

        # Chromium waits for the end of the last Cluster, and so holds back one packet.
        self.assertEqual(clear["audioBytes"], audio_bytes(source) - int(packets(source, streams="0:a")[-1][1]))
        self.assertEqual((encrypted["end"], encrypted["audioBytes"]), ("ended", clear["audioBytes"]))

    def test_opus_loses_nothing_when_it_is_played_by_its_url(self):
        sources = [LAYOUTS / "cues-end-opus.webm", LAYOUTS / "mediarecorder.webm"]
        jobs = [job(self.to_webm(source), player="src") for source in sources]
        jobs.append(job(self.to_webm(sources[0], "--iv", "77" * 8), player="src"))

        *whole, plain = [result["audioBytes"] for result in play(jobs)]
        self.assertEqual(whole, [audio_bytes(source) for source in sources])
        self.assertLess(plain, whole[0], "Chromium now plays the plain form too")

    def test_other_containers_play_as_webm(self):
        sources = [DATA / "streams/altref.ivf", DATA / "streams/resize.mp4", DATA / "codecs/av1-aom-tiles.mp4"]
        results = play([job(self.to_webm(source)) for source in sources])
        self.assertEqual(
            [(own["end"], own["frames"]) for own in results], [("ended", len(pictures(s))) for s in sources]
        )

    def test_the_valid_vectors_play(self):
        folders = sorted((ROOT / "vectors/webm/valid").iterdir())
        results = play([job(folder / "encrypted.webm", key_pairs(folder / "keys.toml")) for folder in folders])
        self.assertEqual([result["end"] for result in results], ["ended"] * 13)

    @slow
    def test_both_dash_players_switch_seek_and_reach_the_end(self):
        sources = [self.dir / "90.webm", self.dir / "180.mp4", self.dir / "audio.webm"]
        ffmpeg("-f", "lavfi", "-i", "testsrc2=s=160x90:r=30:d=16", *VP9, "-b:v", "40k", sources[0])
        ffmpeg("-f", "lavfi", "-i", "testsrc2=s=320x180:r=30:d=16", *VP9, "-b:v", "150k", sources[1])
        ffmpeg("-f", "lavfi", "-i", "sine=d=16:r=48000", "-c:a", "libopus", "-b:a", "24k", sources[2])

        jobs = []
        for name, words in [("segments", []), ("single", ["--single-file"])]:
            folder = self.dir / name
            ours("package", "-k", KEYS, "--format", "webm", "--segment", "1", *words, "--out-dir", folder, *sources)
            ours("verify", "--strict", "-k", KEYS, folder)
            own = {"path": folder, "keys": TEST_KEY, "heights": [90, 180], "manifest": "manifest.mpd"}
            jobs += [{**own, "player": "shaka"}, {**own, "player": "dashjs"}]

        for own, result in zip(jobs, play(jobs)):
            with self.subTest(form=own["path"].name, player=own["player"]):
                self.assertEqual((result["end"], result["heights"]), ("ended", [90, 180]))
                self.assertGreater(result["time"], 15.9)
                self.assertGreater(result["audioBytes"], 0)

    def test_a_package_of_video_with_skipped_frames_plays_whole(self):
        source, folder = self.dir / "gap.webm", self.dir / "gap"
        skip = ["-vf", "select='not(between(n,35,38))'", "-vsync", "vfr"]
        ffmpeg("-f", "lavfi", "-i", "testsrc2=s=160x90:r=30:d=3", *skip, *VP9, source)
        ours("package", "-k", KEYS, "--format", "webm", "--out-dir", folder, source)

        [result] = play([{"player": "shaka", "path": folder, "keys": TEST_KEY, "manifest": "manifest.mpd"}])
        self.assertEqual((result["end"], result["frames"]), ("ended", 86))


class Peers(WebmCase):
    def test_shaka_packager_decrypts_our_output(self):
        def check(case):
            source, stream, words = case
            encrypted = self.to_webm(source, *words)
            shaka(encrypted, encrypted.with_name("shaka.webm"), "decryption", TEST_KEY, stream=stream)
            found, wanted = packets(encrypted.with_name("shaka.webm")), packets(source, streams=f"0:{stream[0]}")
            self.assertEqual(found, wanted, case)

        names = ["cues-end-opus.webm", "laced-opus.webm", "laced-vorbis.webm", "crc32-prevsize.webm"]
        cases = [(LAYOUTS / name, stream, []) for name in names for stream in ["video", "audio"]]
        cases += [(LAYOUTS / "vorbis.webm", "audio", ["--fragment=1"]), (LAYOUTS / "still.webm", "video", [])]
        cases += [(DATA / "streams/altref.mp4", "video", ["--clear-lead", "1"])]
        in_parallel(check, cases)

    def test_verify_passes_shaka_packagers_dash(self):
        for form in ["output=v.webm", "init_segment=i.webm,segment_template=$Number$.webm"]:
            folder = Path(tempfile.mkdtemp(dir=self.dir))
            keys = f"--enable_raw_key_encryption --keys key_id={KID}:key={KEY} --clear_lead 0 --segment_duration 1"
            words = [*keys.split(), "--generate_static_live_mpd", "--mpd_output", "m.mpd"]
            run(SHAKA, f"in={LAYOUTS / 'cues-front.webm'},stream=video,{form}", *words, cwd=folder)
            ours("verify", "-k", KEYS, "--source", LAYOUTS / "cues-front.webm", folder)

    def test_ffmpeg_decodes_what_is_remuxed_to_the_same_pictures_and_sound(self):
        source = self.dir / "source.mp4"
        inputs = "-f lavfi -i testsrc2=s=160x90:r=25:d=3 -f lavfi -i sine=d=2.345:r=48000".split()
        ffmpeg(*inputs, *VP9, "-c:a", "libopus", source)
        remuxed = self.decrypt(self.to_webm(source))

        self.assertEqual(pictures(remuxed), pictures(source))
        # Less its priming and its padding, the sound has as many samples as the tone.
        self.assertEqual(len(ffmpeg("-i", remuxed, "-map", "0:a", "-f", "s16le", "-")), 2 * 112_560)

    def test_laced_vorbis_gets_the_times_that_mkvmerge_gives_it_unlaced(self):
        # Clicks make the encoder use short blocks among the long ones.
        clicks = "aevalsrc=lt(mod(t\\,0.37)\\,0.004)*random(0)+sin(2000*t)/9:d=4"
        for channels, rate in [("1", "22050"), ("2", "44100"), ("6", "48000")]:
            sound, laced, unlaced = (self.dir / f"{rate}{name}" for name in [".ogg", "-laced.mka", "-unlaced.mka"])
            ffmpeg("-f", "lavfi", "-i", clicks, "-ac", channels, "-ar", rate, "-c:a", "libvorbis", sound)
            run("mkvmerge", "-q", "--timestamp-scale", "1000000", "-o", laced, sound)
            run("mkvmerge", "-q", "--timestamp-scale", "1000000", "--disable-lacing", "-o", unlaced, sound)

            found, wanted = (
                [int(row[2]) for row in checksums(path, None, "-c", "copy")]
                for path in [self.decrypt(self.to_webm(laced)), unlaced]
            )
            self.assertGreater(len({later - time for time, later in zip(wanted, wanted[1:])}), 3)
            self.assertEqual(len(found), len(wanted))
            self.assertLessEqual(max(abs(own - other) for own, other in zip(found, wanted)), 1)
