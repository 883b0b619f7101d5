"""The numbers that are forecast or observed, under a monitor's missing values and valid range."""

import math
from collections.abc import Sequence
from types import NoneType
from typing import Any

import numpy as np

from calibmon.config.monitors import MonitorSettings
from calibmon.decode import fields
from calibmon.decode.formats import Scaled
from calibmon.decode.reasons import Reason, RefusedError
from calibmon.model.records import Floats
from calibmon.stats import derived
from calibmon.support.text import NETCDF_FILL, is_missing_code, show

_FLOAT32_NOISE = 2**-23  # relative
_PLAIN = {float, int, NoneType}
_ORDINARY = 0.99 * NETCDF_FILL


def ordinary_range(monitor: MonitorSettings | None) -> tuple[float, float]:
    """Within these bounds a value is taken as it is, unless it is one of `missing_values`."""
    low, high = (monitor and monitor.valid_range) or (-_ORDINARY, _ORDINARY)
    return max(low, -_ORDINARY), min(high, _ORDINARY)


def one(
    monitor: MonitorSettings, name: str, given: Any, reason: Reason, in_range: bool = True
) -> float:
    """NaN if it is missing."""
    sent = given.sent if type(given) is Scaled else fields.number(name, given, reason)
    if sent is None or _is_code(sent, monitor.missing_values):
        return math.nan
    value: float = given.value if type(given) is Scaled else sent
    fields.check_size(name, value)
    if in_range and monitor.valid_range:
        low, high = monitor.valid_range
        if not low - abs(low) * _FLOAT32_NOISE <= value <= high + abs(high) * _FLOAT32_NOISE:
            raise RefusedError(
                "out_of_range",
                f"{name} {show(value)} is outside valid_range, {show(low)} to {show(high)}",
            )
    return value


def many(
    monitor: MonitorSettings,
    name: str,
    given: list[Any],
    reason: Reason,
    labels: Sequence[float] = (),
) -> Floats:
    """`one` for each. An error names the item by its label, or else by its index."""
    numbers = floats(given)
    if numbers is None:
        numbers, odd = np.empty(len(given)), list(range(len(given)))
    else:
        if monitor.missing_values:
            numbers[is_missing_code(numbers, monitor.missing_values)] = np.nan
        low, high = ordinary_range(monitor)
        odd = ((numbers < low) | (numbers > high)).nonzero()[0].tolist()
    for index in odd:
        item = f"{name}[{labels[index] if labels else index}]"
        numbers[index] = one(monitor, item, given[index], reason)
    return numbers


def floats(given: list[Any]) -> Floats | None:
    """If all are plain numbers or None, which becomes NaN."""
    try:
        return np.array(given, np.float64) if _PLAIN.issuperset(map(type, given)) else None
    except OverflowError:
        return None


def probability(name: str, value: float) -> float:
    if -0.01 < value < 0 or 1 < value < 1.01:  # only a near miss is worth the slow check
        value = float(derived.without_noise(np.array(value)))
    if value < 0 or value > 1:
        cause = "; if it is in per cent, divide by 100 or give the input's field scale: 0.01"
        raise RefusedError(
            "bad_probability",
            f"{name} {show(value)} is not between 0 and 1{cause * (1 < value <= 100)}",
        )
    return value


def probabilities(
    monitor: MonitorSettings, name: str, given: list[Any], labels: Sequence[str]
) -> Floats:
    """`probability` for each, with NaN for those that are missing."""
    numbers = floats(given)
    if numbers is None or monitor.missing_values or not 0 <= numbers.min() <= numbers.max() <= 1:
        items = [f"{name}[{show(label)}]" for label in labels]
        read = (
            probability(item, one(monitor, item, value, "bad_probability", in_range=False))
            for item, value in zip(items, given, strict=True)
        )
        numbers = np.fromiter(read, np.float64, len(given))
    return numbers


def _is_code(value: float, codes: tuple[float, ...]) -> bool:
    for code in (*codes, NETCDF_FILL):
        # The comparison that decides is slow, so it is made only for a near miss.
        if abs(value - code) <= 2 * _FLOAT32_NOISE * abs(code):
            return value == code or bool(is_missing_code(value, codes))
    return False
