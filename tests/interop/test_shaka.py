"""Shaka Packager 3.4 as the reference for ciphertext, maps and pssh boxes."""

import json

from peers import DATA, KEY, KID, ROOT, SAMPLE, SCHEMES, Case, ours, packets, shaka, stored


class Reference(Case):
    def reference(self, source, scheme, *words, stream="video"):
        output = self.dir / "reference.mp4"
        shaka(
            source,
            output,
            "encryption",
            {KID: KEY},
            "--protection_scheme",
            scheme,
            "--clear_lead=0",
            *words,
            stream=stream,
        )
        return output

    def test_ciphertext_and_maps_are_equal_for_the_same_key_and_iv(self):
        short, long = "0123456789abcdef", "0123456789abcdef0011223344556677"
        for scheme, iv in [*((scheme, long) for scheme in SCHEMES), ("cenc", short), ("cens", short)]:
            # Shaka Packager repeats a 16-byte IV after a sample with nothing protected, which altref has.
            video = DATA / ("streams/altref.mp4" if iv == short or scheme == "cbcs" else "streams/spatial-layers.mp4")
            for source, stream, others in [(video, "video", "audio"), (SAMPLE, "audio", "video")]:
                with self.subTest(scheme=scheme, iv=iv, stream=stream):
                    mine = self.encrypt(source, "--scheme", scheme, "--iv", iv, "--drop", others)
                    self.assertEqual(stored(mine), stored(self.reference(source, scheme, "--iv", iv, stream=stream)))

    def test_it_decrypts_our_output(self):
        for scheme in SCHEMES:
            shaka(
                self.encrypt(SAMPLE, "--scheme", scheme, "--fragment"), self.dir / "clear.mp4", "decryption", {KID: KEY}
            )
            self.assertEqual(packets(self.dir / "clear.mp4"), packets(SAMPLE, None, "0:v"))

    def test_pssh_boxes_are_equal_byte_for_byte(self):
        def boxes(path):
            moov = next(
                box for box in json.loads(ours("inspect", "--json", "--boxes", path))["boxes"] if box["type"] == "moov"
            )
            data = path.read_bytes()
            return sorted(data[b["offset"] : b["offset"] + b["size"]] for b in moov["children"] if b["type"] == "pssh")

        keys = self.dir / "drm.toml"
        keys.write_text((ROOT / "keys-example/drm.toml").read_text().replace("license_url", "# license_url"))
        for scheme in ["cenc", "cbcs"]:
            theirs = boxes(self.reference(SAMPLE, scheme, "--protection_systems", "Widevine,PlayReady,CommonSystem"))
            self.assertEqual(len(theirs), 3)
            self.assertEqual(boxes(self.encrypt(SAMPLE, "--scheme", scheme, keys=keys)), theirs)
