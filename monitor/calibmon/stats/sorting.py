"""Sorting, which takes most of the time of a single test."""

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats

_FEW = 4096


def sort_with_order(values: Floats) -> tuple[NDArray[np.intp], Floats]:
    """An order that sorts finite, contiguous values, and the sorted values."""
    if len(values) < _FEW:
        order = np.argsort(values)
        return order, values[order]
    # NumPy sorts values several times as fast as indices, so the indices ride in the last bits.
    mask = (1 << len(values).bit_length()) - 1
    order = values.view(np.int64) & ~mask
    order |= np.arange(len(values))
    order.view(np.float64).sort()
    order &= mask
    rising = values[order]
    # Values that differ only in those bits may be out of order; a stable sort is quick on so few.
    if (rising[1:] < rising[:-1]).any():
        again = np.argsort(rising, kind="stable")
        return order[again], rising[again]
    return order, rising
