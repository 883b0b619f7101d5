"""Runs the image that `make image-test` has built, under buildah, with only its volume writable."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from tests.servers.calibmon import Service
from tests.servers.tools import output_of

IMAGE = "localhost/calibmon-test"
TOKEN = "for-the-image-test"
# buildah has no --read-only. These are all that the image's user could write to, as is checked.
READ_ONLY = ("/tmp", "/var/tmp", "/run/lock")


@pytest.fixture(scope="module")
def image():
    return json.loads(output_of("buildah", "inspect", "--type", "image", IMAGE))["Docker"]["config"]


class Container(Service):
    """A new container of the image at each start, on the same volume."""

    def __init__(self, folder, image):
        super().__init__(folder, command=())
        self.image, self.names = image, []
        self.volume = self.folder / "volume"
        self.volume.mkdir(mode=0o700)
        os.chown(self.volume, *map(int, image["User"].split(":")))
        self.http.headers["authorization"] = f"Bearer {TOKEN}"

    def arguments(self):
        self.names.append(output_of("buildah", "from", "--pull-never", IMAGE).strip())
        # buildah 1.28 may mount a volume of its own in place of the one given, so drop that.
        [volume] = self.image["Volumes"]
        output_of("buildah", "config", "--volume", f"{volume}-", self.names[-1])
        self.root = output_of("buildah", "mount", self.names[-1]).strip()
        return self.inside(*self.image["Entrypoint"], *self.image["Cmd"])

    def inside(self, *command):
        [volume] = self.image["Volumes"]
        options = ["--volume", f"{self.volume}:{volume}"]
        # It shares this machine's network, so it must keep to loopback.
        options += ["--env", f"CALIBMON_LISTEN={self.address}"]
        options += ["--env", f"CALIBMON_HTTP__WRITE_TOKEN={TOKEN}"]
        for folder in READ_ONLY:
            options += ["--volume", f"{self.root}{folder}:{folder}:ro"]
        return ["buildah", "run", *options, self.names[-1], "--", *command]

    def healthy(self):
        form, *command = self.image["Healthcheck"]["Test"]
        assert form == "CMD"
        return subprocess.run(self.inside(*command), capture_output=True).returncode == 0

    def writable(self):
        """The files and folders that the user can write to, but for the kernel's and the volume."""
        left_out = ("/proc", "/sys", "/dev", *self.image["Volumes"])
        prune = [word for path in left_out for word in ("-path", path, "-prune", "-o")]
        find = ["find", "/", *prune, "!", "-type", "l", "-writable", "-print", "-o"]
        return output_of(*self.inside(*find, "!", "-readable", "-prune")).split()

    def main_process(self):
        """The last in the line of buildah's children, which an engine would signal."""
        pid = self.process.pid
        while children := "".join(
            path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")
        ).split():
            pid = int(children[0])
        return pid

    def stop(self):
        os.kill(self.main_process(), signal.Signals[self.image["StopSignal"]])
        return self.process.wait(60)

    def __exit__(self, *_):
        if self.running():
            os.kill(self.main_process(), signal.SIGKILL)
            self.process.wait(60)
        output_of("buildah", "rm", *self.names)

    def send(self, days):
        cases = [{"series": "t", "valid_time": 86400 * (10_000 + day)} for day in days]
        forecasts = [case | {"kind": "mean", "value": i % 7} for i, case in enumerate(cases)]
        self.post("forecast", forecasts)
        self.post("verification", [case | {"value": i % 5} for i, case in enumerate(cases)])

    def holding(self, pairs):
        return self.wait_for(lambda scrape: scrape.value("calibmon_pairs", window=730) == pairs)


def test_image_listens_on_every_interface_and_holds_no_build_settings(image):
    assert "CALIBMON_LISTEN=0.0.0.0:9730" in image["Env"]
    assert not [variable for variable in image["Env"] if variable.startswith("PIP_")]


def test_image_keeps_its_state_and_compiles_nothing(tmp_path, image):
    with Container(tmp_path, image) as container:
        process = Path(f"/proc/{container.main_process()}")
        assert "Uid:\t10001\t10001" in (process / "status").read_text()
        assert container.writable() == []
        assert container.healthy()
        output_of(*container.inside("python3", "-c", "import botocore, fastavro, google.protobuf"))

        container.send(range(100))
        before = container.holding(100).table("calibmon_statistic")
        assert len(before) == 2
        assert "<svg" in container.http.get("/stream?series=t&kind=mean").text
        assert container.stop() == 0
        assert container.events()[-1]["message"] == "stopped"
        assert not container.healthy()

        container.start()
        assert container.holding(100).table("calibmon_statistic") == before
        container.send(range(100, 120))
        container.holding(120)
        assert container.stop() == 0
        assert not list(container.volume.glob("kernels/**/*.nb[ci]"))
        assert "cannot be cached" not in container.output()
