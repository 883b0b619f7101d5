"""The climate normal c1 + c2·cos ωt + c3·sin ωt, with t in days since 1970 (section 4.3)."""

import numpy as np
from numpy.typing import ArrayLike

from calibmon.model.records import Floats
from calibmon.model.times import DAY
from calibmon_kernels.constants import OMEGA


def _phase(time: ArrayLike) -> Floats:
    return OMEGA * (np.asarray(time, np.float64) / DAY)


def normal(c1: float, c2: float, c3: float, time: ArrayLike) -> Floats:
    """The normal at each valid time, given in microseconds."""
    phase = _phase(time)
    return c1 + c2 * np.cos(phase) + c3 * np.sin(phase)


def fit(time: ArrayLike, observed: ArrayLike) -> tuple[float, float, float]:
    """c1, c2 and c3 by least squares. Missing verifications are left out."""
    phase, values = _phase(time), np.asarray(observed, np.float64)
    known = ~(np.isnan(phase) | np.isnan(values))
    phase, values = phase[known], values[known]
    terms = np.column_stack([np.ones_like(phase), np.cos(phase), np.sin(phase)])
    # The cut-off refuses less than about six weeks, to which nearly any annual cycle fits.
    (c1, c2, c3), _, rank, _ = np.linalg.lstsq(terms, values, rcond=1e-2)
    if rank < 3:
        raise ValueError(
            f"the verifications ({len(values)}) cover too little of the year to fit a climate; "
            "a year or more is best"
        )
    return float(c1), float(c2), float(c3)
