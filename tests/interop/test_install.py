"""Installing the command as its users do, outside the checkout."""

import os
import shutil
import tarfile
from pathlib import Path

from peers import KEY, KEYS, ROOT, SAMPLE, Case, pictures, run, slow

TARGET = Path(os.environ["PEERS"]).parent
# The dependencies of the tests' build are used again, and the crate itself is built the quickest way.
QUICK = ["--debug", "--target-dir", TARGET, "--config", "profile.dev.package.cenc-pack.opt-level=0"]


class Installing(Case):
    def install_and_run(self, *source):
        run("cargo", "install", "--locked", "--root", self.dir, *QUICK, *source, cwd=self.dir, timeout=900)

        run(self.dir / "bin/cenc-pack", "-k", KEYS, SAMPLE, "out.mp4", cwd=self.dir)
        self.assertEqual(pictures(self.dir / "out.mp4", KEY), pictures(SAMPLE))

    @slow
    def test_from_the_archive_of_cargo_package(self):
        run("cargo", "package", "--locked", "--allow-dirty", "--no-verify", "--target-dir", self.dir, cwd=ROOT)
        [archive] = self.dir.glob("package/*.crate")
        with tarfile.open(archive) as files:
            files.extractall(self.dir)

        self.install_and_run("--path", self.dir / archive.stem)

    @slow
    def test_from_a_git_url(self):
        repository = self.dir / "repository"
        shutil.copytree(ROOT, repository, ignore=shutil.ignore_patterns(".git", "target", "corpus", "artifacts"))
        author = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
        for words in [["init"], ["add", "."], [*author, "commit", "-m", "All"]]:
            run("git", *words, cwd=repository)

        self.install_and_run("--git", repository.as_uri(), "cenc-pack")
