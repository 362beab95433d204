"""FFmpeg as a second parser, decryptor and decoder."""

import json
import re
import shlex

from peers import (
    CENC_PACK,
    DATA,
    KEY,
    KEYS,
    ROOT,
    SAMPLE,
    SCHEMES,
    Case,
    checksums,
    ffmpeg,
    header_lengths,
    in_parallel,
    ours,
    packets,
    pictures,
    run,
)


class Decrypting(Case):
    def test_every_fixture_gives_back_its_packets(self):
        def check(source):
            self.assertEqual(packets(self.encrypt(source), KEY), packets(source), source.name)

        in_parallel(check, [*DATA.glob("streams/*.mp4"), *DATA.glob("layouts/*.mp4")])

    def test_every_scheme_and_aux_form_gives_back_its_packets(self):
        def check(case):
            scheme, form, layout = case
            encrypted = self.encrypt(SAMPLE, "--scheme", scheme, "--aux-info", form, *layout)
            # FFmpeg gets cens audio wrong.
            streams = "0:v" if scheme == "cens" else "0"
            self.assertEqual(packets(encrypted, KEY, streams), packets(SAMPLE, None, streams), case)

        layouts = [[], ["--fragment=1"]]
        in_parallel(
            check, [(s, form, layout) for s in SCHEMES for form in ["both", "senc", "saio"] for layout in layouts]
        )

    def test_the_recorded_header_lengths_are_ffmpegs(self):
        crafted = ["intra-only", "show-existing-middle", "size-from-reference", "segmentation"]
        files = sorted(DATA.glob("streams/*.mp4")) + [ROOT / f"vectors/valid/{name}/clear.mp4" for name in crafted]
        rows = in_parallel(
            lambda path: " ".join("+".join(map(str, lengths)) for lengths in header_lengths(path)), files
        )
        lines = [f"{path.relative_to(ROOT)} {row}\n" for path, row in zip(files, rows)]
        self.assert_recorded(DATA / "header-lengths.txt", "".join(lines))


class Ingest(Case):
    def test_ivf_and_webm_decode_to_the_same_pictures_at_the_same_times(self):
        def check(source):
            self.assertEqual(pictures(self.encrypt(source), KEY), pictures(source), source.name)

        # Not timing/, where FFmpeg makes up its own times for blocks before time 0.
        in_parallel(check, [*DATA.glob("streams/*.ivf"), *DATA.glob("layouts/*.webm"), DATA / "other-codecs/vp8.ivf"])

    def test_a_change_of_profile_decodes_to_the_same_pictures(self):
        # FFmpeg skips the samples of a second encv entry, so it gets the rest only after decrypting.
        source = DATA / "tracks/profile-change.ivf"
        encrypted = self.encrypt(source)
        decrypted = self.dir / "decrypted.mp4"
        ours("decrypt", "-k", KEYS, encrypted, decrypted)

        expected = pictures(source)
        self.assertEqual(pictures(encrypted, KEY), expected[:30])
        self.assertEqual(pictures(decrypted), expected)

    def test_opus_and_laced_aac_decode_to_the_same_sound(self):
        aac = self.dir / "aac.mkv"
        run("mkvmerge", "-o", aac, DATA / "layouts/faststart-aac.mp4")
        for source in [DATA / "layouts/opus.webm", aac]:
            encrypted = self.encrypt(source)
            self.assertEqual(packets(encrypted, KEY, "0:a"), packets(source, None, "0:a"))
            expected = ffmpeg("-i", source, "-f", "s16le", "-")
            sound = ffmpeg("-decryption_key", KEY, "-i", encrypted, "-f", "s16le", "-")
            # FFmpeg does not trim the last packet of a fragmented MP4 to its duration.
            self.assertTrue(sound.startswith(expected) and len(sound) - len(expected) < 4096, source.name)

    def test_opus_packets_follow_each_other_exactly_after_the_pre_skip(self):
        rows = checksums(self.encrypt(DATA / "layouts/opus.webm"), KEY, "-map", "0:a", "-c", "copy")
        self.assertEqual([int(row[2]) for row in rows], list(range(-312, -312 + 960 * len(rows), 960)))

    def test_hdr_metadata_from_mkvmerge_reads_the_same_afterwards(self):
        source = self.dir / "hdr.webm"
        colour = """--colour-matrix-coefficients 0:9 --colour-range 0:1 --colour-transfer-characteristics 0:16
            --colour-primaries 0:9 --max-content-light 0:1100 --max-frame-light 0:180 --max-luminance 0:4000
            --min-luminance 0:0.005 --chromaticity-coordinates 0:0.68,0.32,0.265,0.69,0.15,0.06
            --white-colour-coordinates 0:0.3127,0.329"""
        run("mkvmerge", "--webm", "-o", source, *colour.split(), DATA / "streams/profile2-10bit.ivf")

        def values(*words):
            stream = json.loads(run("ffprobe", "-v", "error", "-of", "json", "-show_streams", *words).stdout)[
                "streams"
            ][0]
            found = {name: stream[name] for name in ["color_range", "color_transfer", "color_primaries"]}
            for name, value in (item for side in stream["side_data_list"] for item in side.items()):
                if ratio := re.fullmatch(r"(\d+)(?:/(\d+))?", str(value)):
                    found[name] = round(int(ratio[1]) / int(ratio[2] or 1), 4)
            return found

        before = values(source)
        self.assertEqual((len(before), before["max_content"], before["min_luminance"]), (15, 1100, 0.005))
        self.assertEqual(values("-decryption_key", KEY, self.encrypt(source)), before)


class Pipelines(Case):
    def shell(self, script):
        (self.dir / "k.toml").write_bytes(KEYS.read_bytes())
        script = script.replace("cenc-pack ", f"{shlex.quote(CENC_PACK)} ")
        run("bash", "-euo", "pipefail", "-c", script, cwd=self.dir)

    def test_ffmpeg_and_vpxenc_feed_it_through_pipes(self):
        ffmpeg("-i", SAMPLE, "-frames:v", "20", self.dir / "in.y4m")
        self.shell(f"""
            ffmpeg -v error -i {shlex.quote(str(SAMPLE))} -c copy -movflags +frag_keyframe+empty_moov -f mp4 - |
                cenc-pack -k k.toml - - | cat > live.mp4
            vpxenc -q --codec=vp9 --rt --ivf -o - in.y4m | tee clear.ivf |
                cenc-pack -k k.toml - - | cat > encoded.mp4""")
        self.assertEqual(packets(self.dir / "live.mp4", KEY), packets(SAMPLE))
        self.assertEqual(pictures(self.dir / "encoded.mp4", KEY), pictures(self.dir / "clear.ivf"))

    def test_the_documented_gnu_parallel_recipe(self):
        recipe = re.search(r"```sh\n(mkdir -p encrypted.*?)```", (ROOT / "docs/pipelines.md").read_text(), re.S)[1]
        (self.dir / "clear").mkdir()
        cut = "-map 0:v -c copy -f dash -seg_duration 1 -init_seg_name init.mp4 -media_seg_name $Number$.m4s"
        ffmpeg("-i", SAMPLE, *cut.split(), "-dash_segment_type", "mp4", self.dir / "clear/clear.mpd")
        for scheme in ["cenc", "cbcs"]:
            self.shell(recipe.replace("--scheme cbcs", f"--scheme {scheme}"))
            joined = self.dir / "joined.mp4"
            parts = [self.dir / "encrypted" / name for name in ["init.mp4", "1.m4s", "2.m4s", "3.m4s", "4.m4s"]]
            joined.write_bytes(b"".join(part.read_bytes() for part in parts))
            self.assertEqual(packets(joined, KEY), packets(SAMPLE, None, "0:v"))
            ours("verify", "--strict", joined)
