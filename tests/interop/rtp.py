"""What the tests of RTP need on loopback: free ports, an SDP file, and a relay that loses packets."""

import random
import select
import socket
import threading
from pathlib import Path

LOOPBACK = "127.0.0.1"
Port = int


def bound(port: Port = 0) -> socket.socket:
    udp = socket.socket(type=socket.SOCK_DGRAM)
    try:
        udp.bind((LOOPBACK, port))
    except OSError:
        udp.close()
        raise
    return udp


def free_ports() -> Port:
    """The first of four: RTP and RTCP for video, and the same for audio."""
    while True:
        # Below the ports that the system hands to senders.
        first = random.randrange(10_000, 30_000, 4)
        try:
            for port in range(first, first + 4):
                bound(port).close()
        except OSError:
            continue
        return first


def write_sdp(path: Path, port: Port, *video_lines: str, audio: bool = False) -> Path:
    lines = ["v=0", f"c=IN IP4 {LOOPBACK}", f"m=video {port} RTP/AVPF 96 98", "a=rtpmap:96 VP9/90000", *video_lines]
    if audio:
        lines += [f"m=audio {port + 2} RTP/AVP 97", "a=rtpmap:97 opus/48000/2"]

    path.write_text("\n".join(lines) + "\n")
    return path


class LossyRelay(threading.Thread):
    """Passes what comes to `port` on to a receiver, and its answers to the sender's `feedback_port`.

    Of the first `lossy` datagrams, in either direction, 5% are dropped.
    """

    def __init__(self, receiver_port: Port, feedback_port: Port, lossy: int) -> None:
        super().__init__()
        outer, inner = bound(), bound()

        self.port: Port = outer.getsockname()[1]
        self.routes = {outer: (inner, receiver_port), inner: (outer, feedback_port)}
        self.lossy = lossy
        self.dropped = 0
        self.stops = threading.Event()

    def run(self) -> None:
        chance = random.Random(1)

        while not self.stops.is_set():
            for source in select.select(self.routes, [], [], 0.05)[0]:
                datagram = source.recv(1 << 16)
                self.lossy -= 1

                if self.lossy >= 0 and chance.random() < 0.05:
                    self.dropped += 1
                else:
                    out, port = self.routes[source]
                    out.sendto(datagram, (LOOPBACK, port))

    def __enter__(self) -> "LossyRelay":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stops.set()
        self.join()
        for udp in self.routes:
            udp.close()
