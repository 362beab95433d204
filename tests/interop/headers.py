"""Assembles the streams of tests/data/headers, whose README has the notation."""

import re
import struct
from pathlib import Path
from typing import NamedTuple


class Unit(NamedTuple):
    bits: str
    # Where the header of a slice or frame ends, in bits. Of an OBU, it is counted from after the size.
    end: int | None
    # How many slices or tiles it has.
    payloads: int
    # The type and the layer of an OBU.
    obu: list[int]


def field(width: str, value: int) -> str:
    if width == "se":
        return field("ue", 2 * value - 1 if value > 0 else -2 * value)
    if width == "ue":
        code = f"{value + 1:b}"
        return "0" * (len(code) - 1) + code
    return f"{value:0{width or 1}b}"


def assemble(paragraph: str) -> Unit:
    bits, end, payloads, obu = "", None, 0, []
    for word in paragraph.split():
        name, _, value = word.partition("=")
        if name == "obu":
            obu = [int(number) for number in value.split(",")]
        elif name == "align":
            bits += value * (-len(bits) % 8)
        elif name == "trailing":
            bits += "1" + "0" * (-(len(bits) + 1) % 8)
        elif name == "end":
            end = len(bits)
            bits += "1" * (-len(bits) % 8)
        elif name == "data":
            bits += "01010101" * int(value)
            payloads += 1
        else:
            number, _, times = value.partition("*")
            bits += field(name.partition(":")[2], int(number)) * int(times or 1)
    return Unit(bits, end, payloads, obu)


def units(path: Path) -> list[Unit]:
    return [assemble(re.sub("#.*", "", paragraph)) for paragraph in path.read_text().split("\n\n")]


def body(unit: Unit) -> bytes:
    return int(unit.bits, 2).to_bytes(len(unit.bits) // 8, "big")


def with_start_code(unit: Unit) -> bytes:
    return b"\0\0\0\1" + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", body(unit))


def obu_header(unit: Unit) -> bytes:
    """With a size of two bytes."""
    kind, *layer = unit.obu
    size = len(unit.bits) // 8
    extension = [layer[0] << 5 | layer[1] << 3] if layer else []
    return bytes([kind << 3 | len(extension) << 2 | 2, *extension, 128 | size & 127, size >> 7])


def ivf(codec: str, stream: list[Unit]) -> bytes:
    """IVF states a picture size, which FFmpeg needs and cannot always decode from these streams."""
    if codec == "av1":
        obus = [obu_header(unit) + body(unit) for unit in stream]
        frames = [b"\x12\0" + frame for frame in [obus[0] + obus[1], *obus[2:]]]
    else:
        frames = [b"".join(map(with_start_code, stream))]

    name = {"av1": b"AV01", "h264": b"H264", "hevc": b"HEVC"}[codec]
    header = struct.pack("<4sHH4sHHIIQ", b"DKIF", 0, 32, name, 64, 64, 30, 1, len(frames))
    return header + b"".join(struct.pack("<IQ", len(frame), time) + frame for time, frame in enumerate(frames))
