"""The τ above which a window alerts, from a false-alarm rate or a plain p-value."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from calibmon.stats.wiener import wiener_sup_isf, wiener_sup_sf


class Heights(NamedTuple):
    """The τ above which a window alerts while it is filling, and once it is full."""

    filling: float
    full: float
    calibrated: bool = True


def plain_bars(p_value: float, windows: Sequence[int]) -> list[Heights]:
    height = wiener_sup_isf(p_value)
    return [Heights(height, height, calibrated=False)] * len(windows)


def calibrated_bars(rate: float, windows: Sequence[int], min_pairs: int) -> list[Heights]:
    """Such that a reliable stream alerts with this chance while its longest window turns over."""
    share = -math.log1p(-rate) / len(windows)
    bars = []
    for size in windows:
        turnovers = max(windows) / size
        # While it fills, a window of n pairs changes half as fast as a full one of n.
        filling = turnovers * (1 + math.log(size / min(min_pairs, size)) / 2)
        full = _height(share, size, turnovers)
        bars.append(Heights(_height(share, size, filling), full))
    return bars


def _alarms(b: float, size: int, turnovers: float) -> float:
    """How often τ starts above b or crosses it, with Siegmund's correction for steps."""
    half = b * math.sqrt(2 / size) / 2
    below = (1 + math.erf(half / math.sqrt(2))) / 2
    density = math.exp(-half * half / 2) / math.sqrt(2 * math.pi)
    steps = (below - 0.5) / (half * (half * below + density))
    return wiener_sup_sf(b) * (1 + turnovers * b * b * steps)


@cache
def _height(alarms: float, size: int, turnovers: float) -> float:
    low, high = 1.2, 40.0
    while high - low > 1e-12:
        middle = (low + high) / 2
        low, high = (middle, high) if _alarms(middle, size, turnovers) > alarms else (low, middle)
    return high
