"""Logs a row for each new pair. The problems pool their evidence from that log."""

from math import isnan

import numpy as np
from numpy.typing import NDArray

from calibmon_kernels import pairs
from calibmon_kernels.jit import inline, inner, kernel
from calibmon_kernels.layout import Stream, header_at, stream_at
from calibmon_kernels.structs import Floats, Heap, as_heap
from calibmon_kernels.watch.feeding import pair_at
from calibmon_kernels.watch.layout import LIVE, horizon_at, watch_at

# The last two are 1 if the neighbouring forecast fits better than the pair's own, −1 if it fits
# worse, and else 0.
COLUMNS = ("stream", "time", "forecast", "error", "loss", "fits_earlier", "fits_later")
WIDTH = len(COLUMNS)
LOG_ROWS = 4096


@inner
def _row(heap: Heap, at: int, position: int) -> tuple[float, ...]:
    stream = stream_at(heap, at)
    pair = pair_at(heap, stream, position)
    if not isnan(pair.event):
        error = pair.event - pair.forecast
        return float(at), pair.time, pair.forecast, error, error * error, 0.0, 0.0
    error, earlier, later = pair.observed - pair.forecast, 0.0, 0.0
    if position > stream.first:
        before = pair_at(heap, stream, position - 1)
        if 0 < pair.time - before.time < 1.5 * stream.rhythm.step:
            earlier = np.sign(abs(error) - abs(pair.observed - before.forecast))
            own = abs(before.observed - before.forecast)
            later = np.sign(own - abs(before.observed - pair.forecast))
    return float(at), pair.time, pair.forecast, error, pair.loss, earlier, later


@inline
def _is_broken(heap: Heap, stream: Stream) -> bool:
    """The judge leaves out broken pairs too, but would miss a fault that ends between its looks."""
    if not stream.watch or horizon_at(heap, stream.watch).stale:
        return False
    return watch_at(heap, stream.watch + LIVE).doubt >= 0.5


@inline
def log(heap: Heap, at: int, position: int) -> None:
    header = header_at(heap, 0)
    stream = stream_at(heap, at)
    if header.log and stream.watch_rate and not _is_broken(heap, stream):
        row = _row(heap, at, position)
        for column in range(WIDTH):
            heap[header.log + WIDTH * header.logged + column] = row[column]
        header.logged += 1


@kernel
def retell(
    words: Floats, streams: NDArray[np.int64], after: float, until: float, out: Floats
) -> int:
    """The rows of the pairs that are held from a span of time, as far as they fit. Counts all."""
    heap, count = as_heap(words), 0
    for i in range(len(streams)):
        stream = stream_at(heap, streams[i])
        start = max(pairs.first_after(heap, stream, after), stream.first + stream.floored)
        end = max(pairs.first_after(heap, stream, until), start) if stream.watch_rate else start
        for place in range(min(end - start, len(out) - count)):
            row = _row(heap, streams[i], start + place)
            for column in range(WIDTH):
                out[count + place, column] = row[column]
        count += end - start
    return count
