"""The queues of held records: how long they are, and cutting them short."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from calibmon.heap.checkpoints import Trim
from calibmon.heap.registry import Registry
from calibmon.model.records import Side, series_of
from calibmon_kernels.cases import PENDING, SERVED, UNMATCHED
from calibmon_kernels.layout import EVICTED, HELD, Queue, Series, Stream


def unmatched(registry: Registry) -> dict[Side, int]:
    return _by_side(registry, HELD)


def evicted(registry: Registry) -> dict[Side, int]:
    """All that were ever let go unmatched."""
    return _by_side(registry, EVICTED)


def served(registry: Registry) -> int:
    """Verifications that have met a forecast, and are kept for late ones."""
    return int(registry.memory.words[HELD + SERVED])


def _by_side(registry: Registry, counts: int) -> dict[Side, int]:
    words = registry.memory.words
    return {
        "forecast": int(words[counts + PENDING]),
        "verification": int(words[counts + UNMATCHED]),
    }


@dataclass(frozen=True)
class Lengths:
    """Of the queue of each stream and series."""

    registry: Registry
    counts: NDArray[np.int64]

    def series_above(self, length: int) -> list[str]:
        longer = compress(self.registry.owners, (self.counts > length).tolist())
        return list(dict.fromkeys(map(series_of, longer)))


def lengths(registry: Registry, of_served: bool = False, never_paired: bool = False) -> Lengths:
    """Of the unmatched queues, or the served ones. `never_paired` leaves out series with pairs."""
    memory = registry.memory
    owners = np.fromiter(registry.owners.values(), np.int64, len(registry.owners))
    is_stream = owners > 0
    series, counts = registry.series_offsets(owners), np.zeros_like(owners)
    queue = Series.served if of_served else Series.unmatched
    counts[~is_stream] = memory.gather(series[~is_stream], queue, Queue.count)
    if not of_served:
        counts[is_stream] = memory.gather(owners[is_stream], Stream.pending, Queue.count)
    if never_paired:
        paired = memory.gather(owners[is_stream], Stream.end) > 0
        counts[np.isin(series, series[is_stream][paired])] = 0
    return Lengths(registry, counts)


def carry_out(registry: Registry, trim: Trim) -> None:
    owners = registry.owners
    names = list(filter(owners.__contains__, trim.series))
    if trim.readings:
        for name in filter(registry.readings.__contains__, names):
            registry.readings[name].trim(trim.length)
        return
    series = -np.fromiter(map(owners.__getitem__, names), np.int64, len(names))
    registry.trim(series, SERVED if trim.served else UNMATCHED, trim.length)
    if trim.served:
        return
    streams = [owners[key] for name in names for key in registry.streams_of[name]]
    registry.trim(streams, PENDING, trim.length)
    for name in () if trim.length else names:
        if not registry.streams_of[name]:
            registry.close_series(name)
