"""The forecasts that are tested for an ensemble, a normal distribution or a set of quantiles.

Both the service and `calibmon test` derive theirs here, so the two cannot disagree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibmon.model.kinds import Kind
from calibmon.model.records import LARGEST_VALUE, Event, Floats
from calibmon.stats import ensemble, normal

# The quantiles and intervals that are derived unless others are asked for.
LEVELS = (0.5,)
COVERAGES = (0.8,)
# A chance that lies this little outside 0 to 1 comes from rounding, at worst that of a float32.
_CHANCE_NOISE = 1e-6


class Derived(NamedTuple):
    """One forecast from each of several distributions."""

    value: Floats  # of an interval, the lower bound
    upper: Floats | None = None
    levels: Floats | None = None  # the level that an ensemble's quantile or interval really has


def as_verified(members: Floats, clip: Sequence[float] | None, period: float | None) -> Floats:
    """Members held to the range `clip`, or on a circle brought to one side of it.

    355° and 5° become −5° and 5°, whose mean is 0° and not 180°. On a circle, the chance of a
    threshold is to be counted from the members as they were.
    """
    if clip:
        return np.clip(members, clip[0], clip[1])
    if not period:
        return members
    angles = members * (2 * np.pi / period)
    sine, cosine = (np.nansum(part(angles), axis=1, keepdims=True) for part in (np.sin, np.cos))
    centre = np.round(np.arctan2(sine, cosine) / (2 * np.pi), 12) % 1 * period
    return np.asarray(members - period * np.round((members - centre) / period))


def of_ensembles(
    members: Floats, kind: Kind, level: float | None, threshold: Floats | float | None, event: Event
) -> Derived:
    """`members` has a row for each ensemble."""
    if kind == "mean":
        return Derived(ensemble.mean(members))
    if kind == "probability":
        return Derived(ensemble.probability(members, np.asarray(threshold), event))
    assert level
    if kind == "quantile":
        value, levels = ensemble.quantile(members, level)
        return Derived(value, levels=levels)
    return Derived(*ensemble.interval(members, level))


def of_normals(
    mean: Floats, sd: Floats, kind: Kind, level: float | None, threshold: Floats, event: Event
) -> Derived:
    if kind == "mean":
        return Derived(np.where(np.isnan(sd), np.nan, mean))
    if kind == "probability":
        return Derived(normal.probability(mean, sd, threshold, event))
    assert level
    values = (
        [normal.quantile(mean, sd, level)]
        if kind == "quantile"
        else normal.interval(mean, sd, level)
    )
    return Derived(*np.clip(values, -LARGEST_VALUE, LARGEST_VALUE))


def bounding_levels(levels: Sequence[float], coverage: float) -> tuple[float, float] | None:
    """The two of a set's levels that bound its central interval, if it has both."""
    rounded = {round(level, 9): level for level in levels}
    low, high = (rounded.get(round((1 + sign * coverage) / 2, 9)) for sign in (-1, 1))
    return None if low is None or high is None else (low, high)


def of_bounds(low: Floats, high: Floats) -> Derived:
    """Quantiles that cross still span an interval. If either is missing, both bounds are."""
    return Derived(np.minimum(low, high), np.maximum(low, high))


def without_noise(chances: Floats) -> Floats:
    """1 for 1.0000000000000002 and 0 for −1e-17. A chance that is really outside stays as it is."""
    inside = np.clip(chances, 0.0, 1.0)
    return np.where(np.abs(chances - inside) <= _CHANCE_NOISE, inside, chances)
