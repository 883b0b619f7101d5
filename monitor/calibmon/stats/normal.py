"""The forecasts that follow from a normal distribution. NaN in either parameter gives NaN."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from calibmon.model.records import Event, Floats

# SciPy has this, but importing it would slow the start of the service.
_erfc = np.frompyfunc(math.erfc, 1, 1)


def probability(mean: Floats, sd: Floats, threshold: ArrayLike, event: Event = ">") -> Floats:
    """The chance of the event. Only where `sd` is 0 do ">" and ">=" differ."""
    margin = (mean - np.asarray(threshold)) * (1 if event.startswith(">") else -1)
    with np.errstate(all="ignore"):
        chance = np.asarray(_erfc(-margin / (np.abs(sd) * math.sqrt(2))), np.float64) / 2
    return np.where((sd == 0) & (margin == 0), float(event.endswith("=")), chance)


def quantile(mean: Floats, sd: Floats, level: float) -> Floats:
    return mean + sd * NormalDist().inv_cdf(level)


def interval(mean: Floats, sd: Floats, coverage: float) -> tuple[Floats, Floats]:
    """The central interval's lower and upper bound."""
    reach = sd * -NormalDist().inv_cdf((1 - coverage) / 2)
    return mean - reach, mean + reach
