"""Which of two models scores better on the cases that both have."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from calibmon.model.records import Floats
from calibmon.stats import inputs
from calibmon.stats.residuals import TestedPairs
from calibmon.stats.scores import scores

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Comparison:
    """With too few cases for their overlap, only `n` and `difference` are given."""

    n: int  # the cases that both models have
    difference: float  # the first's mean score less the second's, so below 0 if the first is better
    low: float = math.nan  # its 95% interval
    high: float = math.nan
    p_value: float = math.nan  # two-sided, for models that are equally good


def compare(
    observed: ArrayLike,
    first: ArrayLike,
    second: ArrayLike,
    kind: str = "mean",
    level: ArrayLike | None = None,
    threshold: float | str | None = None,
    lead_steps: int = 1,
) -> Comparison:
    """Diebold and Mariano's test, with the correction of Harvey, Leybourne and Newbold.

    Args:
        observed: The verifications, oldest first.
        first: One model's forecasts. A case that either model lacks is left out for both.
        second: The other's.
        kind: With `level` and `threshold`, as for `reliability_test`. It decides the score.
        lead_steps: Cases fewer than this many places apart overlap.

    Example:
        >>> found = compare([1, 2, 3, 4], [1, 2, 4, 4], [2, 4, 4, None])
        >>> found.n, round(found.difference, 2)
        (3, -1.67)
    """
    checked = inputs.check_kind(kind, level, threshold)
    steps = inputs.check_count("lead_steps", lead_steps, 1)
    both = [inputs.pairs(observed, each, checked, threshold) for each in (first, second)]
    common = ~np.isnan(np.sum([y + f for y, f, _ in both], axis=0))
    levels = inputs.levels(level, common)
    ours, theirs = (
        scores(TestedPairs(checked, y, f, levels, upper).take(common)) for y, f, upper in both
    )
    return from_scores(ours, theirs, steps)


def from_scores(
    first: Floats, second: Floats, steps: int, time: Floats | None = None
) -> Comparison:
    """Cases of one `time` may share a shock, so their differences are averaged first."""
    with np.errstate(invalid="ignore"):  # both scores may be infinite
        differences, cases = first - second, len(first)
    if not cases:
        return Comparison(0, math.nan)
    if time is not None:
        codes = np.unique(time, return_inverse=True)[1]
        differences = np.bincount(codes, differences) / np.bincount(codes)
    with np.errstate(invalid="ignore"):
        n, mean = len(differences), float(differences.mean())
    if n < 2 * steps or not math.isfinite(mean):
        return Comparison(cases, mean)
    scale = float(np.abs(differences - mean).max())
    if not scale:
        return Comparison(cases, mean, mean, mean, float(mean == 0))
    centred = (differences - mean) / scale
    sums = np.concatenate([[0.0], np.cumsum(centred)])
    later = sums[np.minimum(np.arange(n) + steps, n)] - sums[1:]  # of those that each overlaps
    squares = float(np.sum(centred * centred))
    variance = squares + 2 * float(np.sum(centred * later))
    # The estimate can come out below 0 by chance; the cases then count as independent.
    variance = variance if variance > 0 else squares
    error = scale * math.sqrt(variance / ((n - steps) * (n - steps + 1)))
    reach = error * float(stdtrit(n - 1, (1 + _CONFIDENCE) / 2))
    p_value = 2 * float(stdtr(n - 1, -abs(mean) / error))
    return Comparison(cases, mean, mean - reach, mean + reach, p_value)
