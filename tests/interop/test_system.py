"""What only a debugger or a library preloaded into the command can show."""

import base64
import os
import struct
import subprocess

from peers import CENC_PACK, KEY, KEYS, KID, SAMPLE, Case, run

# Closing a file that was open for writing fails, as it does on NFS when the server's disk is full.
FAILING_CLOSE = """
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

int close(int fd) {
    int was_written = (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDONLY;
    int result = syscall(SYS_close, fd);
    errno = was_written ? ENOSPC : errno;
    return was_written ? -1 : result;
}
"""


class System(Case):
    def test_an_error_on_closing_a_file_is_seen_before_it_is_put_in_place(self) -> None:
        library, place = self.dir / "close.so", self.dir / "place"
        run("cc", "-shared", "-fPIC", "-o", library, "-x", "c", "-", input=FAILING_CLOSE.encode())
        place.mkdir()

        for words in [
            ["-k", KEYS, SAMPLE, place / "out.mp4"],
            ["package", "-k", KEYS, "--out-dir", place / "site", SAMPLE],
            ["vectors", place / "set"],
        ]:
            environment = {**os.environ, "LD_PRELOAD": str(library)}
            result = subprocess.run([CENC_PACK, *words], env=environment, capture_output=True, text=True, check=False)

            self.assertEqual((result.returncode, list(place.iterdir())), (2, []), result.stderr)
            self.assertIn("No space left", result.stderr)

    def test_a_core_dump_at_exit_holds_no_key(self) -> None:
        raw = bytes.fromhex(KEY)
        spellings = [raw, KEY.encode(), base64.b64encode(raw).rstrip(b"=")]
        rotating, core, out = self.dir / "rotating.toml", self.dir / "core", self.dir / "out.mp4"
        rotating.write_text(
            f'[[keys]]\nperiod = 0\nkid = "{KID}"\nkey = "{spellings[2].decode()}"\n'
            f'[[keys]]\nperiod = 1\nkid = "{"1" * 32}"\nkey = "{"2" * 32}"\n[[pssh]]\nsystem = "playready"\n'
        )

        for words in [
            ["-k", rotating, "--rotate", "2", SAMPLE, out],
            ["-k", KEYS, "--fragment", SAMPLE, out],
            ["-k", KEYS, "--scheme", "cbcs", SAMPLE, out],
            ["decrypt", "-k", KEYS, out, self.dir / "clear.mp4"],
            ["verify", "-k", KEYS, out],
            ["package", "-k", KEYS, "--key-uri", "/key", "--out-dir", self.dir / "site", SAMPLE],
        ]:
            steps = ["-ex", "catch syscall exit_group", "-ex", "run", "-ex", f"gcore {core}"]
            run("gdb", "-q", "-batch", *steps, "--args", CENC_PACK, *words, env={**os.environ, "MALLOC_ARENA_MAX": "1"})

            memory = writable_memory(core.read_bytes())
            self.assertIn(bytes.fromhex(KID), memory)
            self.assertEqual([memory.count(spelling) for spelling in spellings], [0, 0, 0], words)
            core.unlink()


def writable_memory(core: bytes) -> bytes:
    """The writable PT_LOAD segments of a 64-bit ELF core. Its notes, which hold the registers, are left out."""
    table, size, count = struct.unpack_from("=Q14xHH", core, 32)
    segments = (struct.unpack_from("=IIQ16xQ", core, table + index * size) for index in range(count))
    return b"".join(core[at : at + length] for kind, flags, at, length in segments if kind == 1 and flags & 2)
