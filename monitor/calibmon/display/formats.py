"""Times and figures as text, the same on the page, in a terminal and in a file."""

import math
import re
from typing import Any

import numpy as np

from calibmon.model.records import SECOND, Floats
from calibmon.model.times import DAY

UNDEFINED = "–"
# Control characters but for tabs and line ends, and those that turn the text around them.
_STEERING = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
)


def visible(text: str) -> str:
    """With characters that would steer a terminal or a browser spelt out, as in \\x1b."""
    return _STEERING.sub(lambda found: ascii(found[0])[1:-1], text)


def times_text(times: Floats, dates: bool = False) -> list[str]:
    """Microseconds as RFC 3339, with a fraction of a second only if one of them has it.

    With `dates`, times that all fall on midnight are given as dates.
    """
    whole = times.astype(np.int64)
    unit: Any = "us" if (whole % SECOND).any() else "s"
    if dates and not (whole % DAY).any():
        unit = "D"
    texts: list[str] = np.datetime_as_string(
        whole.astype("datetime64[us]"), unit, "naive" if unit == "D" else "UTC"
    ).tolist()
    return texts


def time_text(time: float, dates: bool = False) -> str | None:
    return None if math.isnan(time) else times_text(np.array([time]), dates)[0]


def p_text(p_value: float) -> str:
    if math.isnan(p_value):
        return UNDEFINED
    if p_value < 1e-300:
        return "<1e-300"
    return f"{p_value:.3f}" if p_value >= 1e-3 else f"{p_value:.1e}"


def tau_text(tau: float, decimals: int = 3) -> str:
    return UNDEFINED if math.isnan(tau) else "∞" if math.isinf(tau) else f"{tau:.{decimals}f}"
