import re
import subprocess

import pytest

from calibmon.config import load
from tests.servers.tools import DEPLOY, output_of, require

UNIT = (DEPLOY / "systemd/calibmon.service").read_text()


@pytest.fixture
def unit(tmp_path):
    """With the program of this environment, since systemd checks that it exists."""
    path = tmp_path / "calibmon.service"
    path.write_text(UNIT.replace("/opt/calibmon/bin/calibmon", require("calibmon")))
    return path


def test_unit_is_valid(unit):
    command = [require("systemd-analyze"), "verify", "--recursive-errors=no", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    # An unknown key is only a warning.
    assert (done.returncode, done.stderr) == (0, "")


def test_unit_is_hardened(unit):
    report = output_of("systemd-analyze", "security", "--offline=true", unit)
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 1.5


def test_calibmon_takes_the_units_variables(monkeypatch):
    for variable in re.search(r"^Environment=(.*)", UNIT, re.M)[1].split():
        monkeypatch.setenv(*variable.replace("%S", "/var/lib").split("="))
    assert str(load(None).state_dir) == "/var/lib/calibmon"
