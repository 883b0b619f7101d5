"""Copies pairs and held cases out of the heap and back in, and frees what is retired.

A table of pairs has the columns time, forecast, verification and basis; one of cases has time,
value and basis. Extra words make further columns. Row i has the id text[bounds[i]:bounds[i + 1]].
"""

from math import nan
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from calibmon_kernels import cases, pairs
from calibmon_kernels.allocator import release
from calibmon_kernels.cases import ID_BASE
from calibmon_kernels.jit import kernel
from calibmon_kernels.layout import CASE_WORDS, ID_DIGITS, case_at, stream_at
from calibmon_kernels.months import MONTHS_WORDS
from calibmon_kernels.stream import judge_windows
from calibmon_kernels.structs import Floats, as_heap
from calibmon_kernels.window import fill_window, free_window, window_of

Offsets: TypeAlias = NDArray[np.int64]
Text: TypeAlias = NDArray[np.uint8]


@kernel
def dump_pairs(words: Floats, at: int, table: Floats, named: Offsets) -> int:
    """Fill the table, and `named` with each pair's case. Returns a bound on the ids' bytes."""
    heap, size = as_heap(words), 0
    stream = stream_at(heap, at)
    for i in range(len(named)):
        row = pairs.row_at(heap, stream, stream.first + i)
        table[0, i], table[1, i], table[2, i] = heap[row], heap[row + 1], heap[row + 2]
        table[3, i] = pairs.basis_of(heap, stream, row)
        for column in range(4, len(table)):
            table[column, i] = heap[row + pairs.UPPER + column - 4]
        named[i] = pairs.case_of(heap, stream, row)
        if named[i]:
            size += ID_DIGITS * cases.id_words(case_at(heap, named[i]))
    return size


@kernel
def dump_queue(words: Floats, start: int, table: Floats, named: Offsets) -> int:
    """The same for a queue, from the case `start` on."""
    heap, size, at = as_heap(words), 0, start
    for i in range(len(named)):
        case = case_at(heap, at)
        table[0, i], table[1, i], table[2, i], named[i] = case.time, case.value, case.basis, at
        for column in range(3, len(table)):
            table[column, i] = heap[cases.extra_of(heap, at) + column - 3]
        size += ID_DIGITS * cases.id_words(case)
        at = case.newer
    return size


@kernel
def dump_ids(words: Floats, named: Offsets, text: Text, bounds: Offsets) -> None:
    heap, end = as_heap(words), 0
    bounds[0] = 0
    for i in range(len(named)):
        for index in range(cases.id_words(case_at(heap, named[i])) if named[i] else 0):
            word, length = int(heap[named[i] + CASE_WORDS + index]), 0
            for digit in range(ID_DIGITS - 1, -1, -1):
                text[end + digit] = max(word % ID_BASE - 1, 0)
                length += word % ID_BASE > 0
                word //= ID_BASE
            end += length
        bounds[i + 1] = end


@kernel
def load_queue(
    words: Floats, owner: int, state: int, table: Floats, text: Text, bounds: Offsets
) -> None:
    heap = as_heap(words)
    for i in range(len(bounds) - 1):
        cases.aim(heap, table[0, i], text, bounds[i], bounds[i + 1])
        for word in range(cases.queue_of(heap, owner, state).extra):
            heap[cases.staging(state) + word] = table[3 + word, i] if len(table) > 3 else nan
        cases.create(heap, owner, state, table[0, i], table[1, i], table[2, i])


@kernel
def load_pairs(words: Floats, at: int, table: Floats, text: Text, bounds: Offsets) -> None:
    """Fill an empty stream, whose `floored` and windows' counts are set, and judge it."""
    heap = as_heap(words)
    stream = stream_at(heap, at)
    for i in range(len(bounds) - 1):
        case = 0
        if bounds[i] < bounds[i + 1]:
            cases.aim(heap, table[0, i], text, bounds[i], bounds[i + 1])
            case = cases.create(heap, at, cases.PAIRED, table[0, i], nan, nan)
            if i < stream.floored:
                cases.unlist(heap, case)
        if len(table) > 4:
            pairs.stage_interval(heap, table[4, i], table[5, i], table[6, i], table[7, i])
        pair = table[0, i], table[1, i], table[2, i], table[3, i]
        pairs.write(heap, stream, pairs.open_row(heap, stream, stream.end), pair, case)
    for index in range(stream.windows):
        fill_window(heap, stream, window_of(heap, at, index))
    judge_windows(heap, at)


@kernel
def empty_stream(words: Floats, at: int) -> None:
    """Free its pairs, its months and all that its windows hold."""
    heap = as_heap(words)
    stream = stream_at(heap, at)
    for position in range(stream.first, stream.end):
        case = pairs.case_of(heap, stream, pairs.row_at(heap, stream, position))
        if case:
            cases.free(heap, case)
    pairs.free_pages(heap, stream)
    if stream.months:
        release(heap, stream.months, MONTHS_WORDS)
    for index in range(stream.windows):
        free_window(heap, window_of(heap, at, index))
