"""Runs the benchmarks named, or all, and prints the table of docs/performance.md."""

import os
import platform
import re
import sys
from importlib import import_module
from pathlib import Path

from tests.benchmarks.report import HEADER

NAMES = (
    "rolling",
    "single",
    "files",
    "engine",
    "watch",
    "inputs",
    "costly",
    "kafka",
    "scrape",
    "pages",
    "memory",
    "late",
    "soak",
    "start",
    "group",
)


def processor():
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    return found[1] if found else platform.machine()


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark {', '.join(unknown)}; there are {', '.join(NAMES)}.")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(HEADER, flush=True)
    for name in names or NAMES:
        for row in import_module(f"tests.benchmarks.{name}").run():
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
