"""H.264, HEVC and AV1 beside FFmpeg, Shaka Packager, mkvmerge and Chromium."""

import re

import headers
from peers import (
    DATA,
    KEY,
    KEYS,
    KID,
    NEW_FFMPEG,
    SCHEMES,
    Case,
    ffmpeg,
    in_parallel,
    mse_job,
    ours,
    packets,
    pictures,
    play,
    run,
    shaka,
    slow,
    stored,
)

FIXTURES = sorted(path for path in DATA.glob("codecs/*.mp4") if "over-40" not in path.name)
ENCODERS = {
    "vp9": "-c:v libvpx-vp9 -deadline realtime -cpu-used 8",
    "h264": "-c:v libx264 -preset veryfast -sc_threshold 0",
    "hevc": "-c:v libx265 -preset ultrafast -x265-params log-level=none",
    "av1": "-c:v libaom-av1 -usage realtime -cpu-used 8",
}


def encode(codec, output, *words, size="160x90", seconds=3):
    picture = ["-f", "lavfi", "-i", f"testsrc2=s={size}:r=30:d={seconds}"]
    ffmpeg(*picture, *words, *ENCODERS[codec].split(), *"-g 30 -keyint_min 30 -pix_fmt yuv420p".split(), output)
    return output


def traced(path, codec):
    """For each slice or frame with tiles: the bit at which FFmpeg ends its header, and its number of payloads."""
    words = f"-nostats -v repeat+debug -c:v {codec} -i {path} -c copy -copyinkf -bsf:v trace_headers -f null -".split()
    log = run(NEW_FFMPEG, *words).stderr.decode()
    lines = re.findall(r"(?m)^\[trace_headers @ \w+\] (.*)", log[log.index("] Packet: ") :])

    found = []
    for unit in re.split(r"(?m)^(?=OBU header|Slice.* Header|.* Parameter Set)", "\n".join(lines)):
        fields = re.findall(r"(?m)^(\d+) +\S+ +([01]*) = ", unit)
        tiles = re.search(r"tiles (\d+)x(\d+)", unit)
        if unit.startswith("Slice") or "Tile Group" in unit:
            end = max(int(at) + len(bits) for at, bits in fields)
            found.append((end, int(tiles[1]) * int(tiles[2]) if tiles else 1))
    return found


class Headers(Case):
    def test_ffmpeg_ends_each_written_header_at_the_same_bit(self):
        for path in sorted(DATA.glob("headers/*.txt")):
            with self.subTest(path.name):
                units = headers.units(path)
                codec = path.name.split("-")[0]
                stream = self.dir / "stream.ivf"
                stream.write_bytes(headers.ivf(codec, units))

                expected = [
                    (unit.end + (8 * len(headers.obu_header(unit)) if unit.obu else 0), unit.payloads)
                    for unit in units
                    if unit.end
                ]
                self.assertEqual(traced(stream, codec), expected)


class Peers(Case):
    def test_ffmpeg_decrypts_every_fixture_in_every_scheme(self):
        def check(case):
            number, source = case
            encrypted = self.encrypt(source, "--scheme", SCHEMES[number % 4])
            self.assertEqual(packets(encrypted, KEY), packets(source), source.name)

        in_parallel(check, enumerate(FIXTURES))

    def test_the_ciphertext_is_shaka_packagers(self):
        def check(case):
            source, scheme = case
            iv = "0123456789abcdef" * (2 if scheme == "cbcs" else 1)
            mine = self.encrypt(source, "--scheme", scheme, "--iv", iv)
            theirs = mine.with_name("reference.mp4")
            shaka(source, theirs, "encryption", {KID: KEY}, "--protection_scheme", scheme, "--iv", iv, "--clear_lead=0")
            self.assertEqual(stored(mine), stored(theirs), case)

        # Shaka Packager 3.4 cannot parse metadata OBUs.
        sources = [path for path in FIXTURES if "metadata" not in path.name]
        in_parallel(check, [(source, scheme) for source in sources for scheme in ["cenc", "cbcs"]])

    def test_matroska_and_ivf_decode_to_the_same_pictures_at_the_same_times(self):
        def check(codec):
            by_ffmpeg = encode(codec, self.dir / f"{codec}.mkv", "-f", "lavfi", "-i", "sine=d=4", "-c:a", "flac")
            sources = [by_ffmpeg, self.dir / f"{codec}-mkvmerge.mkv"]
            run("mkvmerge", "-o", sources[1], "--sync", "0:700", by_ffmpeg)
            if codec == "av1":
                sources += [encode(codec, self.dir / "av1.ivf"), encode(codec, self.dir / "av1.webm")]

            for source in sources:
                self.assertEqual(pictures(self.encrypt(source), KEY), pictures(source), source.name)

        in_parallel(check, ["h264", "hevc", "av1"])


class Players(Case):
    def test_fragments_play_to_the_last_frame(self):
        sources = [encode("h264", self.dir / "h264.mkv"), encode("av1", self.dir / "av1.ivf")]
        options = [["--scheme=cenc"], ["--scheme=cbcs"], ["--scheme=cbcs", "--fragment=1", "--clear-lead=1"]]
        jobs = [mse_job(self.encrypt(source, *words), {KID: KEY}) for source in sources for words in options]
        self.assertEqual([(result["end"], result["frames"]) for result in play(jobs)], [("ended", 90)] * 6)

    @slow
    def test_each_codec_of_a_ladder_plays_in_turn(self):
        codecs = {"vp9": "vp09", "h264": "avc1", "av1": "av01"}
        sources = [
            encode(codec, self.dir / f"{codec}-{size}.mp4", size=size)
            for codec in codecs
            for size in ["160x90", "320x180"]
        ]
        ffmpeg("-f", "lavfi", "-i", "sine=d=3:r=48000", self.dir / "audio.m4a")

        jobs = []
        for scheme, manifest in [("cenc", "manifest.mpd"), ("cbcs", "manifest.mpd"), ("cbcs", "master.m3u8")]:
            folder = self.dir / scheme
            words = ["--scheme", scheme, "--segment=1", "--key-uri=key/{kid}", "--out-dir", folder]
            ours("package", "-k", KEYS, *words, *sources, self.dir / "audio.m4a")
            job = {"player": "shaka", "path": folder, "manifest": manifest, "keys": {KID: KEY}}
            jobs += [{**job, "codec": name, "fetchKeys": manifest.endswith("m3u8")} for name in codecs.values()]

        for job, result in zip(jobs, play(jobs)):
            with self.subTest(scheme=job["path"].name, manifest=job["manifest"], codec=job["codec"]):
                self.assertEqual(result["end"], "ended")
                self.assertGreaterEqual(result["frames"], 85)
                video_types = [own for own in result["types"] if own.startswith("video")]
                self.assertEqual({re.search('codecs="(....)', own)[1] for own in video_types}, {job["codec"]})
