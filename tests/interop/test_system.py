"""What only a debugger or a library preloaded into the command can show."""

import os
import struct
import subprocess
from pathlib import Path

from peers import CENC_PACK, KEY, KEYS, ROOT, SAMPLE, Case, run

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
        library, place = self.folder / "close.so", self.folder / "place"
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
