"""One service's part of a report: a few sums for each stream, and the contests of its models."""

from collections.abc import Sequence
from itertools import compress

import msgspec
import numpy as np

from calibmon.model.records import StreamKey
from calibmon.reporting.contests import Contest, contests, pooled
from calibmon.results.periods import Period, Stored

# Why a stream's sums may lack pairs of a period. With "gone" they are whole, but some of the pairs
# cannot be compared with another model's.
GAPS = ("cut", "lost", "reset", "late", "gone")


class Tally(msgspec.Struct, array_like=True, gc=False):
    """One stream in one period. The fields are those of `results.periods.SUMS`."""

    first: float
    last: float
    pairs: float
    score: float
    seen: float
    expected: float
    squares: float
    gaps: tuple[str, ...]


class StreamPart(msgspec.Struct, array_like=True, gc=False):
    key: StreamKey
    now: Tally
    before: Tally
    year: Tally


class Part(msgspec.Struct):
    streams: list[StreamPart] = []
    contests: list[Contest] = []
    judges: bool = False  # whether it looks for problems
    racing: bool = False  # history is being loaded
    partitions: tuple[list[int], int] | None = None  # in a group: its own, and how many there are

    def add(self, stored: Stored, periods: Sequence[Period]) -> None:
        """`periods` are those of `with_references`."""
        columns = (tallies(stored, place, period) for place, period in enumerate(periods))
        self.streams += map(StreamPart, stored.keys, *columns)
        self.contests = pooled([*self.contests, *contests(stored.scored)])


def tallies(stored: Stored, place: int, period: Period) -> list[Tally]:
    """Each stream's held pairs of the period at this place, and its months that lie within it."""
    (since, until), sums = period, np.column_stack([stored.held[:, place], stored.months])
    touched = (sums["pairs"] > 0) & (sums["last"] >= since) & (sums["first"] < until)
    within = touched & (sums["first"] >= since) & (sums["last"] < until)
    has_rival = np.array([key in stored.scored for key in stored.keys], bool)
    gaps = (
        (touched & ~within).any(axis=1),
        stored.lost >= since,
        stored.reset > since,
        (sums["late"] * within).any(axis=1) | (sums["late"][:, 0] > 0),
        touched[:, 1:].any(axis=1) & has_rival,
    )
    columns = (
        sums["first"].min(axis=1, where=within, initial=np.inf),
        sums["last"].max(axis=1, where=within, initial=-np.inf),
        *(sums[name].sum(axis=1, where=within) for name in Tally.__struct_fields__[2:-1]),
    )
    named = [tuple(compress(GAPS, row)) for row in np.column_stack(gaps).tolist()]
    return list(map(Tally, *(column.tolist() for column in columns), named))
