"""Gives a series an index of its cases, once going without has cost as much as making one."""

import numpy as np
from numpy.typing import NDArray

from calibmon.heap.memory import Memory
from calibmon_kernels.case_index import INDEX_WORDS, PLACE_BITS, SLOT_WORDS, Index, build
from calibmon_kernels.layout import Queue, Series, Stream

_ENTRIES_A_VISIT = 8  # an index gets about this many entries in the time of one wasted visit


def consider_index(memory: Memory, at: int, streams: NDArray[np.int64]) -> None:
    sizes = memory.gather(streams, Stream.end) - memory.gather(streams, Stream.first)
    sizes += memory.gather(streams, Stream.pending, Queue.count)
    entries = int(sizes.sum())
    patience = memory.view(Series, at).patience = entries // _ENTRIES_A_VISIT
    if memory.view(Series, at).wasted < patience:
        return
    memory.view(Series, at).wasted = 0
    # Streams mostly share their cases, so try with few slots first. Half of them stay free, and
    # half of the rest are for cases to come.
    slots = 1 << max(4 * int(sizes.max()), entries // 16, 1024).bit_length()
    while not memory.view(Series, at).index:
        top = INDEX_WORDS + slots * SLOT_WORDS
        words = top + entries + entries // 2 + 4 * len(streams) + slots // 4
        if words >> PLACE_BITS:
            return
        block = memory.view(Series, at).index = memory.allocate(words)
        index = memory.view(Index, block)
        index.slots, index.spare_slots, index.top, index.words = slots, slots // 4, top, words
        build(memory.words, at)
        if memory.view(Series, at).index:
            index.spare_slots += slots // 4
        del index
        slots *= 4


def drop_index(memory: Memory, at: int) -> None:
    series = memory.view(Series, at)
    if series.index:
        memory.release(series.index, memory.view(Index, series.index).words)
        series.index = 0


def warm_up() -> None:
    """Compile or load the kernel, which only large series call."""
    memory = Memory()
    build(memory.words, memory.allocate(Series.WORDS))
