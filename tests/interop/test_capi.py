"""The C interface, from C, C++ and Python."""

import ctypes
import json
import os
import re
import shutil
import sys
from ctypes import POINTER, byref, c_int64, c_size_t, c_void_p

from peers import (
    DATA,
    KEY,
    KEYS,
    KID,
    NEW_FFMPEG,
    ROOT,
    SAMPLE,
    SCHEMES,
    Case,
    checksums,
    ffmpeg,
    mse_job,
    ours,
    pictures,
    play,
    run,
)

from capi import (
    PREFIX,
    EncryptedSample,
    Failure,
    Piece,
    call,
    demux,
    load_keys,
    new,
    options,
    reported,
)

STRICT = "-Wall -Wextra -Wpedantic -Werror".split()
VALGRIND = "valgrind -q --error-exitcode=9 --leak-check=full --errors-for-leak-kinds=definite".split()
ENVIRONMENT = os.environ | {"PKG_CONFIG_PATH": str(PREFIX / "lib/pkgconfig"), "LD_LIBRARY_PATH": str(PREFIX / "lib")}
HEADER = ROOT / "capi/include/cenc_pack.h"
IV = "5a" * 16


def flags(*words):
    return run("pkg-config", *words, env=ENVIRONMENT).stdout.decode().split()


class FromC(Case):
    def test_the_header_is_what_cbindgen_makes(self):
        cbindgen = PREFIX.with_name("cbindgen") / "bin/cbindgen"
        made = run(cbindgen, "--config", "cbindgen.toml", "src/lib.rs", cwd=ROOT / "capi")

        self.assert_recorded(HEADER, made.stdout.decode())

    def test_the_library_exports_just_what_the_header_declares(self):
        symbols = run("nm", "-D", "--defined-only", "--format=just-symbols", PREFIX / "lib/libcenc_pack_c.so")
        code = re.sub(r"//.*", "", HEADER.read_text())

        self.assertEqual(set(symbols.stdout.decode().split()), set(re.findall(r"(cenc_pack_\w+)\(", code)))

    def test_the_example_is_clean_under_valgrind_and_ffmpeg_decrypts_its_pictures(self):
        program, output = self.dir / "encode", self.dir / "out.mp4"
        source = ROOT / "capi/examples/encode.c"
        run("cc", "-std=c99", *STRICT, source, "-o", program, *flags("--cflags", "--libs", "cenc_pack", "vpx"))

        raw = ffmpeg(*"-f lavfi -i testsrc2=s=64x48:r=30 -frames:v 70 -pix_fmt yuv420p -f rawvideo -".split())
        result = run(*VALGRIND, program, KEYS, "64", "48", input=raw, env=ENVIRONMENT)
        output.write_bytes(result.stdout)

        self.assertEqual(ffmpeg("-seekable", "0", "-decryption_key", KEY, "-i", output, "-f", "rawvideo", "-"), raw)
        self.assertEqual(json.loads(result.stderr)["tracks"][0]["protected_samples"], 70)
        self.assertEqual(result.stdout.count(b"moof"), 3)
        ours("verify", "--strict", "-k", KEYS, output)

    def test_every_function_takes_misuse_and_leaks_nothing(self):
        program, source = self.dir / "misuse", ROOT / "tests/interop/misuse.c"
        run("cc", "-std=c99", *STRICT, source, "-o", program, *flags("--cflags", "--libs", "cenc_pack"))
        run(*VALGRIND, program, KEYS, DATA / "streams/altref.mp4", cwd=self.dir, env=ENVIRONMENT)

        declared = re.findall(r"(cenc_pack_\w+)\(", re.sub(r"//.*", "", HEADER.read_text()))
        self.assertEqual([name for name in declared if f"{name}(" not in source.read_text()], [])

    def test_cpp_links_to_the_static_library(self):
        source, program, output = self.dir / "main.cpp", self.dir / "main", self.dir / "out.mp4"
        body = "return cenc_pack_encrypt_file(argv[1], argv[2], argv[3], nullptr, nullptr);"
        source.write_text(f"#include <cenc_pack.h>\nint main(int, char **argv) {{ {body} }}\n")

        static = [
            word.replace("-lcenc_pack_c", "-l:libcenc_pack_c.a") for word in flags("--static", "--libs", "cenc_pack")
        ]
        run("g++", "-std=c++11", *STRICT, source, "-o", program, *flags("--cflags", "cenc_pack"), *static)
        run(program, KEYS, SAMPLE, output)
        self.assertEqual(pictures(output, KEY), pictures(SAMPLE))


class FromPython(Case):
    def test_the_lines_in_the_manual_do_the_main_job(self):
        [script] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/embedding.md").read_text(), re.S)
        shutil.copy(KEYS, self.dir / "k.toml")
        shutil.copy(SAMPLE, self.dir / "in.mp4")

        run(sys.executable, "-c", script, cwd=self.dir, env=ENVIRONMENT)
        self.assertEqual(pictures(self.dir / "out.mp4", KEY), pictures(SAMPLE))

    def test_samples_equal_the_commands_byte_for_byte(self):
        names = ["layouts/faststart-aac", "codecs/h264-slices", "codecs/hevc-wpp", "codecs/av1-aom-tiles"]

        for name, scheme in [(name, scheme) for name in names for scheme in SCHEMES]:
            with self.subTest(f"{name} {scheme}"):
                tracks, packets = demux(DATA / f"{name}.mp4")
                output = self.encrypt(DATA / f"{name}.mp4", "--scheme", scheme, "--iv", IV)
                listed = json.loads(ours("inspect", "--json", "--samples", output))["tracks"]

                for track_id, (track, own) in enumerate(zip(tracks, listed), 1):
                    encryptor = new("sample_encryptor_new", track, load_keys(), options(scheme=scheme, iv=IV))
                    got = [encrypted(encryptor, packet.data) for packet in packets if packet.track_id == track_id]
                    self.assertEqual(got, [stored(output, sample) for sample in own["samples"]])

    def test_files_and_reports_are_the_commands(self):
        keys, ours_too = load_keys(), self.dir / "c.mp4"
        report = reported("encrypt", keys, SAMPLE, ours_too, options(scheme="cbcs", iv=IV, fragment="0.5"))
        words = ["-k", KEYS, "--json", "--scheme", "cbcs", "--iv", IV]

        self.assertEqual(report, json.loads(ours(*words, "--fragment=0.5", SAMPLE, self.dir / "command.mp4")))
        self.assertEqual(ours_too.read_bytes(), (self.dir / "command.mp4").read_bytes())

        inputs = (ctypes.c_char_p * 1)(bytes(SAMPLE))
        report = reported("package", keys, inputs, c_size_t(1), self.dir / "site", options(scheme="cbcs", iv=IV))
        self.assertEqual(report, json.loads(ours("package", *words, "--out-dir", self.dir / "other", SAMPLE)))
        self.assertEqual(reported("verify", keys, self.dir / "site", None, None)["errors"], 0)

        webm = DATA / "layouts/opus.webm"
        call("encrypt_file", KEYS, webm, self.dir / "c.webm", None)
        self.assertTrue((self.dir / "c.webm").read_bytes().startswith(b"\x1a\x45\xdf\xa3"))

    def test_an_output_may_replace_no_input(self):
        key_file, clear = shutil.copy(KEYS, self.dir), shutil.copy(SAMPLE, self.dir)

        for output in [key_file, clear]:
            with self.assertRaisesRegex(Failure, "would be lost"):
                call("encrypt_file", key_file, clear, output, None)

    def test_pushed_packets_of_each_codec_decode_at_their_times(self):
        vp9 = "libvpx-vp9 -deadline realtime"
        pairs = [(vp9, "libopus"), ("libx264", "aac"), ("libx265", "ac3"), ("libaom-av1 -cpu-used 8", "eac3")]
        pairs += [(vp9, "flac"), (vp9, "libmp3lame")]
        inputs = "-f lavfi -i testsrc2=s=64x64:r=25:d=3 -f lavfi -i sine=r=48000:d=2.5".split()
        playable = []

        for number, (video, audio) in enumerate(pairs):
            with self.subTest(f"{video} {audio}"):
                source, output = self.dir / "in.mp4", self.dir / f"{number}.mp4"
                ffmpeg(*inputs, "-c:v", *video.split(), "-g", "25", "-c:a", audio, "-strict", "-2", source)
                output.write_bytes(pushed(*demux(source)))

                # The command, from the same file, is held to FFmpeg elsewhere.
                expected = self.encrypt(source, "--fragment=1")
                rows = [checksums(own, KEY, "-c", "copy", program=NEW_FFMPEG) for own in [output, expected]]
                self.assertEqual(*[[row[:3] + row[4:] for row in own] for own in rows])
                self.assertEqual(pictures(output, KEY), pictures(source))
                ours("verify", "-k", KEYS, "--source", source, output)
                playable += [mse_job(output, {KID: KEY})] * (audio in ["libopus", "aac", "flac"])

        self.assertEqual([result["end"] for result in play(playable)], ["ended"] * 3)


def encrypted(encryptor, data):
    buffer, view = ctypes.create_string_buffer(data, len(data)), POINTER(EncryptedSample)()
    call("sample_encryptor_encrypt", encryptor, buffer, c_size_t(len(data)), byref(view))

    sample = view.contents
    return buffer.raw, bytes(sample.iv)[: sample.iv_size].hex(), [list(own) for own in sample.map[: sample.map_count]]


def stored(path, sample):
    data = path.read_bytes()[sample["offset"] :][: sample["size"]]
    return data, sample["iv"], [[own["clear"], own["protected"]] for own in sample["map"]]


def pushed(tracks, packets):
    array = (c_void_p * len(tracks))(*tracks)
    encryptor = new("fragment_encryptor_new", array, c_size_t(len(tracks)), load_keys(), options(fragment="1"))

    for own in packets:
        times = c_int64(own.pts), c_int64(own.dts), own.duration
        call("fragment_encryptor_push", encryptor, own.track_id, own.data, c_size_t(len(own.data)), *times, own.is_key)
    call("fragment_encryptor_finish", encryptor, None)

    file = b""
    while piece := new("fragment_encryptor_pop", encryptor).value:
        file += Piece.from_address(piece).bytes.copy()
    return file
