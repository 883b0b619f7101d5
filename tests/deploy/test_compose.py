"""The Compose file, as Docker Compose reads it. tests/integration runs what it mounts."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.servers.tools import DEPLOY, ROOT, find, output_of, unavailable


def compose(env):
    """The command of Compose 2 or newer, whether it stands alone or is Docker's plugin."""
    for name, *plugin in ["docker-compose"], ["docker", "compose"]:
        if program := find(name):
            # Not every build knows its version, so ask for what Compose 1 lacks.
            asked = [program, *plugin, "config", "--help"]
            if "--format" in subprocess.run(asked, capture_output=True, text=True, env=env).stdout:
                return name, *plugin
    unavailable("Docker Compose 2 or newer is not installed")


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    # Reading the file needs no engine, so none is within reach.
    folder = tmp_path_factory.mktemp("docker")
    alone = os.environ | {"DOCKER_CONFIG": str(folder), "DOCKER_HOST": f"unix://{folder}/none"}
    arguments = ["--file", DEPLOY / "compose.yaml", "config", "--format", "json"]
    model = output_of(*compose(alone), *arguments, env=alone)
    return json.loads(model)["services"]


def test_images_are_pinned_or_built_here(services):
    assert {"kafka", "calibmon", "feed", "prometheus", "alertmanager", "grafana"} <= set(services)
    for service in services.values():
        if build := service.get("build"):
            assert Path(build["context"]) == ROOT
            assert (ROOT / build["dockerfile"]).is_file()
        else:
            assert re.search(r":v?\d+\.\d+\.\d+$", service["image"])


def test_ports_are_on_loopback(services):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert {port["host_ip"] for port in ports} == {"127.0.0.1"}
    assert len({port["published"] for port in ports}) == len(ports)


def test_mounted_files_exist_and_are_read_only(services):
    volumes = [volume for service in services.values() for volume in service.get("volumes", [])]
    files = [volume for volume in volumes if volume["type"] == "bind"]
    assert all(Path(file["source"]).exists() and file["read_only"] for file in files)
    # And no file lies about unused.
    sources = [Path(file["source"]) for file in files]
    for path in [*DEPLOY.glob("compose/*.*"), *DEPLOY.glob("grafana/**/*.*")]:
        assert any(path.is_relative_to(source) for source in sources), path


def test_calibmon_has_a_read_only_root_and_one_volume(services):
    calibmon = services["calibmon"]
    [state] = [volume for volume in calibmon["volumes"] if not volume.get("read_only")]
    assert calibmon["read_only"]
    assert f"VOLUME {state['target']}\n" in (DEPLOY / "Dockerfile").read_text()


def test_addresses_name_services_of_the_stack(services):
    text = "".join(path.read_text() for path in DEPLOY.glob("compose/*.y*ml"))
    text += services["grafana"]["environment"]["PROMETHEUS_URL"]
    addresses = set(re.findall(r"\b([a-z]+):(\d{4,5})\b", text)) - {("localhost", "9730")}
    assert len(addresses) == 5
    for name, port in addresses:
        assert port in json.dumps(services[name]), f"{name} does not listen on {port}"
