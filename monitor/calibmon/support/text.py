"""Users' text: what counts as a number or a missing value in it, and how an error quotes it."""

import json
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Stricter than float(), which also takes 1_0, "infinity" and the digits of other scripts.
NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)

# In lower case, without surrounding space. The last is how databases dump a null.
MISSING_WORDS = frozenset(
    ("", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "#n/a", "<na>", r"\n")
)

# What NetCDF holds wherever no float was written.
NETCDF_FILL = 9.969209968386869e36

_SHOWN = 60


def as_float32(values: ArrayLike) -> NDArray[np.float64]:
    """For comparing numbers that may have passed through a float32, where one can hold them."""
    values = np.asarray(values, np.float64)
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return np.where(np.isfinite(single) & (single != 0), single, values)


def is_missing_code(values: ArrayLike, codes: Iterable[float]) -> NDArray[np.bool_]:
    """Where a value is one of `codes` or NetCDF's fill value, at float32 precision."""
    return np.isin(as_float32(values), as_float32([*codes, NETCDF_FILL]))


def show(value: object) -> str:
    """A value for an error message: short, on one line, and free of control characters."""
    if isinstance(value, str):
        return repr(value[:_SHOWN]) + "…" * (len(value) > _SHOWN)
    text = str(value).removesuffix(".0")
    return text[:_SHOWN] + "…" * (len(text) > _SHOWN)


def figure(number: float, digits: int) -> str:
    """So many significant digits, but all those before the point: 0.0123, 17.3 and 23,456."""
    if not 1e-4 <= abs(number) < 1e15:
        return f"{number + 0.0:.{digits}g}"
    rounded = float(f"{number:.{digits}g}")
    return f"{number:,.0f}" if abs(rounded) >= 10**digits else f"{rounded:,.15g}"


def printable(text: str) -> str:
    """For a terminal: a name from a message or a file must not steer it."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def printable_json(text: bytes) -> bytes:
    """The same JSON, with escapes for the control characters that its encoder lets through."""
    if text.isascii() and b"\x7f" not in text:
        return text

    def escaped(match: re.Match[str]) -> str:
        return match[0] if match[0].isprintable() else json.dumps(match[0])[1:-1]

    return re.sub("[^\0-~]", escaped, text.decode()).encode()
