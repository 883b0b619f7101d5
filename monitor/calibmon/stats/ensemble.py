"""The forecasts that section 4.3 derives from an ensemble.

Rows of `members` are cases and NaN is a missing member. A case without members gives NaN.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibmon.model.records import Event, Floats
from calibmon.stats.residuals import happened

# With fewer members, sampling noise alone makes the mean and the quantiles unreliable.
SMALL = 20

# Keeps 0.29·100 = 28.999… at 29.
_NUDGE = 1e-9


class Interval(NamedTuple):
    lower: Floats
    upper: Floats
    level: Floats  # the share that it holds if the ensemble is reliable


def sizes(members: Floats) -> NDArray[np.intp]:
    """K for each case."""
    count: NDArray[np.intp] = np.count_nonzero(~np.isnan(members), axis=1)
    return count


def mean(members: Floats) -> Floats:
    # Added from left to right, since the grouping of sum() depends on the array's shape, and
    # equal cases must give equal forecasts whatever they are batched with.
    total = np.nancumsum(members, axis=1)[:, -1] if members.shape[1] else np.zeros(len(members))
    return total / _or_nan(sizes(members))


def variance(members: Floats) -> Floats:
    """The mean squared distance from the mean, without Bessel's correction."""
    return mean((members - mean(members)[:, np.newaxis]) ** 2)


def probability(members: Floats, threshold: ArrayLike, event: Event = ">") -> Floats:
    """(N + ½)/(K + 1), with N members in the event. The threshold may differ between cases."""
    inside = happened(members, np.asarray(threshold)[..., np.newaxis], event)
    chance: Floats = (np.count_nonzero(inside, axis=1) + 0.5) / (_or_nan(sizes(members)) + 1)
    return chance


def quantile(members: Floats, level: float) -> tuple[Floats, Floats]:
    """The k-th smallest member, k = ⌊level·(K + 1)⌋ within 1..K, and its true level k/(K + 1)."""
    count = sizes(members)
    rank = _rank(level, count, count)
    return _ranked(members, rank)[0], rank / (_or_nan(count) + 1)


def interval(members: Floats, coverage: float) -> Interval:
    """From the k-th smallest member to the k-th largest, k = ⌊(1 − coverage)/2·(K + 1)⌋ or 1.

    Its true level is (K + 1 − 2k)/(K + 1). A single member gives NaN.
    """
    count = sizes(members)
    rank = _rank((1 - coverage) / 2, count, count // 2)
    level = (count + 1 - 2 * rank) / (count + 1)
    bounds = _ranked(members, rank, count + 1 - rank)
    return Interval(*np.where(count > 1, [*bounds, level], np.nan))


def joint_spread(members: Floats, observed: Floats) -> Floats:
    """The standard deviation of members and verification together, by which intervals are sorted.

    It treats all K + 1 values alike, so it says nothing of the verification's rank. The interval's
    own width does, since members that happen to lie close together also miss more often.
    """
    # The kernels' own arithmetic, so that spreads that tie do so in both.
    count, distance = _or_nan(sizes(members)), observed - mean(members)
    return np.sqrt(count / (count + 1) * (variance(members) + distance * distance / (count + 1)))


def _rank(level: float, count: NDArray[np.intp], most: NDArray[np.intp]) -> NDArray[np.intp]:
    rank = np.clip(np.floor(level * (count + 1) + _NUDGE), 1, np.maximum(most, 1))
    return np.asarray(rank, np.intp)


def _ranked(members: Floats, *ranks: NDArray[np.intp]) -> list[Floats]:
    if not members.shape[1]:
        return [np.full(len(members), np.nan) for _ in ranks]
    ordered = np.sort(members, axis=1)
    return [ordered[np.arange(len(members)), rank - 1] for rank in ranks]


def _or_nan(count: NDArray[np.intp]) -> Floats:
    return np.where(count > 0, count, np.nan)
