"""Real senders over loopback."""

import array
import contextlib
import json
import struct
import subprocess
import time

from browser import PLAYING, BrowserCase
from peers import CENC_PACK, DATA, KEY, KEYS, KID, ffmpeg, mse_job, ours, pictures, play, run

from rtp import LOOPBACK, LossyRelay, free_ports, write_sdp

SOURCE = DATA / "streams/altref.ivf"
VP9 = "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -lag-in-frames 0".split()
# A beep starts with picture 10 of the 25 in each second.
BEEPS = "aevalsrc='sin(2*PI*1000*t)*between(mod(t,1),0.4,0.5)':s=48000"
RETRANSMISSION = ["a=rtcp-fb:96 nack", "a=rtpmap:98 rtx/90000", "a=fmtp:98 apt=96"]


class RtpCase(BrowserCase):
    def setUp(self):
        super().setUp()
        self.port = free_ports()

    def listen(self, *words):
        receiver = self.start(CENC_PACK, *words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        self.assertIn("listening", receiver.stderr.readline())
        return receiver

    def record(self, send, *sdp_lines, audio=False, words=(), name="out.mp4"):
        """Listens while `send` runs; returns the recording, and leaves its report in `self.report`."""
        sdp = write_sdp(self.dir / "in.sdp", self.port, *sdp_lines, audio=audio)
        receiver = self.listen("-k", KEYS, "--json", *words, sdp, self.dir / name)
        send()

        receiver.terminate()
        report, messages = receiver.communicate(timeout=60)
        self.assertEqual(receiver.returncode, 0, messages)
        self.report = json.loads(report)
        return self.dir / name

    def encode_with_beeps(self, name, seconds, size="160x90"):
        sources = ["-f", "lavfi", "-i", f"testsrc2=s={size}:r=25", "-f", "lavfi", "-i", BEEPS, "-t", str(seconds)]
        ffmpeg(*sources, *VP9, "-g", "25", "-keyint_min", "25", "-c:a", "libopus", self.dir / name)
        return self.dir / name

    def ffmpeg_sender(self, source, audio=True):
        words = ["ffmpeg", "-nostdin", "-v", "error", "-re", "-i", source]
        for index in range(1 + audio):
            words += ["-map", f"0:{index}", "-c", "copy", "-strict", "experimental", "-payload_type", str(96 + index)]
            words += ["-f", "rtp", f"rtp://{LOOPBACK}:{self.port + 2 * index}"]
        return words

    def assert_same_pictures(self, recording, source):
        got, expected = pictures(recording, KEY), pictures(source)
        self.assertEqual([md5 for _, md5 in got], [md5 for _, md5 in expected])
        self.assertTrue(all(abs(a - b) <= 1 for (a, _), (b, _) in zip(got, expected)))


class Receiving(RtpCase):
    def test_from_ffmpeg(self):
        # RTCP goes to the same port, where it must be skipped.
        url = f"rtp://{LOOPBACK}:{self.port}?rtcpport={self.port}"
        words = ["-readrate", "4", "-i", SOURCE, "-c", "copy", "-strict", "experimental", "-f", "rtp", url]

        self.assert_same_pictures(self.record(lambda: ffmpeg(*words)), SOURCE)

    def test_from_gstreamer(self):
        webm = self.dir / "source.webm"
        ffmpeg("-i", DATA / "streams/resize.ivf", "-c", "copy", webm)
        for mode in ["7-bit", "15-bit"]:
            pipeline = f"filesrc location={webm} ! matroskademux ! rtpvp9pay picture-id-mode={mode} mtu=600"
            pipeline += f" ! identity sleep-time=1000 ! udpsink sync=false host={LOOPBACK} port={self.port}"
            self.assert_same_pictures(self.record(lambda p=pipeline: run("gst-launch-1.0", *p.split())), webm)

    def test_ffmpeg_is_restarted_halfway_and_the_sound_stays_in_step(self):
        halves = [self.encode_with_beeps("1.mp4", 3), self.encode_with_beeps("2.mp4", 3, "192x90")]

        def send():
            run(*self.ffmpeg_sender(halves[0]))
            time.sleep(0.7)
            run(*self.ffmpeg_sender(halves[1]))

        recording = self.record(send, audio=True)
        got = pictures(recording, KEY)
        self.assertEqual([md5 for _, md5 in got], [md5 for half in halves for _, md5 in pictures(half)])
        self.assertGreater(got[75][0] - got[74][0], 700)

        beeps = beep_times(recording)
        self.assertEqual(len(beeps), 6)
        for beep, (picture_time, _) in zip(beeps, got[10::25]):
            self.assertAlmostEqual(beep, picture_time, delta=50)

        # The silence in the gap is of our own making.
        self.assertGreater(self.report["rtp_audio"][0]["silence"], 0.5)
        [played] = play([mse_job(recording, {KID: KEY})])
        self.assertEqual(played["end"], "ended")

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


class Feedback(RtpCase):
    def send_through_relay(self, source, lossy, payloader=""):
        feedback_port = free_ports()

        with LossyRelay(self.port, feedback_port, lossy) as relay:
            to_relay = f"udpsink host={LOOPBACK} port={relay.port}"
            pipeline = f"""
                rtpsession name=session rtp-profile=avpf
                {source} ! rtpvp9pay pt=96 mtu=400 picture-id-mode=15-bit {payloader} ! session.send_rtp_sink
                session.send_rtp_src ! {to_relay}
                session.send_rtcp_src ! {to_relay} sync=false async=false
                udpsrc address={LOOPBACK} port={feedback_port} ! session.recv_rtcp_sink"""

            # At times it sends everything, and then waits for ever for its RTCP to end.
            with contextlib.suppress(subprocess.TimeoutExpired):
                run("gst-launch-1.0", *pipeline.split(), timeout=25)

        self.assertLess(relay.lossy, 0, "the last packets must be spared, since the sender ends with them")
        self.dropped = relay.dropped

    def test_retransmission_saves_every_picture(self):
        webm = self.dir / "source.webm"
        ffmpeg("-f", "lavfi", "-i", "testsrc2=s=320x180:r=25", "-t", "8", *VP9, "-b:v", "400k", "-g", "999", webm)

        def send():
            rtx = "! rtprtxsend max-size-packets=1000 payload-type-map=application/x-rtp-pt-map,96=(uint)98"
            self.send_through_relay(f"filesrc location={webm} ! matroskademux", 800, rtx)

        self.assert_same_pictures(self.record(send, *RETRANSMISSION, words=["--feedback"]), webm)
        self.assertGreater(self.dropped, 25)
        self.assertGreater(self.report["rtp"]["repaired_packets"], 20)
        self.assertEqual(self.report["rtp"]["lost_packets"], 0)

    def test_without_retransmission_a_pli_brings_a_key_frame(self):
        camera = "videotestsrc is-live=true pattern=ball num-buffers=150 ! video/x-raw,width=160,height=90"
        encoder = "vp9enc deadline=1 cpu-used=8 lag-in-frames=0 keyframe-mode=disabled keyframe-max-dist=9999"

        def key_frames(*words):
            def send():
                self.send_through_relay(f"{camera} ! {encoder}", 60)

            recording = self.record(send, "a=rtcp-fb:96 nack pli", words=words)
            return self.report["rtp"]["key_frames"], pictures(recording, KEY)[-1][0]

        count, end = key_frames()
        self.assertEqual(count, 1)
        self.assertLess(end, 2000)

        count, end = key_frames("--feedback")
        self.assertGreater(count, 1)
        self.assertAlmostEqual(end, 149 * 1000 / 30, delta=1)


class Live(RtpCase):
    def go_live(self):
        self.site = self.dir / "site"
        self.site.mkdir()

        sdp = write_sdp(self.dir / "in.sdp", self.port, audio=True)
        return self.listen("package", "-k", KEYS, "--live", "--segment", "1", "--out-dir", self.site, sdp)

    def test_an_sdp_feeds_a_live_package_that_plays_through_a_restart(self):
        first, second = self.encode_with_beeps("1.mp4", 100), self.encode_with_beeps("2.mp4", 100, "192x90")
        packager = self.go_live()
        sender = self.start(*self.ffmpeg_sender(first), stdout=subprocess.DEVNULL)

        browser = self.browser()
        browser.step(goto=self.preview(self.site))
        browser.until(f"{PLAYING} && video.webkitAudioDecodedByteCount > 0")

        sender.kill()
        self.start(*self.ffmpeg_sender(second), stdout=subprocess.DEVNULL)
        start = browser.until("video.videoWidth == 192 && !video.seeking && video.currentTime")
        browser.until(f"video.currentTime > {start + 2} && !video.error")

        packager.terminate()
        self.assertEqual(packager.wait(), 0)
        ours("verify", "-k", KEYS, self.site)

    def test_sound_that_never_comes_does_not_hold_back_the_pictures(self):
        packager = self.go_live()
        self.start(*self.ffmpeg_sender(self.encode_with_beeps("1.mp4", 100), audio=False), stdout=subprocess.DEVNULL)

        browser = self.browser()
        browser.step(goto=self.preview(self.site))
        browser.until(PLAYING)

        packager.terminate()
        self.assertIn("no Opus arrived", packager.communicate()[1])


def beep_times(recording) -> list[float]:
    """In milliseconds. The sound is played as a player does, with no regard to times after the first."""
    decrypted = ["-copyts", "-decryption_key", KEY, "-i", recording, "-map", "0:a"]
    first_row = ffmpeg(*decrypted, "-frames:a", "1", "-f", "framemd5", "-").decode().splitlines()[-1]
    start = int(first_row.split(",")[2])
    sound = array.array("h", ffmpeg(*decrypted, "-xerror", "-ac", "1", "-f", "s16le", "-"))

    loud = [index for index, value in enumerate(sound) if abs(value) > 10_000]
    return [(start + index) / 48 for before, index in zip([-48_000, *loud], loud) if index - before > 9_600]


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
