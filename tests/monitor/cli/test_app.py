import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from calibmon.cli.app import COMMANDS, app

HEAVY = {"numpy", "scipy", "numba", "matplotlib", "pydantic", "kafka", "httpx", "uvicorn"}


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_the_help_lists_every_command_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "calibmon", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & HEAVY
    assert all(name in done.stdout for name in COMMANDS)


def test_the_version():
    assert invoke("--version").stdout == f"calibmon {version('calibmon')}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    done = invoke(name, "-h")
    assert done.exit_code == 0
    assert f" {name} " in done.stdout


def test_a_misspelt_command_gets_a_suggestion():
    done = invoke("sevre")
    assert done.exit_code == 2
    assert "'serve'" in done.stderr


def test_a_failure_is_one_line_unless_the_traceback_is_asked_for(tmp_path):
    arguments = "backup", tmp_path / "absent" / "copy.db"
    done = invoke(*arguments)
    assert (done.exit_code, done.stderr) == (2, f"Error: there is no folder {tmp_path}/absent\n")
    assert isinstance(invoke("--traceback", *arguments).exception, ValueError)
