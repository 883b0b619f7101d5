"""Sums for each month of the pairs that a stream no longer holds.

A pair is added as it leaves, when no revision can reach it any more. So a period's scores are its
months' sums and its pairs that are still held.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from calibmon_kernels import cases, pairs
from calibmon_kernels.allocator import allocate
from calibmon_kernels.constants import INTERVAL, MEAN, PROBABILITY, UNBOUNDED
from calibmon_kernels.jit import inline, inner, kernel
from calibmon_kernels.layout import CASE_WORDS, SCRATCH, Stream, case_at, stream_at
from calibmon_kernels.pairs import FORECAST, OBSERVED, UPPER
from calibmon_kernels.residuals import level_of, normal_of, outcome
from calibmon_kernels.scores import level_loss
from calibmon_kernels.structs import Floats, Heap, Struct, accessor, as_heap
from calibmon_kernels.watch.constants import DAY


class Sums(Struct):
    """One cache line. `calibmon.results.periods.SUMS` has the same fields, and explains them."""

    first: float  # valid times
    last: float
    late: float  # 1 if a pair was passed over, since it may have been counted before
    pairs: float
    score: float
    seen: float
    expected: float
    squares: float


class Notes(Struct):
    """They follow the ring of months. The whole block is stored, so its layout must stay."""

    lost: float  # pairs up to this valid time may have left without being summed
    reopened: float  # up to this one, a longer window has let summed pairs be held again
    # No pair between these is in the sums. History that is sent afterwards fills the gap.
    gap_start: float
    gap_end: float


sums_at, notes_at = accessor(Sums), accessor(Notes)

MONTHS = 26  # two years, the month before them, and the one under way
SUMS_WORDS = Sums.WORDS
NOTES = MONTHS * SUMS_WORDS
MONTHS_WORDS = NOTES + Notes.WORDS


@inline
def _slot(time: float) -> int:
    """In the ring: the months since 1970 began, in UTC, modulo its length."""
    days = int(np.floor(time / DAY)) + 719_468  # since 0000-03-01, so that a leap day comes last
    century = (4 * days + 3) // 146_097
    days -= 146_097 * century // 4
    year = (4 * days + 3) // 1461
    month = (5 * (days - 1461 * year // 4) + 2) // 153
    return (12 * (100 * century + year - 1970) + month + 2) % MONTHS * SUMS_WORDS


@inline
def _clear(heap: Heap, at: int, words: int) -> None:
    for word in range(words):
        heap[at + word] = 0.0


@inner
def _add(heap: Heap, stream: Stream, row: int, at: int) -> float:
    """Add a pair to the sums at this offset, and return its score."""
    sums, time = sums_at(heap, at), heap[row]
    forecast, observed = heap[row + FORECAST], heap[row + OBSERVED]
    if stream.kind in (MEAN, PROBABILITY):
        seen = outcome(heap, stream, row)
        expected = forecast - normal_of(heap, stream, row) if stream.kind == MEAN else forecast
        score = (seen - expected) ** 2
    else:
        level = level_of(heap, stream, row)
        upper = heap[row + UPPER] if stream.kind == INTERVAL else forecast
        score = level_loss(stream, level, observed, forecast, upper)
        score = inf if max(-forecast, upper) >= UNBOUNDED else score
        below, above = observed < forecast, observed > upper
        if stream.kind == INTERVAL:
            seen, expected = 1.0 * (below | above), 1 - level
        else:
            seen, expected = 1.0 * (below if stream.level < 0.5 else above), min(level, 1 - level)
    sums.first = min(sums.first, time) if sums.pairs else time
    sums.last = max(sums.last, time) if sums.pairs else time
    sums.pairs += 1
    sums.score += score
    sums.seen += seen
    sums.expected += expected
    sums.squares += seen * seen
    return float(score)


@inline
def _may_have(month: Sums, notes: Notes, time: float) -> bool:
    in_gap = notes.gap_start < time < notes.gap_end
    return month.pairs > 0 and month.first <= time <= month.last and not in_gap


@inner
def add(heap: Heap, stream: Stream, row: int, was_held: int) -> None:
    """Sum a pair that leaves, or one that is too old to be held, unless that may count it twice."""
    if not stream.months:
        stream.months = allocate(heap, MONTHS_WORDS)
        _clear(heap, stream.months, MONTHS_WORDS)
        notes = notes_at(heap, stream.months + NOTES)
        notes.lost = notes.reopened = -inf
    time = heap[row]
    at, notes = stream.months + _slot(time), notes_at(heap, stream.months + NOTES)
    month = sums_at(heap, at)
    if month.pairs and abs(time - month.first) > 31 * DAY:  # the later month takes the slot
        notes.lost = max(notes.lost, min(time, month.last))
        if time < month.first:
            return
        _clear(heap, at, SUMS_WORDS)
    if month.pairs and time <= month.last and not (was_held and time > notes.reopened):
        if _may_have(month, notes, time):
            month.late = 1.0
            return
        notes.gap_start = time
        notes.gap_end = month.first if time < month.first else notes.gap_end
    _add(heap, stream, row, at)


@inner
def add_late(heap: Heap, stream: Stream, pair: tuple[float, float, float, float]) -> None:
    pairs.write(heap, stream, SCRATCH, pair, 0)
    add(heap, stream, SCRATCH, 0)


@kernel
def read_held(
    words: Floats,
    streams: NDArray[np.int64],
    since: float,
    until: float,
    sums: Floats,
    scored: Floats,
) -> None:
    """Sum each stream's held pairs from `since` up to `until`, but for those that its months have.

    Unless it is empty, `scored` gets a row for each: the valid time, the score and the id's hash.
    """
    heap, done = as_heap(words), 0
    for i in range(len(streams)):
        stream = stream_at(heap, streams[i])
        notes = notes_at(heap, stream.months + NOTES)
        _clear(heap, SCRATCH, SUMS_WORDS)
        start = max(pairs.first_after(heap, stream, since - 1), stream.first + stream.floored)
        for position in range(start, pairs.first_after(heap, stream, until - 1)):
            row = pairs.row_at(heap, stream, position)
            time = heap[row]
            may_be_summed = stream.months and time <= notes.reopened
            if may_be_summed and _may_have(sums_at(heap, stream.months + _slot(time)), notes, time):
                sums_at(heap, SCRATCH).late = 1.0
                continue
            score = _add(heap, stream, row, SCRATCH)
            if len(scored):
                scored[done, 0], scored[done, 1] = time, score
                scored[done, 2] = _hash(heap, pairs.case_of(heap, stream, row))
                done += 1
        for word in range(SUMS_WORDS):
            sums[i, word] = heap[SCRATCH + word]


@inline
def _hash(heap: Heap, case: int) -> int:
    """Of a pair's id, small enough for a float; 0 without one."""
    bits = 0
    for word in range(cases.id_words(case_at(heap, case)) if case else 0):
        bits = ((bits ^ int(heap[case + CASE_WORDS + word])) * 0x2545F4914F6CDD1D) & (2**53 - 1)
    return bits
