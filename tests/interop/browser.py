"""A test case with a preview server, and a browser that is told what to do step by step."""

import json
import subprocess
from pathlib import Path
from typing import Any

from peers import CENC_PACK, KEYS, Case, Word

PLAYING = "!video.paused && video.played.length && video.getVideoPlaybackQuality().totalVideoFrames > 10"
STATE = """JSON.stringify({
    time: video.currentTime, ready: video.readyState, error: video.error?.message, errors: window.errors,
    buffered: Array.from({ length: video.buffered.length }, (_, n) => [video.buffered.start(n), video.buffered.end(n)]),
    page: document.body.innerText })"""


class Browser:
    """watch.cjs describes the steps."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self.process = process

    def step(self, **step: Any) -> Any:
        self.process.stdin.write(json.dumps(step, default=str).encode() + b"\n")
        self.process.stdin.flush()
        return json.loads(self.process.stdout.readline())

    def until(self, expression: str) -> Any:
        value = self.step(until=expression)
        if value is None:
            raise AssertionError(f"never true: {expression}\n{self.step(until=STATE)}")
        return value

    def plays_from(self, time: float) -> None:
        self.until(f"(video.currentTime = {time}, video.play().catch(() => {{}}), true)")
        self.until(f"!video.seeking && video.currentTime > {time + 0.3} && video.currentTime < {time + 3}")


class BrowserCase(Case):
    def start(self, *words: Word, **options: Any) -> subprocess.Popen[bytes]:
        """A process that is ended with the test."""
        process = self.enterContext(subprocess.Popen(words, **options))
        self.addCleanup(process.terminate)
        return process

    def browser(self) -> Browser:
        script = Path(__file__).with_name("watch.cjs")
        return Browser(
            self.enterContext(subprocess.Popen(["node", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        )

    def preview(self, target: Path, keys: Path = KEYS) -> str:
        server = self.start(CENC_PACK, "preview", "-q", "--no-open", "-k", keys, target, stdout=subprocess.PIPE)
        return server.stdout.readline().decode().strip()
