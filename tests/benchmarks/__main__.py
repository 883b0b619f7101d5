"""Runs the benchmarks named, or all, and prints the table of docs/performance.md."""

import os
import platform
import re
import sys
from importlib import import_module
from pathlib import Path

from tests.benchmarks.report import HEADER


def processor():
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    return found[1] if found else platform.machine()


def main(names):
    modules = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [path.stem for path in modules if "\ndef run(" in path.read_text()]
    if unknown := set(names) - set(known):
        sys.exit(f"There is no benchmark {', '.join(unknown)}; there are {', '.join(known)}.")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(HEADER, flush=True)
    for name in names or known:
        for row in import_module(f"tests.benchmarks.{name}").run():
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
