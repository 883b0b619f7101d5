"""Nine quantiles of a stream's errors, which turn an error into a normal score.

They stand at the scores −2, −1.5, … 2, and follow the errors by Robbins and Monro's method.
"""

from math import erf, exp, log, log1p, pi, sqrt

from calibmon_kernels.jit import inline, inner
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch.layout import FIRST_AVERAGE, KNOTS, SKETCH
from calibmon_kernels.watch.parameters import LEAST_GROWTH, MOST_GROWTH, SEED

_MIDDLE, _LAST, _STEP = KNOTS // 2, KNOTS - 1, 0.5
_SCORES = [(knot - _MIDDLE) * _STEP for knot in range(KNOTS)]
_LEVELS = tuple((1 + erf(score / sqrt(2))) / 2 for score in _SCORES)
# The inverse of the share of the errors from one knot to the next.
_GAINS = tuple(sqrt(2 * pi) * exp(score * score / 2) / _STEP for score in _SCORES)
# Errors are blurred by this share of their range, so that equal ones get their middle rank.
_BLUR = 0.01


@inline
def median(heap: Heap, at: int) -> float:
    middle: float = heap[at + SKETCH + _MIDDLE]
    return middle


@inline
def reach(heap: Heap, at: int) -> float:
    """Half the range of the middle 95% of the errors."""
    whole: float = heap[at + SKETCH + _LAST] - heap[at + SKETCH]
    return whole / 2


@inline
def normal_score(heap: Heap, at: int, error: float) -> float:
    knots, below = at + SKETCH, 0
    for knot in range(KNOTS):
        below += heap[knots + knot] < error
    if below == 0 or below == KNOTS:
        return _tail_score(heap, knots + _MIDDLE, 1 if below else -1, error)
    low, high = heap[knots + below - 1], heap[knots + below]
    score: float = (below - 1 - _MIDDLE + (error - low) / (high - low)) * _STEP
    return score


@inner
def _tail_score(heap: Heap, middle: int, side: int, error: float) -> float:
    """Extends the curvature of the knots on this side, which is exact for log-normal errors."""
    one, two = heap[middle + 2 * side], heap[middle + 4 * side]
    growth = min(max((two - one) / (one - heap[middle]), LEAST_GROWTH), MOST_GROWTH)
    # Knots crowd where errors are often equal, which says nothing of the errors beyond.
    unit = max(abs(two - one), (heap[middle + 4] - heap[middle - 4]) / 4)
    return side * (2 + log1p(abs(error - two) / unit * (1 - 1 / growth)) / log(growth))


@inner
def seed(heap: Heap, at: int, count: int, error: float, resolution: float) -> None:
    """Take one of the first SEED errors. They wait, sorted, where the averages will be."""
    first = at + FIRST_AVERAGE
    place = first + count
    while place > first and heap[place - 1] > error:
        heap[place] = heap[place - 1]
        place -= 1
    heap[place] = error
    if count + 1 < SEED:
        return
    knots = at + SKETCH
    for knot in range(1, _LAST):
        heap[knots + knot] = heap[first + int(_LEVELS[knot] * SEED)]
    # The extremes of so few may be wild.
    heap[knots] = 2 * heap[knots + 1] - heap[knots + 2]
    heap[knots + _LAST] = 2 * heap[knots + _LAST - 1] - heap[knots + _LAST - 2]
    _keep_apart(heap, knots, max(2 * _BLUR * reach(heap, at), resolution))
    for word in range(first, first + SEED):
        heap[word] = 0.0


@inline
def move(heap: Heap, at: int, by: float) -> None:
    for knot in range(at + SKETCH, at + SKETCH + KNOTS):
        heap[knot] += by


@inline
def learn(heap: Heap, at: int, error: float, rate: float, resolution: float) -> None:
    knots = at + SKETCH
    blur = max(2 * _BLUR * reach(heap, at), resolution)
    sharpness, before = 0.5 / blur, 2 * heap[knots] - heap[knots + 1]
    for knot in range(KNOTS):
        here = heap[knots + knot]
        after = heap[knots + knot + 1] if knot < _LAST else 2 * here - before
        below = min(max(0.5 + (here - error) * sharpness, 0.0), 1.0)
        heap[knots + knot] += rate * _GAINS[knot] * 0.5 * (after - before) * (_LEVELS[knot] - below)
        before = here
    _keep_apart(heap, knots, blur)


@inline
def _keep_apart(heap: Heap, knots: int, blur: float) -> None:
    blur = max(blur, 1e-9 * abs(heap[knots + _MIDDLE]))  # or rounding would join them again
    for distance in range(1, _MIDDLE + 1):
        up, down = knots + _MIDDLE + distance, knots + _MIDDLE - distance
        heap[up] = max(heap[up], heap[up - 1] + blur / 4)
        heap[down] = min(heap[down], heap[down + 1] - blur / 4)
