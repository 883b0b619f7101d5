"""The version is stated in pyproject.toml. Files that cannot read it there must agree with it."""

import re
import tomllib

from tests.servers.tools import DEPLOY, ROOT, output_of

VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


def test_make_tags_the_image_with_it():
    assert f"--tag calibmon:{VERSION} " in output_of("make", "-n", "image", cwd=ROOT)


def test_every_image_that_is_named_has_it():
    files = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *DEPLOY.rglob("*.y*ml")]
    tags = {
        tag for path in files for tag in re.findall(r"calibmon:(\d+\.[\d.]+)", path.read_text())
    }
    assert tags == {VERSION}
