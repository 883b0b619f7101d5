"""Fewer points of a long line, which look the same when drawn."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats


def thinned(values: Floats, x: Floats | None = None, columns: int = 2000) -> NDArray[np.intp]:
    """The places to draw: the first, and in each column the lowest, the highest and the last.

    The columns divide the range of the rising `x` evenly, or else the places.
    """
    if len(values) <= 3 * columns:
        return np.arange(len(values))
    x = np.arange(len(values), dtype=np.float64) if x is None else x
    starts = np.searchsorted(x, np.linspace(x[0], x[-1], columns, endpoint=False))
    kept = [0]
    for start, end in pairwise(np.unique([0, *starts, len(values)]).tolist()):
        kept += start + values[start:end].argmin(), start + values[start:end].argmax(), end - 1
    return np.unique(kept)
