"""Pairs in the order of their forecasts, from which the finding and the diagram are worked out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibmon.model.kinds import Kind
from calibmon.model.records import Floats
from calibmon.stats.residuals import TestedPairs
from calibmon.stats.sorting import Sorted, sort_with_order

Places = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class RankedPairs:
    """Complete pairs, by rising forecast.

    An interval is held as a quantile: `forecast` is its width, and `observed` the width that it
    would have needed, about the same centre, to hold the verification.
    """

    kind: Kind
    observed: Floats
    forecast: Floats
    level: Floats | None  # of each pair
    given: TestedPairs
    order: Places  # each pair's place among those given

    @property
    def of_widths(self) -> bool:
        return self.given.upper is not None

    def __len__(self) -> int:
        return len(self.forecast)

    def first(self, count: int) -> "RankedPairs":
        """Those that were given first. They need no sorting again."""
        rows = np.flatnonzero(self.order < count)
        level = None if self.level is None else self.level[rows]
        given, order = self.given.take(slice(count)), self.order[rows]
        return RankedPairs(self.kind, self.observed[rows], self.forecast[rows], level, given, order)


def rank_pairs(
    kind: Kind,
    observed: Floats,
    forecast: Floats,
    level: ArrayLike | None = None,
    upper: Floats | None = None,
    ranking: Sorted | None = None,
) -> RankedPairs:
    """For a probability `observed` is 0 or 1; for an interval `forecast` is the lower bound.

    `ranking` is that of the forecasts, if they have been sorted before.
    """
    levels = None if level is None else np.asarray(level, np.float64)
    given = TestedPairs(kind, observed, forecast, levels, upper)
    if upper is not None:
        beyond = np.maximum(forecast - observed, observed - upper)
        forecast = _without_noise(upper - forecast)
        observed = forecast + 2 * beyond
    order, rising = ranking or sort_with_order(forecast)
    if levels is not None:
        levels = levels[order] if levels.ndim else np.broadcast_to(levels, len(order))
    return RankedPairs(kind, observed.take(order), rising, levels, given, order)


def _without_noise(widths: Floats) -> Floats:
    """3.3 − 1.1 and 4.3 − 2.1 are one width, though not in floats."""
    fraction, exponent = np.frexp(widths)
    return np.asarray(np.ldexp(np.round(fraction * 2.0**32), exponent - 32))


def cut(rising: Floats, cells: int | None = None) -> Places:
    """The edges of cells that never part equal values, from 0 to the number of values.

    Each value has a cell of its own if `cells` allows; otherwise cells are about equally full.
    """
    steps = rising[1:] != rising[:-1]
    if cells is None or np.count_nonzero(steps) < cells:
        return np.flatnonzero(np.r_[True, steps, True])
    marks = rising[np.arange(1, cells) * len(rising) // cells]
    first, end = np.searchsorted(rising, marks), np.searchsorted(rising, marks, "right")
    # A value that would fill a cell, such as 0 at night, gets one to itself.
    inner = np.union1d(first, end[end - first > len(rising) / cells])
    return np.concatenate([[0], inner[(inner > 0) & (inner < len(rising))], [len(rising)]])
