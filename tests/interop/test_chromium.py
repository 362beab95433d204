"""Playback in headless Chromium with Clear Key."""

from peers import DATA, KEY, KEYS, KID, ROOT, SAMPLE, Case, ffmpeg, key_pairs, mse_job, ours, play, slow

TEST_KEY = {KID: KEY}


class MediaSource(Case):
    def assert_played(self, cases):
        """`cases` are a file, its keys and its number of frames."""
        results = play([mse_job(path, keys) for path, keys, _ in cases])
        self.assertEqual(
            [(result["end"], result["frames"]) for result in results], [("ended", case[2]) for case in cases]
        )
        return results

    def test_fragments_play_to_the_last_frame_in_both_schemes_and_all_aux_forms(self):
        options = [
            ["--scheme", scheme, "--aux-info", form] for scheme in ["cenc", "cbcs"] for form in ["both", "senc", "saio"]
        ]
        self.assert_played([(self.encrypt(SAMPLE, "--fragment", *words), TEST_KEY, 120) for words in options])

    def test_kept_layouts_play(self):
        names = ["absolute-offsets-mfra", "implicit-base", "many-truns", "sidx-each"]
        files = [
            self.encrypt(DATA / f"layouts/frag-{name}.mp4", "--aux-info", form)
            for name in names
            for form in ["both", "saio"]
        ]
        self.assert_played([(path, TEST_KEY, 60) for path in files])

    def test_vp9_and_opus_from_webm_play(self):
        [result] = self.assert_played([(self.encrypt(DATA / "layouts/opus.webm"), TEST_KEY, 60)])
        self.assertGreater(result["audioBytes"], 0)

    def test_a_clear_lead_and_rotation_play(self):
        keys = ROOT / "keys-example/rotation.toml"
        cases = []
        for words in [["--fragment=1", "--scheme", scheme] for scheme in ["cenc", "cbcs"]]:
            cases.append((self.encrypt(SAMPLE, *words, "--clear-lead", "2"), TEST_KEY, 120))
            cases.append((self.encrypt(SAMPLE, *words, "--rotate", "1", keys=keys), key_pairs(keys), 120))
            cases.append(
                (self.encrypt(SAMPLE, *words, "--rotate", "1", "--clear-lead", "1", keys=keys), key_pairs(keys), 120)
            )
        self.assert_played(cases)

    def test_a_wrong_key_fails(self):
        encrypted = self.encrypt(DATA / "streams/altref.mp4", "--fragment", "--iv", "01" * 8)
        [result] = play([mse_job(encrypted, {KID: "77" * 16})])
        # Which error the decoder reports depends on the noise it is given.
        self.assertIn("PIPELINE_ERROR", result["end"])


class Packages(Case):
    @slow
    def test_players_switch_renditions_seek_and_reach_the_end(self):
        sources = [self.dir / "90.webm", self.dir / "180.mp4", self.dir / "audio.webm"]
        encode = "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 30 -keyint_min 30 -pix_fmt yuv420p".split()
        ffmpeg("-f", "lavfi", "-i", "testsrc2=s=160x90:r=30:d=16", *encode, "-b:v", "40k", sources[0])
        ffmpeg("-f", "lavfi", "-i", "testsrc2=s=320x180:r=30:d=16", *encode, "-b:v", "150k", sources[1])
        ffmpeg("-f", "lavfi", "-i", "sine=d=16:r=48000", "-c:a", "libopus", "-b:a", "24k", sources[2])
        jobs = []
        for scheme in ["cenc", "cbcs"]:
            folder = self.dir / scheme
            ours(
                "package",
                "-k",
                KEYS,
                "--scheme",
                scheme,
                "--segment",
                "1",
                "--key-uri",
                "key/{kid}",
                "--out-dir",
                folder,
                *sources,
            )
            job = {"path": folder, "keys": TEST_KEY, "heights": [90, 180], "manifest": "manifest.mpd"}
            jobs += [{**job, "player": "shaka"}, {**job, "player": "dashjs"}]
            jobs.append({**job, "player": "shaka", "manifest": "master.m3u8", "fetchKeys": True})
        for job, result in zip(jobs, play(jobs)):
            with self.subTest(scheme=job["path"].name, player=job["player"], manifest=job["manifest"]):
                self.assertEqual((result["end"], result["heights"]), ("ended", [90, 180]))
                self.assertGreater(result["time"], 15.9)
                self.assertGreater(result["audioBytes"], 0)
