"""The C interface through ctypes, and FFmpeg's packets to feed it with."""

import ctypes
import json
import os
from ctypes import (
    POINTER,
    Structure,
    byref,
    c_bool,
    c_char_p,
    c_double,
    c_size_t,
    c_uint8,
    c_uint32,
    c_uint64,
    c_void_p,
)
from pathlib import Path
from typing import Any, NamedTuple

from peers import KEYS, run

PREFIX = Path(os.environ["PEERS"]) / "ours"
LIBRARY = ctypes.CDLL(str(PREFIX / "lib/libcenc_pack_c.so"))
LIBRARY.cenc_pack_error_message.restype = c_char_p
LIBRARY.cenc_pack_options_new.restype = c_void_p


class Failure(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Bytes(Structure):
    _fields_ = [("data", c_void_p), ("size", c_size_t)]

    def copy(self) -> bytes:
        return ctypes.string_at(self.data, self.size)


class Piece(Structure):
    _fields_ = [("bytes", Bytes), ("number", c_uint64), ("start", c_double), ("duration", c_double), ("key", c_bool)]


class EncryptedSample(Structure):
    _fields_ = [
        ("kid", c_uint8 * 16),
        ("iv", c_uint8 * 16),
        ("iv_size", c_size_t),
        ("map", POINTER(c_uint32 * 2)),
        ("map_count", c_size_t),
        ("webm_header", Bytes),
    ]


def call(name: str, *arguments: Any) -> None:
    """Text and paths are passed as C strings."""
    error = c_void_p()
    converted = [os.fsencode(own) if isinstance(own, str | Path) else own for own in arguments]

    status = getattr(LIBRARY, f"cenc_pack_{name}")(*converted, byref(error))
    if status:
        raise Failure(status, LIBRARY.cenc_pack_error_message(error).decode())


def new(name: str, *arguments: Any) -> c_void_p:
    handle = c_void_p()
    call(name, *arguments, byref(handle))
    return handle


def reported(name: str, *arguments: Any) -> Any:
    return json.loads(ctypes.string_at(new(name, *arguments)))


def load_keys(path: Path = KEYS) -> c_void_p:
    return new("keys_load", path, None)


def options(**values: str) -> c_void_p:
    handle = c_void_p(LIBRARY.cenc_pack_options_new())
    for name, value in values.items():
        call("options_set", handle, name.replace("_", "-"), value)
    return handle


class Packet(NamedTuple):
    track_id: int
    data: bytes
    pts: int
    dts: int
    duration: int
    is_key: bool


def demux(path: Path) -> tuple[list[c_void_p], list[Packet]]:
    """The tracks and packets of an MP4, as an encoder in FFmpeg would hand them on."""
    streams = json.loads(run("ffprobe", "-of", "json", "-show_streams", "-show_data", path).stdout)["streams"]
    rows = json.loads(run("ffprobe", "-of", "json", "-show_packets", path).stdout)["packets"]
    data = path.read_bytes()

    tracks = []
    for stream in streams:
        timescale = int(stream["time_base"].removeprefix("1/"))
        track = new("track_new", stream["index"] + 1, stream["codec_name"], timescale)
        config = bytes.fromhex("".join(line[10:50] for line in stream.get("extradata", "").splitlines()))
        call("track_set_config", track, config, c_size_t(len(config)))
        tracks.append(track)

    def packet(row: dict[str, Any]) -> Packet:
        stored = data[int(row["pos"]) :][: int(row["size"])]
        return Packet(row["stream_index"] + 1, stored, row["pts"], row["dts"], row["duration"], "K" in row["flags"])

    return tracks, [packet(row) for row in rows]
