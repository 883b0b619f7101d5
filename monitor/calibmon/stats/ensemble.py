"""The forecasts that section 4.3 derives from an ensemble.

Rows of `members` are cases and NaN is a missing member. A case without members gives NaN.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibmon.records import Floats

# With fewer members, sampling noise alone makes the mean and the quantiles unreliable.
SMALL = 20


def sizes(members: Floats) -> NDArray[np.intp]:
    """K for each case."""
    count: NDArray[np.intp] = np.count_nonzero(~np.isnan(members), axis=1)
    return count


def mean(members: Floats) -> Floats:
    # Added from left to right, since the grouping of sum() depends on the array's shape, and
    # equal cases must give equal forecasts whatever they are batched with.
    total = np.nancumsum(members, axis=1)[:, -1] if members.shape[1] else np.zeros(len(members))
    return total / _or_nan(sizes(members))


def probability(members: Floats, threshold: ArrayLike) -> Floats:
    """(N + ½)/(K + 1), with N members above the threshold, which may differ between cases."""
    above = np.count_nonzero(members > np.asarray(threshold)[..., np.newaxis], axis=1)
    chance: Floats = (above + 0.5) / (_or_nan(sizes(members)) + 1)
    return chance


def quantile(members: Floats, level: float) -> tuple[Floats, Floats]:
    """The k-th smallest member, k = ⌊level·(K + 1)⌋ within 1..K, and its true level k/(K + 1)."""
    count = sizes(members)
    # The nudge keeps 0.29·100 = 28.999… at 29.
    rank = np.clip(np.floor(level * (count + 1) + 1e-9), 1, np.maximum(count, 1)).astype(np.intp)
    alpha = rank / (_or_nan(count) + 1)
    if not members.shape[1]:
        return alpha.copy(), alpha
    return np.sort(members, axis=1)[np.arange(len(members)), rank - 1], alpha


def _or_nan(count: NDArray[np.intp]) -> Floats:
    return np.where(count > 0, count, np.nan)
