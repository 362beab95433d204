"""Real senders over loopback."""

import socket
import struct
import subprocess

from peers import CENC_PACK, DATA, KEY, KEYS, Case, ffmpeg, ours, pictures, run

SOURCE = DATA / "streams/altref.ivf"


class Receiving(Case):
    def record(self, send):
        """Has `send` send to a port on which cenc-pack listens; returns the recording."""
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        sdp, output = self.dir / "in.sdp", self.dir / "out.mp4"
        sdp.write_text(f"v=0\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 96\na=rtpmap:96 VP9/90000\n")
        with subprocess.Popen([CENC_PACK, "-k", KEYS, sdp, output], stderr=subprocess.PIPE, text=True) as receiver:
            try:
                self.assertIn("listening", receiver.stderr.readline())
                send(port)
            finally:
                receiver.terminate()
            self.assertEqual(receiver.wait(60), 0, receiver.stderr.read())
        return output

    def assert_same_pictures(self, recording, source):
        got, expected = pictures(recording, KEY), pictures(source)
        self.assertEqual([md5 for _, md5 in got], [md5 for _, md5 in expected])
        self.assertTrue(all(abs(a - b) <= 1 for (a, _), (b, _) in zip(got, expected)))

    def test_from_ffmpeg(self):
        def send(port):
            # RTCP goes to the same port, where it must be skipped.
            url = f"rtp://127.0.0.1:{port}?rtcpport={port}"
            ffmpeg("-readrate", "4", "-i", SOURCE, "-c", "copy", "-strict", "experimental", "-f", "rtp", url)

        self.assert_same_pictures(self.record(send), SOURCE)

    def test_from_gstreamer(self):
        webm = self.dir / "source.webm"
        ffmpeg("-i", DATA / "streams/resize.ivf", "-c", "copy", webm)
        for mode in ["7-bit", "15-bit"]:
            pipeline = f"filesrc location={webm} ! matroskademux ! rtpvp9pay picture-id-mode={mode} mtu=600"
            pipeline += " ! identity sleep-time=1000 ! udpsink sync=false host=127.0.0.1 port={}"
            self.assert_same_pictures(
                self.record(lambda port, p=pipeline: run("gst-launch-1.0", *p.format(port).split())), webm
            )

    def test_what_remains_after_losses_decodes_to_the_sources_pictures(self):
        source = DATA / "streams/spatial-layers.ivf"
        data, samples = source.read_bytes()[32:], []
        while data:
            end = 12 + struct.unpack_from("<I", data)[0]
            samples.append(data[12:end])
            data = data[end:]
        for flexible in [False, True]:
            datagrams = packetize(samples[:8] * 3, flexible)
            del datagrams[len(datagrams) // 2], datagrams[len(datagrams) // 4]
            capture = self.dir / "lossy.pcap"
            capture.write_bytes(pcap(datagrams))
            recording = self.encrypt(capture)
            got = [md5 for _, md5 in pictures(recording, KEY)]
            whole = [md5 for _, md5 in pictures(source)]
            per_run = len(whole) * 8 // len(samples)
            self.assertTrue(
                per_run < len(got) < 3 * per_run and got[-per_run:] == whole[:per_run] and set(got) <= set(whole)
            )
            ours("verify", "-k", KEYS, recording)


def packetize(samples: list[bytes], flexible: bool) -> list[bytes]:
    """Superframes as one RTP frame for each spatial layer (RFC 9628)."""
    datagrams: list[bytes] = []
    for index, sample in enumerate(samples):
        width, count, predicted = (sample[-1] >> 3 & 3) + 1, (sample[-1] & 7) + 1, sample[0] >> 2 & 1
        sizes, at = sample[-1 - width * count : -1], 0
        for layer in range(count):
            end = at + int.from_bytes(sizes[layer * width :][:width], "little")
            for start in range(at, end, 900):
                last = start + 900 >= end
                flags = 0xA0 | predicted << 6 | flexible << 4 | (start == at) << 3 | last << 2
                descriptor = bytes([flags, index, layer << 1, *([2] * predicted if flexible else [index])])
                header = struct.pack(
                    ">BBHII", 0x80, 96 | (last and layer == count - 1) << 7, len(datagrams), 3000 * index, 1
                )
                datagrams.append(header + descriptor + sample[start : min(end, start + 900)])
            at = end
    return datagrams


def pcap(datagrams: list[bytes]) -> bytes:
    """A capture of raw IPv4."""
    frames = [
        struct.pack(">HHIBBH8xHHHH", 0x4500, 28 + len(d), 0, 64, 17, 0, 1, 1, 8 + len(d), 0) + d for d in datagrams
    ]
    records = [struct.pack("<8xII", len(frame), len(frame)) + frame for frame in frames]
    return struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 101) + b"".join(records)
