"""What every test server needs: its program, a port, patience and a process."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from itertools import chain
from pathlib import Path

import httpx
import pytest

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "calibmon-tests"

may_start_servers = True  # `pytest --no-servers` clears it


def unavailable(reason):
    """Skip the test, except in CI, where a skip would hide a missing install step."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def find(name):
    """The path of a program in this environment or on PATH, if it is there."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return shutil.which(name, path=path)


def require(*names):
    """The path of a program that goes by one of these names."""
    for name in names:
        if found := find(name):
            return found
    unavailable(f"{names[0]} is not installed")


def output_of(program, *arguments, **options):
    """What a program prints. It must succeed."""
    command = [require(program), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def _own_ports():
    """Ports that no other pytest worker takes, below those that outgoing connections are given."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    ports = range(10_000 + worker, 32_768, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)))
    start = secrets.randbelow(len(ports))  # away from another run on this machine
    return chain(ports[start:], ports[:start])


_PORTS = _own_ports()


def free_port():
    """A loopback port that stays free while its server starts, or restarts."""
    if not may_start_servers:
        pytest.skip("it needs a server")
    for port in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no loopback port is left")


def wait_until(condition, what="the condition", timeout=90, interval=0.05):
    """Call `condition` until it returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}; the last answer was {result!r}")
        time.sleep(interval)
    return result


class HttpProcess:
    """A server on a free loopback port that runs for the length of a `with` block."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        self.log = self.folder / "log"

    def command(self):
        raise NotImplementedError

    def __enter__(self):
        command = self.command()
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder)
        try:
            wait_until(self._ready, f"{command[0]} to start")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.http.close()
        self.process.kill()
        self.process.wait()

    def _ready(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.http.get("/-/ready").is_success
        except httpx.TransportError:
            return False
