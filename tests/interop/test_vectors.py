"""The conformance vectors against other implementations. The outcome is the table in the set's README."""

import json

from peers import (
    NEW_FFMPEG,
    ROOT,
    Case,
    PeerError,
    header_lengths,
    in_parallel,
    key_pairs,
    mse_job,
    packets,
    pictures,
    play,
    shaka,
    slow,
)

VECTORS = json.loads((ROOT / "vectors/index.json").read_text())["valid"]
PEERS = ["FFmpeg 5.1", "FFmpeg 8.1", "Shaka Packager 3.4", "Chromium"]

# Why a peer fails a vector. A failure that is not here fails the test, and so does one that no longer happens.
FFMPEG, SHAKA, CHROMIUM = PEERS[:2], PEERS[2:3], PEERS[3:]
PROGRESSIVE = ["progressive", "progressive-moov-last", "progressive-senc", "progressive-saio"]
KNOWN = [
    (FFMPEG, ["rotation", "rotation-cbcs"], "FFmpeg takes one key for a file."),
    (FFMPEG, ["several-runs-saio"], "FFmpeg reads only a `saio` with a single offset."),
    (FFMPEG, ["audio-cens"], "FFmpeg decrypts the partial last block of `cens` audio, which is clear."),
    (SHAKA, PROGRESSIVE, "Shaka Packager reads encrypted MP4 only in fragments."),
    (
        SHAKA,
        ["audio-cbcs", "audio-cens"],
        "Shaka Packager decrypts such audio alone, but not beside video with another pattern.",
    ),
    (SHAKA, ["rotation", "rotation-cbcs"], "Shaka Packager decrypts every fragment with the default key."),
    (CHROMIUM, ["scheme-cens", "scheme-cbc1", "audio-cens", "audio-cbc1"], "Chromium supports only `cenc` and `cbcs`."),
    (CHROMIUM, PROGRESSIVE, "Media Source Extensions take only fragmented MP4."),
    (CHROMIUM, ["hevc", "hevc-cbcs"], "Chromium decodes HEVC only in hardware."),
    (CHROMIUM, ["vp8"], "Chromium does not take VP8 in MP4."),
    (CHROMIUM, ["payload-1", "false-marker-clear"], "The stream is parse-only."),
]

HEAD = """## Results with other implementations

FFmpeg and Shaka Packager decrypt each valid vector, and must give the packets of `clear.mp4`. Chromium plays it
through Media Source Extensions with Clear Key, and must reach the end. FFmpeg also decodes every `clear.mp4` that is
not parse-only, and its `trace_headers` filter confirms the VP9 header lengths in `expected.json`.
FFmpeg 5.1 needs `-seekable 0` for the two vectors that have several fragments and no `sidx`.
"""


def folder(vector):
    return ROOT / "vectors" / vector["path"]


def expected(vector):
    return json.loads((folder(vector) / "expected.json").read_text())


def stored_packets(vector, track):
    """Size and MD5 of each sample of one track of clear.mp4."""
    return [row[1:] for row in packets(folder(vector) / "clear.mp4", None, f"0:{track}")]


class Vectors(Case):
    def decrypts(self, vector):
        """Whether each of the three decryptors gives the clear packets of every track."""
        encrypted, keys = folder(vector) / "encrypted.mp4", key_pairs(folder(vector) / "keys.toml")
        tracks = expected(vector)["tracks"]
        clear = [stored_packets(vector, index) for index in range(len(tracks))]

        def with_ffmpeg(program, index):
            key = keys[tracks[index]["samples"][-1]["kid"].replace("-", "")]
            return packets(encrypted, key, f"0:{index}", program)

        def with_shaka(index):
            output = self.dir / f"{vector['name']}-{index}.mp4"
            shaka(encrypted, output, "decryption", keys, stream=tracks[index]["kind"])
            return packets(output)

        def agrees(decrypt):
            try:
                return all([row[1:] for row in decrypt(index)] == own for index, own in enumerate(clear))
            except PeerError:
                return False

        return [
            agrees(lambda i: with_ffmpeg("ffmpeg", i)),
            agrees(lambda i: with_ffmpeg(NEW_FFMPEG, i)),
            agrees(with_shaka),
        ]

    @slow
    def test_the_table_of_results_is_true(self):
        rows = in_parallel(self.decrypts, VECTORS)
        played = play([mse_job(folder(v) / "encrypted.mp4", key_pairs(folder(v) / "keys.toml")) for v in VECTORS])
        lines = [HEAD, f"| Vector | {' | '.join(PEERS)} |", "|---" * 5 + "|"]
        failures = set()
        for vector, row, playback in zip(VECTORS, rows, played):
            cells = []
            for peer, passed in zip(PEERS, [*row, playback["end"] == "ended" and playback["frames"] > 0]):
                note = next(
                    (n for n, (peers, names, _) in enumerate(KNOWN, 1) if peer in peers and vector["name"] in names),
                    "?",
                )
                cells.append("pass" if passed else f"fails ({note})")
                failures |= set() if passed else {(peer, vector["name"])}
            lines.append(f"| `{vector['name']}` | {' | '.join(cells)} |")
            if "fails (?)" in cells:
                print(lines[-1], playback["end"])
        self.assertEqual(failures, {(peer, name) for peers, names, _ in KNOWN for peer in peers for name in names})
        lines += ["", *(f"{number}. {why}" for number, (_, _, why) in enumerate(KNOWN, 1))]
        self.assert_recorded(ROOT / "src/vectors/text/results.md", "\n".join(lines) + "\n")

    def test_decodable_vectors_decode_and_header_lengths_are_ffmpegs(self):
        def check(vector):
            track = expected(vector)["tracks"][0]
            self.assertTrue(pictures(folder(vector) / "clear.mp4"))
            if track["codecs"].startswith("vp09"):
                lengths = [[frame["header_size"] for frame in sample["frames"]] for sample in track["samples"]]
                self.assertEqual(header_lengths(folder(vector) / "clear.mp4"), lengths, vector["name"])

        in_parallel(check, [vector for vector in VECTORS if vector["decodable"]])
