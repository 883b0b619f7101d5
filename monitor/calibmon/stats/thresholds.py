"""The τ above which a window alerts, from a false-alarm rate or a plain p-value."""

import math
from collections.abc import Sequence
from functools import cache

from calibmon.stats.wiener import wiener_sup_isf, wiener_sup_sf
from calibmon_kernels.layout import Bar


def plain_bars(p_value: float, windows: Sequence[int]) -> list[Bar]:
    height = wiener_sup_isf(p_value)
    return [Bar(filling=height, full=height, calibrated=0) for _ in windows]


def calibrated_bars(rate: float, windows: Sequence[int], min_pairs: int) -> list[Bar]:
    """Such that a reliable stream alerts with this chance while its longest window turns over."""
    share = -math.log1p(-rate) / len(windows)
    bars = []
    for size in windows:
        turnovers = max(windows) / size
        # While it fills, a window of n pairs changes half as fast as a full one of n.
        filling = 1 + math.log(size / min(min_pairs, size)) / 2
        full = _height(share / turnovers, size)
        bars.append(
            Bar(filling=_height(share / turnovers / filling, size), full=full, calibrated=1)
        )
    return bars


def _crossings(b: float, size: int) -> float:
    """How often τ crosses b while a window turns over, with Siegmund's correction for steps."""
    half = b * math.sqrt(2 / size) / 2
    below = (1 + math.erf(half / math.sqrt(2))) / 2
    density = math.exp(-half * half / 2) / math.sqrt(2 * math.pi)
    return b * b * wiener_sup_sf(b) * (below - 0.5) / (half * (half * below + density))


@cache
def _height(crossings: float, size: int) -> float:
    low, high = 1.2, 40.0
    while high - low > 1e-12:
        middle = (low + high) / 2
        low, high = (middle, high) if _crossings(middle, size) > crossings else (low, middle)
    return high
