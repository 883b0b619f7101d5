"""Keeps the records held for all series within their limits. The longest queues lose first."""

import numpy as np
from numpy.typing import NDArray

from calibmon.heap import queues
from calibmon.heap.checkpoints import Trim
from calibmon.heap.registry import Registry

# A trim goes this far below the limit, so that it is not needed after every batch.
_REFILL = 0.9


def enforce(registry: Registry) -> list[Trim]:
    """Trim whatever is over its limit, and say what was done."""
    limits, trims = registry.settings.limits, []
    if queues.served(registry) > limits.max_matched:
        goal = int(_REFILL * limits.max_matched)
        trims.append(_level(queues.lengths(registry, of_served=True), goal, served=True))
    if (held := sum(queues.unmatched(registry).values())) > limits.max_unmatched:
        goal = int(_REFILL * limits.max_unmatched)
        # Series that have never had a pair may be junk. They lose first, down to half the room.
        junk = queues.lengths(registry, never_paired=True)
        trims.append(_level(junk, max(goal // 2, int(junk.counts.sum()) - (held - goal))))
        trims.append(_level(queues.lengths(registry), goal))
    if sum(map(len, registry.readings.values())) > limits.max_unmatched:
        trims.append(_level_readings(registry, int(_REFILL * limits.max_unmatched)))
    return [trim for trim in trims if trim.series]


def _level(lengths: queues.Lengths, goal: int, served: bool = False) -> Trim:
    """Cut the longest queues to one common length, so that `goal` records are left in all."""
    length = _longest_within(lengths.counts, goal)
    trim = Trim(lengths.series_above(length), served, length)
    queues.carry_out(lengths.registry, trim)
    return trim


def _level_readings(registry: Registry, goal: int) -> Trim:
    counts = {name: len(readings) for name, readings in registry.readings.items()}
    length = _longest_within(np.fromiter(counts.values(), np.int64), goal)
    trim = Trim([name for name, count in counts.items() if count > length], False, length, True)
    queues.carry_out(registry, trim)
    return trim


def _longest_within(lengths: NDArray[np.int64], total: int) -> int:
    low, high = 0, int(lengths.max(initial=0))
    while low < high:
        middle = (low + high + 1) // 2
        fits = np.minimum(lengths, middle).sum() <= total
        low, high = (middle, high) if fits else (low, middle - 1)
    return low
