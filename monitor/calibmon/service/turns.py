"""Which rows of a snapshot say something else than in the one before."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class AlertCounts(NamedTuple):
    """For each window or stream: its state, and the warnings and criticals that it has raised."""

    counts: NDArray[np.int64]
    layout: tuple[Sequence[Any], bytes]  # rows are alike if the first is the same object
    name: Callable[[int], Hashable]  # of a row


def turns(last: AlertCounts, now: AlertCounts) -> Iterator[tuple[int, list[int], list[int]]]:
    """Each row that has changed, with its counts before and now."""
    before = last.counts
    if last.layout[0] is not now.layout[0] or last.layout[1] != now.layout[1]:
        # Only rows that have ever alerted matter, and they are few.
        earlier = {last.name(row): last.counts[row] for row in _ever(last)}
        before = np.zeros_like(now.counts)
        for row in _ever(now):
            before[row] = earlier.get(now.name(row), 0)
    for row in np.flatnonzero((now.counts != before).any(axis=1)).tolist():
        yield row, before[row].tolist(), now.counts[row].tolist()


def _ever(tally: AlertCounts) -> list[int]:
    rows: list[int] = np.flatnonzero(tally.counts.any(axis=1)).tolist()
    return rows
