"""Tells how far the kernels are compiled, and lets a short command do without waiting for that."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numba
from numba.core import event

from calibmon_kernels import cache


def interpret_unless_cached() -> None:
    """If no earlier run has compiled the kernels, this process runs them as plain Python.

    It must be called before they are imported. After that it changes nothing.
    """
    if "calibmon_kernels.jit" not in sys.modules and not _are_cached():
        numba.config.DISABLE_JIT = 1


def is_interpreted() -> bool:
    return bool(numba.config.DISABLE_JIT)


@contextmanager
def reporting(progress: Callable[[int, int], None]) -> Iterator[None]:
    """Calls `progress(done, total)` for each function that is compiled, and for none that loads."""
    from calibmon_kernels.jit import FUNCTIONS

    begun: set[tuple[str, str]] = set()

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, step: event.Event) -> None:
            name = step.data["module"], step.data["qualname"]
            if name in FUNCTIONS and name not in begun:
                progress(len(begun), len(FUNCTIONS))
                begun.add(name)

        def on_end(self, step: event.Event) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield


def _are_cached() -> bool:
    # The service compiles all of its kernels as it starts, so these stand for the rest.
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    slowest = "join.apply", "report.report", "stream_report.report_streams", "reading.visit"
    try:
        return all(any(cache.folder().glob(f"{name}-*.{python}*.nbc")) for name in slowest)
    except OSError:
        return False
