"""The law of sup|B| over [0, 1] for a Wiener process B, which τ follows on a reliable stream."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from calibmon.model.records import Floats


@overload
def wiener_sup_sf(x: float) -> float: ...
@overload
def wiener_sup_sf(x: ArrayLike) -> Floats: ...
def wiener_sup_sf(x: ArrayLike) -> float | Floats:
    """P(sup|B| > x), for a number or an array. It keeps 10 digits down to 1e-300.

    B is a Wiener process on [0, 1], so this is the p-value of a τ.

    Example:
        >>> round(wiener_sup_sf(2.2414), 4)
        0.05
    """
    heights = np.asarray(x, np.float64)
    chance = np.where(np.isnan(heights), np.nan, 1.0)
    # Each series is used where four terms leave less than 1e-18.
    large = heights >= 1
    small = (heights > 0.1) & ~large
    if (b := np.minimum(heights[large], 40)).size:  # by reflection
        chance[large] = 4 * sum((-1) ** k * ndtr(-(2 * k + 1) * b) for k in range(4))
    if (b := heights[small]).size:  # Erdős and Kac
        decay = -((np.pi / b) ** 2) / 8
        terms = ((-1) ** k / (2 * k + 1) * np.exp((2 * k + 1) ** 2 * decay) for k in range(4))
        chance[small] = 1 - 4 / np.pi * sum(terms)
    return chance if chance.ndim else float(chance)


def wiener_sup_isf(chance: float) -> float:
    """The x with P(sup|B| > x) = chance."""
    if not 0 < chance < 1:
        raise ValueError(f"a chance lies between 0 and 1, not at {chance}")
    # The tail lies between 2·Q(x) and 4·Q(x).
    low, high = float(-ndtri(chance / 2)), float(-ndtri(chance / 4))
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if wiener_sup_sf(middle) > chance else (low, middle)
    return high


def normal_two_sided(z: ArrayLike) -> Floats:
    """P(|Z| > |z|) for a standard normal Z: the p-value of the unconditional test."""
    chance: Floats = 2 * ndtr(-np.abs(z))
    return chance


# The paper's bands: the chance that a reliable path leaves each, and its height.
BANDS = {1 / 2: 1.148973, 1 / 4: 1.534104, 1 / 8: 1.862732, 1 / 16: 2.153875}
