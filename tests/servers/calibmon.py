"""The real `calibmon serve`, as a process of its own."""

import json
import os
import resource
import signal
import subprocess
import sys
import weakref
from pathlib import Path

import httpx
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.servers.forking import Forked
from tests.servers.tools import free_port, wait_until

COMMAND = (sys.executable, "-m", "calibmon")
FORKED = None  # as a command: a far cheaper start
# A first start compiles the kernels, perhaps on a busy machine.
START_TIMEOUT = 400


def environment(extra=None):
    """This process's environment, without settings that a developer may have exported."""
    own = {name: text for name, text in os.environ.items() if not name.startswith("CALIBMON_")}
    return own | (extra or {})


def run(*arguments, env=None, **options):
    """Run one command to its end."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=environment(env),
        capture_output=True,
        text=True,
        timeout=START_TIMEOUT,
        **options,
    )


class Scrape:
    def __init__(self, text):
        self.text = text
        self._samples = {}
        for family in text_string_to_metric_families(text):
            for sample in family.samples:
                self._samples.setdefault(sample.name, []).append((sample.labels, sample.value))

    def samples(self, name, /, **labels):
        """The (labels, value) of each sample that has these labels."""
        return [
            (found, value)
            for found, value in self._samples.get(name, [])
            if all(found.get(label, "") == str(text) for label, text in labels.items())
        ]

    def value(self, name, /, **labels):
        """The value of the one such sample, or None."""
        found = self.samples(name, **labels)
        assert len(found) <= 1, found
        return found[0][1] if found else None

    def total(self, name, /, **labels):
        return sum(value for _, value in self.samples(name, **labels))

    def table(self, name, /, **labels):
        """The values by their sorted labels, to compare one run with another."""
        return {tuple(sorted(found.items())): v for found, v in self.samples(name, **labels)}


class Service:
    """Ready within a `with` block. It keeps its port and its state when started again.

    `config` is written out at each start, so a test may change it in between. `command` replaces
    `python -m calibmon`, and further options go to Popen.
    """

    def __init__(self, folder, config=None, *, env=None, command=COMMAND, **options):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config = {
            "listen": f"127.0.0.1:{free_port()}",
            "state_dir": str(self.folder / "state"),
            **(config or {}),
        }
        self.port = int(self.config["listen"].rpartition(":")[2])
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.address}"
        self.state_dir = Path(self.config["state_dir"])
        self.config_file = self.folder / "config.yaml"
        self.log = self.folder / "log"
        self.process = self._http = None
        self._env, self._command, self._options = env, command, options

    @property
    def http(self):
        """A client of this service. Set another for TLS or a token."""
        if self._http is None or self._http.is_closed:
            self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        return self._http

    @http.setter
    def http(self, client):
        self._http = client
        weakref.finalize(self, client.close)  # for a service that is used outside a `with` block

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        if self._http:
            self._http.close()

    def write_config(self):
        self.config_file.write_text(yaml.safe_dump(self.config))

    def arguments(self):
        self.write_config()
        return ["serve", "--config", str(self.config_file)]

    def start(self, wait="/readyz"):
        """Start, and wait until this route answers 200; with None, do not wait."""
        assert not self.running()
        env = environment(self._env)
        if self._command is FORKED:
            self.process = Forked(self.arguments(), self.log, self.folder, env)
        else:
            with self.log.open("ab") as log:
                command = [*self._command, *self.arguments()]
                self.process = subprocess.Popen(
                    command, stdout=log, stderr=log, cwd=self.folder, env=env, **self._options
                )
        if wait:
            self.wait_status(wait, 200, START_TIMEOUT)
        return self

    def refusal(self):
        """What a start that must fail wrote to the log."""
        before = len(self.output())
        self.start(wait=None)
        try:
            assert self.process.wait(START_TIMEOUT) != 0
        finally:
            self.kill()
        return self.output()[before:]

    def stop(self, signum=signal.SIGTERM):
        """Stop cleanly, and return the exit code."""
        self.process.send_signal(signum)
        try:
            return self.process.wait(120)
        finally:
            self.kill()

    def kill(self):
        if self.running():
            self.process.kill()
            self.process.wait()

    def running(self):
        return self.process is not None and self.process.poll() is None

    def status(self, route):
        """The status code of a GET, or None while nothing listens."""
        assert self.running(), self.output()
        try:
            return self.http.get(route).status_code
        except httpx.TransportError:
            return None

    def wait_status(self, route, code, timeout=90, interval=0.05):
        wait_until(lambda: self.status(route) == code, f"{code} from {route}", timeout, interval)

    def post(self, side, records):
        """Post forecasts or verifications ("forecast", "verification"), and return the answer."""
        response = self.http.post(
            f"/api/v1/{side}s",
            content=json.dumps(records),
            headers={"content-type": "application/json"},
        )
        assert response.status_code == 200, response.text
        return response.json()

    def scrape(self):
        return Scrape(self.http.get("/metrics").raise_for_status().text)

    def wait_for(self, condition, what="the metrics", timeout=90):
        """The first scrape for which `condition(scrape)` is true."""

        def attempt():
            assert self.running(), self.output()
            scrape = self.scrape()
            return condition(scrape) and scrape

        return wait_until(attempt, what, timeout, 0.1)

    def output(self):
        return self.log.read_text() if self.log.exists() else ""

    def events(self, message=None):
        """The structured log lines, or those with this message."""
        lines = [json.loads(line) for line in self.output().splitlines() if line.startswith("{")]
        return [line for line in lines if message in (None, line["message"])]

    def limit_files(self, size=resource.RLIM_INFINITY):
        """On Linux, make the process's writes beyond this size fail; by default, none."""
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def memory(self, field="VmRSS"):
        """Resident bytes, or another field of Linux's status file, such as VmHWM for the peak."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.partition(f"{field}:")[2].split()[0])


class Demo(Service):
    """The same for `calibmon demo`."""

    def arguments(self):
        return ["demo", "--listen", self.address]
