"""Reads a series' waiting records, and sets how far they are mature."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibmon.heap.checkpoints import RECORD
from calibmon.heap.registry import Registry
from calibmon.heap.transfer import dump_queue
from calibmon.model.records import Batch, Floats, StreamKey
from calibmon_kernels import storage
from calibmon_kernels.cases import LENGTH_MASK
from calibmon_kernels.layout import ID_DIGITS, Case, Series, Stream


class Progress(NamedTuple):
    """Of a series. Times are valid times."""

    mature: float
    newest_verification: float
    waiting: dict[StreamKey, int]  # how many forecasts, in each stream that has any
    is_crowded: bool  # in some stream they fill more than half of `max_pending`


def progress(registry: Registry, name: str) -> Progress:
    memory = registry.memory
    series = memory.view(Series, -registry.owners[name])
    counts = {
        key: count
        for key in registry.streams_of[name]
        if (count := memory.view(Stream, registry.owners[key]).pending.count)
    }
    is_crowded = 2 * max(counts.values(), default=0) > series.unmatched.limit
    return Progress(series.mature, series.newest, counts, is_crowded)


def verifications(registry: Registry, name: str) -> Floats:
    """The values of those that have met no forecast."""
    queue = registry.memory.view(Series, -registry.owners[name]).unmatched
    return dump_queue(registry.memory, queue).column(1)


def set_mature(registry: Registry, name: str, time: float) -> None:
    series = registry.memory.view(Series, -registry.owners[name])
    if series.mature < math.inf:  # which stands for a series without `maturity`
        series.mature = time


class WaitingForecasts:
    """Those of a stream that came first, in order of arrival. Use it before the heap changes."""

    def __init__(self, registry: Registry, key: StreamKey, count: int) -> None:
        self._key, self._memory = key, registry.memory
        queue = self._memory.view(Stream, registry.owners[key]).pending
        count = min(count, queue.count)
        self._table = np.empty((RECORD + queue.extra, count))
        self._cases = np.empty(count, np.int64)
        self._has_ids = storage.dump_queue(
            self._memory.words, queue.oldest, self._table, self._cases
        )
        self.time: Floats = self._table[0]

    def batch(self, rows: NDArray[np.intp]) -> Batch:
        """These forecasts, as if they were sent again."""
        time, value, basis = (table := self._table[:, rows])[:RECORD]
        interval = table[RECORD:] if len(table) > RECORD else None
        basis_if_any = None if np.isnan(basis).all() else basis
        target, ids = np.zeros(len(rows), np.int32), self._ids(self._cases[rows])
        return Batch([self._key], target, time, value, basis_if_any, ids, interval)

    def _ids(self, cases: NDArray[np.int64]) -> list[str] | None:
        if not self._has_ids:
            return None
        size = ID_DIGITS * (self._memory.gather(cases, Case.tag) & LENGTH_MASK).sum()
        text, bounds = np.empty(size, np.uint8), np.empty(len(cases) + 1, np.int64)
        storage.dump_ids(self._memory.words, cases, text, bounds)
        ids = text.tobytes()
        return [ids[start:end].decode() for start, end in pairwise(bounds.tolist())]
