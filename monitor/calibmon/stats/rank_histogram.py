"""Where the verification ranks among an ensemble's members."""

import numpy as np

from calibmon.model.records import Floats
from calibmon.stats.ensemble import sizes
from calibmon.support.text import as_float32


def rank_histogram(members: Floats, observed: Floats) -> Floats:
    """The share of the cases at each of the K + 1 ranks, from below all members to above all.

    A verification that equals some members counts in equal parts at each rank that it might have,
    so a reliable ensemble is flat with any rounding. K is the commonest number of members; the
    ranks of a case with another number are stretched to fit. Every case must be complete.
    """
    members, observed = as_float32(members), as_float32(observed)[:, np.newaxis]
    count = sizes(members)
    below, level = (
        np.count_nonzero(side, axis=1) for side in (members < observed, members <= observed)
    )
    cases, repeats = np.unique([below, level + 1, count + 1], axis=1, return_counts=True)
    start, end = cases[:2] / cases[2]
    edges = np.linspace(0, 1, np.bincount(count).argmax() + 2)
    reached = [np.sum(repeats * np.clip((edge - start) / (end - start), 0, 1)) for edge in edges]
    return np.diff(reached) / len(members)
