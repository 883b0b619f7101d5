"""Proper scores: Brier's, the squared error, the pinball loss and the interval score."""

import math
from dataclasses import replace

import numpy as np

from calibmon.model.records import Floats
from calibmon.stats.residuals import TestedPairs


def scores(sample: TestedPairs) -> Floats:
    """Of each pair; less is better."""
    y, f, level, upper = sample.observed, sample.forecast, sample.level, sample.upper
    if level is None:
        return (y - f) ** 2
    if upper is None:
        score = (level - (y < f)) * (y - f)
    else:
        score = upper - f + 2 / (1 - level) * np.maximum(np.maximum(f - y, y - upper), 0.0)
    return np.where(sample.unbounded(), np.inf, score)


def skill(sample: TestedPairs) -> float:
    """1 less the ratio of the score to that of the best constant, or NaN if that is perfect."""
    reference = constant_score(sample)
    return float(1 - scores(sample).mean() / reference) if reference else math.nan


def constant_score(sample: TestedPairs) -> float:
    """The mean score of the verifications' own mean, quantile or central interval."""
    y = sample.observed
    if y.min() == y.max():
        return 0.0
    if sample.level is None:
        constant = replace(sample, forecast=y.mean(keepdims=True))
    elif sample.upper is None:
        constant = replace(sample, forecast=_quantile(y, sample.level.mean()))
    else:
        tail = (1 - sample.level.mean()) / 2
        constant = replace(sample, forecast=_quantile(y, tail), upper=_quantile(y, 1 - tail))
    return float(scores(constant).mean())


def _quantile(values: Floats, level: float) -> Floats:
    place = min(max(math.ceil(level * len(values) - 1e-6), 1), len(values)) - 1
    return np.partition(values, place)[place : place + 1]
