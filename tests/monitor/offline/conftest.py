import json
import os
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

from calibmon.cli.app import app


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("CALIBMON_")]:
        monkeypatch.delenv(name)

    def run(line, code=0, **options):
        result = CliRunner().invoke(app, shlex.split(line), **options)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def found(cli):
    """What `calibmon test --json` prints for these arguments."""
    return lambda line, **options: json.loads(cli(f"test {line} --json", **options).stdout)


@pytest.fixture
def write(tmp_path):
    """Writes columns as t.csv. Unless `day` is given, the rows are days from 2020-01-01 on."""

    def write(**columns):
        rows = len(next(iter(columns.values())))
        columns.setdefault("day", np.datetime64("2020-01-01") + np.arange(rows))
        lines = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / "t.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in lines))

    return write
