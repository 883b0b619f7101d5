"""Pairs whose errors dwarf the rest, and so blind the test of a mean."""

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats
from calibmon_kernels.constants import (
    FEW_WILD,
    LEAST_WILD_RATIO,
    ORDINARY_MAJORITY,
    WILD_RATIO,
    WILD_SHARE,
    WILD_SPANS,
)

# A pair with this share of Σφ² dominates so many pairs or more, even if its values are in range.
_MOST_OF_VARIANCE, _FEWEST_PAIRS = 0.9, 10


def wild(observed: Floats, forecast: Floats) -> NDArray[np.bool_]:
    """Which pairs are wild, as docs/method.md defines it. There must be a pair."""
    errors, found = np.abs(observed - forecast), np.zeros(len(observed), bool)
    ratio = max(LEAST_WILD_RATIO, WILD_RATIO / (1 << len(errors).bit_length() - 1) ** 0.25)
    most = (np.count_nonzero((observed != 0) & (observed != 1)) - ORDINARY_MAJORITY) // 2
    # Down from the largest error, in steps that cannot pass over a gap.
    largest = errors.max()
    while largest and np.count_nonzero(above := errors > largest / ratio) <= most:
        least, largest = errors[above].min(), (errors * ~above).max()
        if least > ratio * largest:
            values = np.concatenate([observed[~above], forecast[~above]])
            if least > WILD_SPANS * np.ptp(values):
                found = above
    if np.count_nonzero(found) > max(FEW_WILD, len(found) / WILD_SHARE):
        found &= np.ptp(observed[~found]) > 0  # many exceptions to one value are no fault
    return found


def dominating(observed: Floats, forecast: Floats) -> NDArray[np.intp]:
    """The places of the wild pairs, or of one that has nearly all the variance; the worst first."""
    places, squares = np.flatnonzero(wild(observed, forecast)), (observed - forecast) ** 2
    if len(places):
        return places[np.argsort(-squares[places], kind="stable")]
    if len(squares) >= _FEWEST_PAIRS and squares.max() > _MOST_OF_VARIANCE * squares.sum():
        return np.array([squares.argmax()])
    return places
