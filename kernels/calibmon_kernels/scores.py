"""A window's proper score, and its skill over the best constant forecast."""

from math import ceil, nan

from calibmon_kernels.constants import INTERVAL, MEAN, PROBABILITY
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import Stream
from calibmon_kernels.pairs import FORECAST, OBSERVED, UPPER, row_at
from calibmon_kernels.residuals import level_of, outcome
from calibmon_kernels.structs import Floats, Heap
from calibmon_kernels.window_layout import Window

# A variance that is a smaller part than this of the squares it came from has lost its digits.
_TRUSTED = 1e-5


@inner
def score_window(heap: Heap, stream: Stream, window: Window, work: Floats) -> None:
    """Fill `window.scores`. For kinds with a level, `work` has room for the window's pairs."""
    sums, scores = window.sums, window.scores
    scores.known = 1
    scores.score = scores.skill = scores.level = nan
    if not sums.pairs:
        return
    if stream.kind in (MEAN, PROBABILITY):
        loss = sums.squares
        constant = sums.outcome_squares - sums.outcomes * sums.outcomes / sums.pairs
        if constant < _TRUSTED * sums.most_outcome_squares:
            constant = _scatter(heap, stream, window)
    else:
        loss, constant = _level_losses(heap, stream, window, work)
    scores.score = loss / sums.pairs
    if constant > 0:
        scores.skill = 1 - loss / constant


@inline
def _scatter(heap: Heap, stream: Stream, window: Window) -> float:
    """Σ(y − ȳ)², by Welford's method."""
    count, mean, total = 0, 0.0, 0.0
    for position in range(stream.end - window.count, stream.end):
        row = row_at(heap, stream, position)
        if abs(heap[row + OBSERVED] - heap[row + FORECAST]) <= window.aside_above:
            value, before = outcome(heap, stream, row), mean
            count += 1
            mean += (value - mean) / count
            total += (value - before) * (value - mean)
    return total


@inline
def _level_losses(heap: Heap, stream: Stream, window: Window, work: Floats) -> tuple[float, float]:
    """The summed scores of the forecasts, and of the verifications' own quantile or interval."""
    n, first = window.count, stream.end - window.count
    loss = levels = 0.0
    for i in range(n):
        row = row_at(heap, stream, first + i)
        level = level_of(heap, stream, row)
        upper = heap[row + UPPER] if stream.kind == INTERVAL else nan
        loss += level_loss(stream, level, heap[row + OBSERVED], heap[row + FORECAST], upper)
        levels += level
        work[i] = outcome(heap, stream, row)
    window.scores.level = levels / n
    if stream.kind == INTERVAL:
        lower, upper = _ranked(work, n, (n - levels) / 2), _ranked(work, n, (n + levels) / 2)
    else:
        lower, upper = _ranked(work, n, levels), nan
    constant = 0.0
    for i in range(n):
        row = row_at(heap, stream, first + i)
        level, observed = level_of(heap, stream, row), outcome(heap, stream, row)
        constant += level_loss(stream, level, observed, lower, upper)
    return loss, constant


@inline
def level_loss(
    stream: Stream, level: float, observed: float, forecast: float, upper: float
) -> float:
    """The interval score, or the pinball loss."""
    if stream.kind == INTERVAL:
        outside = max(forecast - observed, observed - upper, 0.0)
        return upper - forecast + 2 / (1 - level) * outside
    return (level - (observed < forecast)) * (observed - forecast)


@inner
def _ranked(values: Floats, n: int, rank: float) -> float:
    """The ⌈rank⌉-th smallest of the first n values, which it reorders. Hoare's selection."""
    wanted, start, end, seed = min(max(ceil(rank - 1e-6), 1), n) - 1, 0, n, n
    while True:
        seed = seed * 48271 % 2147483647  # pivots at random, so that no order is slow
        pivot: float = values[start + seed % (end - start)]
        below = _move_forward(values, start, end, pivot, False)
        if wanted < below:
            end = below
        elif below > start:
            start = below
        else:  # the pivot is the smallest
            start = _move_forward(values, start, end, pivot, True)
            if wanted < start:
                return pivot


@inline
def _move_forward(values: Floats, start: int, end: int, pivot: float, equal: bool) -> int:
    """Put first the values below the pivot, or equal to it, and return where they end."""
    for i in range(start, end):
        value = values[i]
        values[i], values[start] = values[start], value
        start += value == pivot if equal else value < pivot  # without a branch to mispredict
    return start
