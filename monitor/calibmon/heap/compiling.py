"""Lets a short command use the kernels without waiting for them to be compiled."""

import sys

import numba

from calibmon_kernels import cache


def interpret_unless_cached() -> None:
    """If no earlier run has compiled the kernels, this process runs them as plain Python.

    It must be called before they are imported. After that it changes nothing.
    """
    if "calibmon_kernels.jit" not in sys.modules and not _are_cached():
        numba.config.DISABLE_JIT = 1


def is_interpreted() -> bool:
    return bool(numba.config.DISABLE_JIT)


def _are_cached() -> bool:
    # The service compiles all of its kernels as it starts, so these stand for the rest.
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    slowest = "join.apply", "report.report", "stream_report.report_streams", "horizon.catch_up"
    try:
        return all(any(cache.folder().glob(f"{name}-*.{python}*.nbc")) for name in slowest)
    except OSError:
        return False
