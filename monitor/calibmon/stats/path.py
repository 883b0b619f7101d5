"""S, the sum of the residuals up to each forecast, with the rule for ties."""

from typing import NamedTuple

import numpy as np

from calibmon.model.records import Floats
from calibmon.stats.sorting import Sorted
from calibmon_kernels.constants import TOLERANCE


class Path(NamedTuple):
    forecasts: Floats  # distinct, and rising
    sums: Floats  # S at each
    peak: int  # the first place at which S is forced to its extreme; the upper, if both are as far
    total: float  # Σφ, with the ties read as the unconditional test must


def trace(forecast: Sorted, low: Floats, high: Floats) -> Path:
    """From the least and the most that each residual can be. Equal forecasts enter together."""
    order, forecasts = forecast
    last = np.append(forecasts[1:] != forecasts[:-1], True)
    ends = slice(None) if last.all() else last
    distinct = forecasts[ends]

    def summed(values: Floats) -> Floats:
        ordered = values.take(order)
        return np.cumsum(ordered, out=ordered)[ends]

    lows = summed(low)
    if low is high:
        return Path(distinct, lows, _peak(lows, -lows), float(lows[-1]))
    highs = summed(high)

    # However ties are read, S follows a rise of the low sums, and so spans it at best evenly.
    rise, fall = _rise(lows), _rise(-highs)
    up, down = np.maximum(lows, rise / 2), np.maximum(-highs, fall / 2)
    height = max(up.max(), down.max())
    # Of the readings that keep within ±height, the value nearest to 0 at each forecast.
    least = np.maximum(np.maximum(lows, rise - height), _rise(highs[::-1])[::-1] - height)
    most = np.minimum(np.minimum(highs, height - fall), height - _rise(-lows[::-1])[::-1])
    sums = np.clip(0.0, np.minimum(least, height), np.maximum(most, -height))
    return Path(distinct, sums, _peak(up, down), float(np.clip(0.0, lows[-1], highs[-1])))


def _rise(values: Floats) -> Floats:
    """How far each lies above the least so far."""
    return values - np.minimum.accumulate(values)


def _peak(up: Floats, down: Floats) -> int:
    """The first place that comes within rounding of the extreme, an upward one if there is one."""
    height = max(up.max(), down.max()) * (1 - TOLERANCE)
    return int((up >= height).argmax() if up.max() >= height else (down >= height).argmax())
