"""Tells you when live forecasts have stopped being reliable (calibrated)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from calibmon.heap.rolling import RollingTest, Track
    from calibmon.replaying import FleetReplay, Replay, replay, replay_table
    from calibmon.stats.comparison import Comparison, compare
    from calibmon.stats.single import Result, reliability_test
    from calibmon.stats.wiener import wiener_sup_sf

__all__ = [
    "Comparison",
    "FleetReplay",
    "Replay",
    "Result",
    "RollingTest",
    "Track",
    "compare",
    "reliability_test",
    "replay",
    "replay_table",
    "wiener_sup_sf",
]

# Loaded on first use, so that `calibmon --help` does not wait for SciPy and Numba.
_HOMES = {
    "Comparison": "stats.comparison",
    "FleetReplay": "replaying",
    "Replay": "replaying",
    "Result": "stats.single",
    "RollingTest": "heap.rolling",
    "Track": "heap.rolling",
    "compare": "stats.comparison",
    "reliability_test": "stats.single",
    "replay": "replaying",
    "replay_table": "replaying",
    "wiener_sup_sf": "stats.wiener",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("calibmon")
    if name in _HOMES:
        return getattr(import_module(f"calibmon.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'calibmon' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
