"""Installed outside the checkout, with nothing but the dependencies that it declares."""

import os
import shutil
import sys
import venv
from importlib.metadata import Distribution, distribution

import pytest
from packaging.requirements import Requirement

from calibmon.sources.demo.simulation import BAD_SERIES
from tests.integration.traffic import mean_statistic, send, weather
from tests.servers.calibmon import Demo, Service
from tests.servers.tools import ROOT, output_of

SOURCES = ("pyproject.toml", "README.md", "LICENSE", ".gitignore", "monitor", "kernels")


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The sources as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    git = "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    own = {name: text for name, text in os.environ.items() if not name.startswith("GIT_")}
    for step in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Sources"]:
        output_of(*git, *step, cwd=folder, env=own)
    return folder


def wheel(repository, folder):
    output_of(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, repository)
    return next(folder.glob("calibmon-*.whl"))


def git_url(repository, folder):
    return f"git+{repository.as_uri()}"


def link_dependencies(requirements, packages, extras=("",)):
    """From this environment, which is much quicker than installing them again."""
    for requirement in map(Requirement, requirements or []):
        marker = requirement.marker
        if not marker or any(marker.evaluate({"extra": extra}) for extra in extras):
            found = distribution(requirement.name)
            for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
                if not (packages / top).exists():
                    (packages / top).symlink_to(found.locate_file(top))
            link_dependencies(found.requires, packages, ("", *requirement.extras))


@pytest.mark.parametrize("source", [wheel, git_url])
def test_demo_and_serve_run(repository, tmp_path, source):
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    pip = sys.executable, "-m", "pip", "--python", home / "bin" / "python"
    output_of(*pip, "install", "--no-deps", source(repository, tmp_path))
    [packages] = home.glob("lib/*/site-packages")
    [installed] = packages.glob("calibmon-*.dist-info")
    link_dependencies(Distribution.at(installed).requires, packages)
    command, env = [home / "bin" / "calibmon"], {"PYTHONPATH": ""}

    with Demo(tmp_path / "demo", command=command, env=env) as demo:
        demo.wait_for(lambda scrape: scrape.samples("calibmon_statistic", series=BAD_SERIES))
        # The fleet fills several pages, and chance decides which streams are on the first.
        assert BAD_SERIES in demo.http.get("/", params={"q": "bergen wind"}).text
        assert demo.stop() == 0

    with Service(tmp_path / "serve", command=command, env=env) as service:
        send(service, *weather("site", range(90)))
        expected = mean_statistic(*weather("site", range(90)), 90)
        service.wait_for(
            lambda s: s.value("calibmon_statistic", kind="mean", window=90) == expected
        )
        assert service.stop() == 0
