"""Cases that share a shock, such as the places of one valid time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats

Codes = NDArray[np.intp]

FEWEST_CLUSTERS = 20
_NOISE = 1e-12
# Cases plainly move together if that swells the variance by half, and is far beyond chance.
_PLAIN_FACTOR, _PLAIN_Z = 1.5, 5.0


def number(labels: Any, length: int, complete: NDArray[np.bool_]) -> Codes:
    """The clusters of the complete pairs, from 0 up in the order in which they first come."""
    values = np.asarray(labels)
    if values.shape != (length,):
        raise ValueError(f"clusters must have a label for each of the {length} pairs")
    values = values[complete]
    if values.dtype == object:
        is_missing = np.array(
            [str(each) in ("None", "nan", "NaT", "<NA>") for each in values], bool
        )
        values = values.astype(str)
    else:
        is_missing = values != values
    if is_missing.any():
        place = np.flatnonzero(complete)[is_missing.argmax()]
        raise ValueError(f"clusters[{place}] is missing, but must be a label")
    _, first, codes = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def clustered_variance(
    residual: Floats, key: Floats, clusters: Codes, known: float | None
) -> float:
    """The variance of S, judged by how the clusters' sums scatter.

    A shock that pulls high and low forecasts apart cancels in those sums, so the sums over the
    lower and over the upper half of the forecasts count too. `known` is the variance for
    independent cases, where the forecasts state it.
    """
    is_low = key <= np.median(key)
    is_low = key < key.max() if is_low.all() else is_low
    halves = (_scatter(residual[half], clusters[half]) for half in (is_low, ~is_low))
    variance = max(_scatter(residual, clusters), sum(halves))
    # If few events happened to come, the sums scatter less than they are due to.
    seen = float(residual.var()) * len(residual)
    return variance * known / seen if known and _NOISE * known < seen < known else variance


def _scatter(residual: Floats, clusters: Codes) -> float:
    """Centred, so that a bias is not taken for a shock."""
    if (many := np.count_nonzero(np.bincount(clusters))) < 2:
        return 0.0
    sums = np.bincount(clusters, residual - residual.mean())
    return float(np.sum(sums * sums) * many / (many - 1))


def shared_shock(residual: NDArray[np.floating[Any]], clusters: Codes) -> float | None:
    """How many times larger the variance is than for independent cases, if it plainly is."""
    scale = np.abs(residual - residual.mean()).max()
    if not scale:
        return None
    centred = (residual - residual.mean()) / scale
    sums, squares, fourths = (np.bincount(clusters, centred**power) for power in (1, 2, 4))
    factor = float(np.sum(sums**2) / squares.sum())
    # What the products within the clusters would add up to if their signs were drawn by lot.
    by_chance = np.sqrt(2 * max(np.sum(squares**2 - fourths), 0))
    is_plain = factor > _PLAIN_FACTOR and np.sum(sums**2 - squares) > _PLAIN_Z * by_chance
    return factor if is_plain else None
