"""Keys from a key server, licences from a licence server, and the commands that the docs give."""

import json
import os
import re
import shutil
import unittest
from pathlib import Path

from key_server import key_for, key_server
from peers import CENC_PACK, DATA, KEY, KID, ROOT, SAMPLE, Case, ffmpeg, key_pairs, ours, packets, play, run, shaka


def shell_blocks(page):
    return re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


class Docs(Case):
    def run_script(self, script, **variables):
        path = f"{Path(CENC_PACK).parent}:{os.environ['PATH']}"
        environment = {**os.environ, "PATH": path, "no_proxy": "127.0.0.1", **variables}
        run("bash", "-euo", "pipefail", "-c", script, cwd=self.dir, env=environment)

    def test_the_commands_of_the_readme_run_in_order(self):
        shutil.copy(SAMPLE, self.dir / "in.mp4")
        shutil.copy(DATA / "layouts/opus.webm", self.dir / "in.webm")
        ffmpeg("-i", SAMPLE, "-frames:v", "5", self.dir / "in.y4m")
        (self.dir / "de.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHallo\n")

        self.run_script(shell_blocks("README.md")[1])
        self.assertEqual((self.dir / "back.mp4").read_bytes(), SAMPLE.read_bytes())

    def test_the_recipe_with_a_key_server_runs_with_encrypted_keys(self):
        shutil.copy(SAMPLE, self.dir / "in.mp4")
        with key_server() as url:
            self.run_script(shell_blocks("docs/key-servers.md")[0], URL=url)

        self.assertNotIn("PlainValue", (self.dir / "keys.xml").read_text())
        for name, stream in [("video-1", "0:v"), ("audio-1", "0:a")]:
            folder, joined = self.dir / "site" / name, self.dir / f"{name}.mp4"
            parts = [folder / "init.mp4", *sorted(folder.glob("*.m4s"))]
            joined.write_bytes(b"".join(part.read_bytes() for part in parts))

            kid = json.loads(ours("inspect", "--json", joined))["tracks"][0]["entries"][0]["protection"]["kid"]
            self.assertEqual(packets(joined, key_for(kid).hex()), packets(SAMPLE, streams=stream))


class Requests(Case):
    @unittest.skipUnless(os.environ.get("CPIX_SCHEMA"), "CPIX_SCHEMA does not name a copy of cpix.xsd")
    def test_requests_pass_the_schema(self):
        certificate = self.dir / "cert.pem"
        words = ["-subj", "/CN=test", "-keyout", self.dir / "key.pem", "-out", certificate]
        run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *words)

        everything = "--system widevine,playready,fairplay --keys size --periods 3 --certificate".split()
        for words in [[], ["--keys", "one"], [*everything, certificate]]:
            # SPEKE still uses the older name.
            request = ours("key-request", *words).replace(b'"master"', b'"multiVariant"')
            run("xmllint", "--noout", "--nonet", "--schema", os.environ["CPIX_SCHEMA"], "-", input=request)


class Licences(Case):
    def test_rotated_dash_asks_for_each_key_and_plays_to_the_end(self):
        keys = ROOT / "keys-example/rotation.toml"
        jobs = []
        for scheme in ["cenc", "cbcs"]:
            folder = self.dir / scheme
            ours(
                "package",
                "-k",
                keys,
                "--scheme",
                scheme,
                "--rotate",
                "1",
                "--segment",
                "1",
                "--out-dir",
                folder,
                SAMPLE,
            )
            jobs.append({"player": "shaka", "path": folder, "manifest": "manifest.mpd", "keys": key_pairs(keys)})

        for job, result in zip(jobs, play(jobs)):
            with self.subTest(scheme=job["path"].name):
                self.assertEqual((result["end"], result["frames"]), ("ended", 120))
                self.assertEqual({tuple(asked) for asked in result["licences"]}, {(kid,) for kid in job["keys"]})

    def test_players_find_the_licence_server_in_the_manifest(self):
        keys, folder = self.dir / "k.toml", self.dir / "site"
        keys.write_text(f'kid = "{KID}"\nkey = "{KEY}"\n[[pssh]]\nsystem = "clearkey"\nlicense_url = "/0/licence"\n')
        ours("package", "-k", keys, "--out-dir", folder, SAMPLE)

        job = {"path": folder, "manifest": "manifest.mpd", "keys": {KID: KEY}, "laurl": True}
        results = play([{**job, "player": "shaka"}, {**job, "player": "dashjs"}])
        self.assertEqual([result["end"] for result in results], ["ended"] * 2)


class ShakaPackager(Case):
    def test_a_short_constant_iv_gives_the_same_ciphertext(self):
        source, theirs = DATA / "streams/resize.mp4", self.dir / "shaka.mp4"
        words = ["--iv", "0102030405060708"]
        shaka(source, theirs, "encryption", {KID: KEY}, "--protection_scheme", "cbcs", "--clear_lead", "0", *words)

        self.assertEqual(packets(self.encrypt(source, "--fragment", "--scheme", "cbcs", *words)), packets(theirs))
