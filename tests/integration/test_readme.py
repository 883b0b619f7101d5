"""The commands of the README and the tutorial, run as written but for their ports.

A command follows the one before at once, unless a comment in the page tells the reader to wait.
"""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from tests.servers.calibmon import START_TIMEOUT, environment
from tests.servers.kafka import fetch
from tests.servers.tools import ROOT, free_port, require, wait_until

BIN = Path(sys.executable).parent
SECTIONS = {
    section.split("\n")[0]: "".join(blocks).splitlines()
    for section in re.split(r"^#+ ", (ROOT / "README.md").read_text("utf-8"), flags=re.M)
    if (blocks := re.findall(r"^```sh\n(.*?)^```", section, re.M | re.S))
}
# The tests' own environment stands in for the one that make would set up.
MAKE = f"make -C {ROOT} -o .venv/.run -o .venv/.dev BIN={BIN}"
# This is running already, Compose needs Docker, and test_install.py installs.
NOT_RUN = {
    "make quick": f"{MAKE} -n quick",
    "make test": f"{MAKE} -n test",
    "make up": f"{MAKE} -n up",
    "python3 -m venv .venv && . .venv/bin/activate && pip install .": "true",
}


class Terminal(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.http, self.kafka = folder, free_port(), free_port()
        self.log, self.running = folder / "log", []
        (folder / "docs").mkdir()
        for name in ("config.yaml", "docs/t2m.csv"):
            (folder / name).write_bytes((ROOT / name).read_bytes())
        address = f"127.0.0.1:{self.http}"
        self.env = environment({"CALIBMON_LISTEN": address, "CALIBMON_URL": f"http://{address}"})
        self.env |= {"KAFKA_PORT": str(self.kafka), "PATH": f"{BIN}:{os.environ['PATH']}"}
        self.env |= {"MAKEFLAGS": "", "no_proxy": "*"}

    def type(self, line):
        command = line.partition(" # ")[0].strip()
        command = NOT_RUN.get(command) or re.sub("^make", MAKE, command)
        command = command.replace(":9730", f":{self.http}").replace(":9092", f":{self.kafka}")
        if "# keeps running" in line:
            self._start(command, self.kafka if line.startswith("make kafka") else self.http)
            for words in re.findall('go on when it says "(.*)"', line):
                self._wait(lambda words=words: words in self.log.read_text(), words)
        elif "# once " in line:
            return self._wait(lambda: _output_if_done(self._run(command)), command)
        else:
            done = self._run(command)
            assert done.returncode == 0, done.stdout
            assert "/api/" not in command or '"accepted":1' in done.stdout
            return done.stdout

    def _options(self):
        return {"shell": True, "cwd": self.folder, "env": self.env, "stderr": subprocess.STDOUT}

    def _run(self, command):
        options = {"stdout": subprocess.PIPE, "text": True, "timeout": START_TIMEOUT}
        return subprocess.run(command, **options, **self._options())

    def _start(self, command, port):
        output = self.enter_context(self.log.open("a"))
        process = subprocess.Popen(command, stdout=output, process_group=0, **self._options())
        self.callback(_stop, process, port)
        self.running.append(process)

    def _wait(self, condition, what):
        def attempt():
            assert all(process.poll() is None for process in self.running), self.log.read_text()
            return condition()

        return wait_until(attempt, what, START_TIMEOUT, 0.2)


def _output_if_done(done):
    return done.returncode == 0 and done.stdout


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _stop(process, port):
    """The command, and all that it has started."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGTERM)
    process.wait(90)
    wait_until(lambda: not _listens(port), "the command's end")


@pytest.mark.parametrize("section", SECTIONS)
def test_the_commands_work(section, tmp_path):
    require("make")
    require("curl")
    if "Kafka" in section:
        require("java")
        fetch()
    with Terminal(tmp_path) as terminal:
        for line in SECTIONS[section]:
            terminal.type(line)


def test_the_tutorial_gives_the_output_that_it_shows(tmp_path):
    require("curl")
    require("awk")
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    session = "".join(re.findall(r"^```console\n(.*?)^```", page, re.M | re.S))
    with Terminal(tmp_path) as terminal:
        for step in re.split(r"^\$ ", session, flags=re.M)[1:]:
            command, *shown = step.splitlines()
            output = terminal.type(command)
            for line in shown:
                pattern = ".*".join(map(re.escape, line.split("…")))
                assert re.search(f"^{pattern}$", output, re.M), (command, output)
