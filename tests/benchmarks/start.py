"""From starting `calibmon serve` to its first 200 on /readyz."""

import subprocess
import sys
import tempfile
from functools import partial

from tests.benchmarks.report import Row, in_turn, seconds
from tests.servers import released
from tests.servers.calibmon import Service


def start(service):
    try:
        return seconds(service.start)
    finally:
        service.kill()


def imports():
    command = [sys.executable, "-c", "import numba, scipy.special"]
    return seconds(lambda: subprocess.run(command, check=True))


def run():
    with tempfile.TemporaryDirectory() as folder:
        env = {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        service = Service(f"{folder}/new", env=env)
        earlier = Service(f"{folder}/old", env=env, command=released.command("0.2"))
        what = "A first start, which compiles the kernels"
        yield Row(what, "s", [start(service)], [start(earlier)], "Release 0.2")
        ours, baseline = in_turn(partial(start, service), imports)
        against = "Importing numba and scipy.special"
        yield Row("From start to ready, kernels cached", "s", ours, baseline, against)
