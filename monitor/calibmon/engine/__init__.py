"""Join, windows and alerts for many streams. It knows no source, and one thread owns it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from calibmon.engine.core import Engine
    from calibmon.engine.warming import warm_up

__all__ = ["REASONS", "Engine", "warm_up"]

# Why the engine refuses a record.
REASONS = ("not_binary", "too_many_streams", "too_many_series", "no_monitor")

# Loaded on first use, so that HTTP can answer while Numba is still being imported.
_HOMES = {"Engine": "core", "warm_up": "warming"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"calibmon.engine.{_HOMES[name]}"), name)
