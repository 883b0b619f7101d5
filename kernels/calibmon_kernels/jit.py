"""The three ways in which a function is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from calibmon_kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel makes an array, so none needs reference counts. Division by zero gives an infinity.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """For Python to call. It releases the GIL, and is cached with all that it calls."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """For other compiled code to call."""
    return cast(Function, _callee(function))


def inline(function: Function) -> Function:
    """The same, and always inlined."""
    return cast(Function, _callee(function, forceinline=True))


def _callee(function: Function, **options: bool) -> Any:
    # As an overload it is compiled once, and not again for each constant that it is called with.
    return numba.extending.register_jitable(**_OPTIONS, **options)(function)
