"""Sorting, which takes most of the time of a single test."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats

_FEW = 4096


class Sorted(NamedTuple):
    order: NDArray[np.intp]
    rising: Floats  # with 0.0 in place of −0.0


def sort_with_order(values: Floats) -> Sorted:
    """The values must be finite."""
    values = np.ascontiguousarray(values)
    if len(values) < _FEW:
        order = np.argsort(values)
        return Sorted(order, values[order] + 0.0)
    # NumPy sorts values several times as fast as indices, so the indices ride in the last bits.
    mask = (1 << len(values).bit_length()) - 1
    order = values.view(np.int64) & ~mask
    order |= np.arange(len(values))
    order.view(np.float64).sort()
    order &= mask
    rising = values.take(order)
    # Values that differ only in those bits may be out of order, so they are sorted again.
    if (rising[1:] < rising[:-1]).any():
        bits = rising.view(np.uint64)
        alike = (bits[1:] ^ bits[:-1]) <= mask
        places = np.flatnonzero(np.append(alike, False) | np.append(False, alike))
        again = places[np.argsort(rising[places], kind="stable")]
        order[places], rising[places] = order[again], rising[again]
    rising += 0.0
    return Sorted(order, rising)
