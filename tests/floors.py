"""Prints a pip constraint for each library that calibmon uses, which holds it to its floor."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
used = [each for name in extras.keys() - {"test", "dev", "bench"} for each in extras[name]]
for requirement in sorted(project["dependencies"] + used):
    name, floor = re.match(r"([\w.-]+)>=([\d.]+)", requirement).groups()
    print(f"{name}=={floor}")
