"""The three ways in which a function is compiled.

With NUMBA_DISABLE_JIT=1 none is, and a debugger can step through the kernels.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)
# `fast_compile` leans on Numba's private parts. Add a release once the suite has passed with it.
TESTED_NUMBA = ("0.68",)
_FAST = ".".join(numba.__version__.split(".")[:2]) in TESTED_NUMBA
# The module and the name of each function that can be compiled, to tell how far compiling has come.
FUNCTIONS: set[tuple[str, str]] = set()

if _FAST:
    from calibmon_kernels import cache, fast_compile

    cache.choose_portable()
elif not INTERPRETED:
    logging.getLogger(__name__).warning(
        "calibmon has not been tested with Numba %s, so its first start compiles more slowly. "
        "Numba %s avoids that.",
        numba.__version__,
        TESTED_NUMBA[-1],
    )


def kernel(function: Function) -> Function:
    """For Python to call. It releases the GIL, and is cached with all that it calls."""
    FUNCTIONS.add((function.__module__, function.__qualname__))
    if INTERPRETED:  # compiled code overflows and divides by zero without a word
        return np.errstate(all="ignore")(function)
    if _FAST:
        return cast(Function, fast_compile.kernel(function))
    try:
        return cast(Function, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:  # there is no folder for the cache
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def inner(function: Function) -> Function:
    """For other compiled code to call."""
    return _register(function, "noinline")


def inline(function: Function) -> Function:
    """The same, but inlined."""
    return _register(function, "alwaysinline")


def _register(function: Function, attribute: str) -> Function:
    FUNCTIONS.add((function.__module__, function.__qualname__))
    if _FAST:
        fast_compile.register(function, attribute)
    else:
        forced = attribute == "alwaysinline"
        numba.extending.register_jitable(error_model="numpy", forceinline=forced)(function)
    return function
