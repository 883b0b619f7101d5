"""The log in which the join tells of each new pair. Its columns are the kernels' `COLUMNS`."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from calibmon.heap.memory import Memory
from calibmon.model.records import Floats
from calibmon_kernels.evidence import LOG_ROWS, retell
from calibmon_kernels.evidence import WIDTH as WIDTH

_MOST_RETOLD = 250_000  # rows at a time


class Evidence:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._parts: list[Floats] = []

    def keep(self, wanted: bool) -> None:
        """Turn the log on or off. While it is on, it grows until `take` is called."""
        memory = self._memory
        if wanted and not memory.header.log:
            block = memory.allocate(LOG_ROWS * WIDTH)
            memory.header.log = block
        elif memory.header.log and not wanted:
            memory.release(memory.header.log, LOG_ROWS * WIDTH)
            memory.header.log = 0
            self._parts = []

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def empty_heap(self) -> None:
        """After each call of the join, which stops when the log is full."""
        header = self._memory.header
        if header.logged:
            rows = self._memory.words[header.log : header.log + header.logged * WIDTH]
            self._parts.append(rows.reshape(-1, WIDTH).copy())
            header.logged = 0

    def drop(self, offsets: NDArray[np.int64]) -> None:
        """The rows of streams that are closed, since others may get their offsets."""
        self._parts = [rows[~np.isin(rows[:, 0], offsets)] for rows in self._parts]

    def take(self, offsets: NDArray[np.int64]) -> Floats:
        """The rows since the last call, with each stream's place in `offsets`."""
        rows, self._parts = np.concatenate([np.empty((0, WIDTH)), *self._parts]), []
        return _numbered(rows, offsets)

    def retell(self, offsets: NDArray[np.int64], after: float, until: float) -> Iterator[Floats]:
        """Rows for the pairs that are held from a span of time, in parts, the oldest first."""
        count = retell(self._memory.words, offsets, after, until, np.empty((0, WIDTH)))
        if count > _MOST_RETOLD and until - after > 1:
            yield from self.retell(offsets, after, middle := (after + until) // 2)
            yield from self.retell(offsets, middle, until)
        elif count:
            retell(self._memory.words, offsets, after, until, rows := np.empty((count, WIDTH)))
            yield _numbered(rows, offsets)


def _numbered(rows: Floats, offsets: NDArray[np.int64]) -> Floats:
    order = np.argsort(offsets, kind="stable")  # they mostly are in order
    rows[:, 0] = order[np.searchsorted(offsets[order], rows[:, 0].astype(np.int64))]
    return rows
