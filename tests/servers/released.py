"""The earlier releases, as commands, for the tests of upgrades."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.servers.calibmon import FORKED
from tests.servers.tools import CACHE, ROOT, require, unavailable

COMMITS = {"0.1": "f53eaa6", "0.2": "b4cc701"}
# `make test-upgrade` installs each release here, with its own libraries.
INSTALLED = os.environ.get("CALIBMON_RELEASES")


def tree(release="0.1"):
    """Its files, which stay in the user's cache, and so do its compiled kernels."""
    commit = COMMITS[release]
    folder = CACHE / f"release-{commit}"
    if not folder.exists():
        done = subprocess.run([require("git"), "archive", commit], cwd=ROOT, capture_output=True)
        if done.returncode:
            unavailable(f"this clone lacks commit {commit}; run `git fetch --unshallow`")
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            with tarfile.open(fileobj=io.BytesIO(done.stdout)) as files:
                for member in files:
                    if member.isfile():
                        path = Path(scratch, "tree", member.name)
                        path.parent.mkdir(parents=True, exist_ok=True)
                        path.write_bytes(files.extractfile(member).read())
            with suppress(OSError):  # another process was quicker
                Path(scratch, "tree").rename(folder)
    return folder


def command(release="0.1"):
    """In place of `python -m calibmon`."""
    if INSTALLED:
        return (str(Path(INSTALLED, release, "bin", "calibmon")),)
    paths = [str(tree(release) / root) for root in ("monitor", "kernels")]
    script = f"import sys; sys.path[:0] = {paths}; from calibmon.cli import main; main()"
    return sys.executable, "-c", script


def current():
    return command("current") if INSTALLED else FORKED
