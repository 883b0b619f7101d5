"""What can be checked without an image. `make image-test` runs check_image.py on a real one."""

import os
import re
import subprocess
import sys

import httpx
import pytest

from tests.servers.calibmon import Service
from tests.servers.tools import DEPLOY, output_of


def test_dockerfile_passes_hadolint():
    assert output_of("hadolint", "--failure-threshold", "style", DEPLOY / "Dockerfile") == ""


def test_image_installs_the_services_extras_and_not_those_for_files():
    wanted = output_of("python3", DEPLOY / "container/requirements.py", cwd=DEPLOY.parent)
    names = {re.match(r"[\w-]+", line)[0] for line in wanted.splitlines()}
    assert {"numba", "fastavro", "protobuf", "botocore"} <= names
    assert not {"python-calamine", "xarray", "pytest"} & names


@pytest.mark.parametrize("tls", [False, True])
def test_health_check_follows_the_service(tmp_path, tls):
    service = Service(tmp_path, {"http": {"read_token": "not-needed-for-probes"}})
    if tls:
        pem = tmp_path / "both.pem"
        request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=calibmon.test"]
        pem.write_text(output_of("openssl", *request, "-keyout", "-"))
        service.config["http"]["tls_cert_file"] = str(pem)
        url = f"https://{service.address}"
        service.http = httpx.Client(base_url=url, verify=False, trust_env=False)

    def check():
        return subprocess.run(
            [sys.executable, "-I", DEPLOY / "container/healthcheck.py"],
            env=os.environ | {"CALIBMON_LISTEN": f"0.0.0.0:{service.port}"},
            capture_output=True,
            text=True,
        )

    with service:
        assert check().returncode == 0
    stopped = check()
    assert stopped.returncode == 1
    assert f"no answer from {service.address}" in stopped.stderr
