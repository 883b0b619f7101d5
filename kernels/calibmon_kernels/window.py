"""Keeps a window's tree and sums equal to those of the pairs that it holds."""

from calibmon_kernels import building, screening, tree
from calibmon_kernels.allocator import allocate, release
from calibmon_kernels.constants import MEAN, QUANTILE
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import STREAM_WORDS, Stream
from calibmon_kernels.overlap import neighbours
from calibmon_kernels.pairs import FORECAST, OBSERVED, row_at
from calibmon_kernels.residuals import outcome, terms
from calibmon_kernels.structs import Heap
from calibmon_kernels.window_layout import (
    SAMPLE_WORDS,
    SAMPLES,
    SCREEN_BLOCK,
    WINDOW_WORDS,
    Window,
    window_at,
)

# Running sums keep the rounding error of all that has passed through them. They are summed afresh
# when one has shrunk this much, as after an outlier, and after this many updates for each pair.
_SHRINKAGE = 1024
_UPDATES = 64
# A larger window is filled pair by pair, since the room to sort it would stay taken.
_MOST_SORTED = 2**14


@inline
def window_of(heap: Heap, stream: int, index: int) -> Window:
    return window_at(heap, stream + STREAM_WORDS + index * WINDOW_WORDS)


@inner
def account(
    heap: Heap, stream: Stream, window: Window, position: int, sign: float, count: int
) -> None:
    """Add (sign 1) or take away (−1) a pair's terms. `window.count` must include the pair."""
    row = row_at(heap, stream, position)
    key, low, high, residual, variance, third = terms(heap, stream, row)
    if window.screen and count:
        screening.note(heap, window, row, count)
    if count > 0:
        window.dates.entered = heap[row]
    if abs(residual) > window.wild_above:
        window.sums.wild += int(sign)
        if abs(residual) > window.aside_above:
            # Its forecast stays in the tree, so that its return needs no room.
            tree.change(heap, window.tree, key, 0.0, 0.0, count)
            return
    tree.change(heap, window.tree, key, sign * low, sign * high, count)
    _tally(heap, stream, window, position, row, sign, (residual, variance, third))


@inline
def _tally(
    heap: Heap,
    stream: Stream,
    window: Window,
    position: int,
    row: int,
    sign: float,
    moments: tuple[float, float, float],
) -> None:
    (residual, variance, third), sums, step = moments, window.sums, int(sign)
    sums.pairs += step
    sums.residuals += sign * residual
    sums.squares += sign * residual * residual
    sums.variance += sign * variance
    sums.thirds += sign * third
    sums.updates += 1
    if window.tree.tracks == 1:
        value = outcome(heap, stream, row)
        sums.outcomes += sign * value
        sums.outcome_squares += sign * value * value
    if step > 0:
        sums.most_squares = max(sums.most_squares, sums.squares)
        sums.most_variance = max(sums.most_variance, sums.variance)
        sums.most_outcome_squares = max(sums.most_outcome_squares, sums.outcome_squares)
    if stream.kind == MEAN:
        is_wet = heap[row + OBSERVED] != 0
        sums.wet += step * is_wet
        sums.dry += step * ((heap[row + FORECAST] > 0) > is_wet)
    elif stream.kind == QUANTILE:
        error = heap[row + OBSERVED] - heap[row + FORECAST]
        sums.exceptions += step * (error < 0 if stream.level < 0.5 else error > 0)
    if stream.lead:
        total, couples = neighbours(heap, stream, window, position)
        sums.products += sign * residual * total
        sums.couples += step * couples


@inline
def is_worn(window: Window) -> bool:
    sums = window.sums
    return (
        sums.squares * _SHRINKAGE < sums.most_squares
        or sums.variance * _SHRINKAGE < sums.most_variance
        or sums.updates > _UPDATES * window.count
    )


@inner
def sum_afresh(heap: Heap, stream: Stream, window: Window, count: int) -> None:
    """`count` is 1 if the window's pairs are new to its tree, and 0 if it has their forecasts."""
    clear_sums(heap, window)
    for position in range(stream.end - window.count, stream.end):
        account(heap, stream, window, position, 1.0, count)
    _finish(window)


@inner
def clear_sums(heap: Heap, window: Window) -> None:
    """The tree keeps its forecasts."""
    tree.wipe(heap, window.tree, False)
    sums = window.sums
    sums.residuals = sums.squares = sums.variance = sums.thirds = sums.products = 0.0
    sums.outcomes = sums.outcome_squares = 0.0
    sums.most_squares = sums.most_variance = sums.most_outcome_squares = 0.0
    sums.pairs = sums.wild = sums.wet = sums.dry = sums.exceptions = sums.couples = sums.updates = 0
    window.earlier.start = window.earlier.end = window.later.start = window.later.end = -1


@inline
def _finish(window: Window) -> None:
    sums = window.sums
    # Each couple was met from both sides.
    sums.products /= 2
    sums.couples >>= 1
    sums.updates = 0


@inner
def fill_window(heap: Heap, stream: Stream, window: Window) -> None:
    """Take the stream's newest `window.count` pairs into an empty window."""
    n = window.count
    if not 0 < n <= _MOST_SORTED:
        sum_afresh(heap, stream, window, 1)
        return
    work = allocate(heap, n * building.WORK_WORDS)
    for i in range(n):
        row = row_at(heap, stream, stream.end - n + i)
        key, low, high, residual, variance, third = terms(heap, stream, row)
        building.put(heap, work, n, i, key, low, high)
        _tally(heap, stream, window, stream.end - n + i, row, 1.0, (residual, variance, third))
    _finish(window)
    building.build(heap, window.tree, work, n)
    release(heap, work, n * building.WORK_WORDS)


@inner
def free_window(heap: Heap, window: Window) -> None:
    tree.wipe(heap, window.tree, True)
    if window.history:
        release(heap, window.history, SAMPLES * SAMPLE_WORDS)
    if window.screen:
        release(heap, window.screen, SCREEN_BLOCK)
