"""One stream with one window, fed with pairs that are joined and in order."""

from math import isnan, nan

from calibmon_kernels.allocator import has_room
from calibmon_kernels.jit import kernel
from calibmon_kernels.layout import stream_at
from calibmon_kernels.pairs import FORECAST, row_at, stage_interval
from calibmon_kernels.stream import insert, judge_windows
from calibmon_kernels.structs import Floats, as_heap
from calibmon_kernels.tree import anticipate
from calibmon_kernels.window import window_of

# Fetching a node some pairs ahead takes a search of its own, which pays only where that level of
# the tree outgrows the CPU's caches. A tree stays low, whatever its pairs, if few are distinct.
_CACHED_HEIGHT = 2
_CACHED_LEAVES, _CACHED_PARENTS = 2**17, 2**21  # in pairs
_AHEAD = 3


@kernel
def roll(
    words: Floats,
    start: int,
    at: int,
    clock: int,
    observed: Floats,
    forecast: Floats,
    upper: Floats,
    statistic: Floats,
    threshold: Floats,
) -> int:
    """Take pairs from `start` on, pair i at time clock + i. Returns where it ran out of room.

    `upper` is empty, but for intervals.
    """
    heap = as_heap(words)
    stream, window = stream_at(heap, at), window_of(heap, at, 0)
    last_ahead = 0 if len(upper) else len(observed) - 2 * _AHEAD
    for i in range(start, len(observed)):
        if not has_room(heap):
            return i
        if window.tree.height > _CACHED_HEIGHT and i < last_ahead:
            levels = (window.count > _CACHED_LEAVES) + (window.count > _CACHED_PARENTS)
            for height in range(levels):
                ahead = (height + 1) * _AHEAD
                leaver = row_at(heap, stream, stream.end - window.count + ahead)
                anticipate(heap, window.tree, heap[leaver + FORECAST], height)
                if not isnan(forecast[i + ahead]):
                    anticipate(heap, window.tree, forecast[i + ahead], height)
        if not (isnan(observed[i]) or isnan(forecast[i])):
            if len(upper):
                stage_interval(heap, upper[i], nan, nan, nan)
            insert(heap, at, stream.end, (float(clock + i), forecast[i], observed[i], nan), 0)
            judge_windows(heap, at)
        statistic[i], threshold[i] = window.verdict.statistic, window.verdict.warning
    return len(observed)
