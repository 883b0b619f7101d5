"""What a pair adds to the sums of the test, for each kind of forecast."""

from math import inf, isnan, sqrt

import numpy as np

from calibmon_kernels.constants import (
    ABOVE,
    AT_LEAST,
    BELOW,
    EQUAL,
    INTERVAL,
    MEAN,
    PROBABILITY,
    QUANTILE,
)
from calibmon_kernels.jit import inline
from calibmon_kernels.layout import Stream
from calibmon_kernels.pairs import (
    CENTRE,
    FORECAST,
    MEMBERS,
    NORMAL,
    OBSERVED,
    UPPER,
    VARIANCE,
    basis_of,
)
from calibmon_kernels.structs import Heap


@inline
def terms(heap: Heap, stream: Stream, row: int) -> tuple[float, float, float, float, float, float]:
    """What the pair is sorted by, the low and the high φ, φ itself, v and the third moment."""
    forecast, observed = heap[row + FORECAST], heap[row + OBSERVED]
    if stream.kind == MEAN:
        error, key = observed - forecast, forecast - normal_of(heap, stream, row)
        return key, error, error, error, error * error, error * error * error
    if stream.kind == PROBABILITY:
        error, variance = outcome(heap, stream, row) - forecast, forecast * (1 - forecast)
        return forecast, error, error, error, variance, variance * (1 - 2 * forecast)
    if stream.kind == QUANTILE:
        key = forecast - normal_of(heap, stream, row)
        surely, perhaps = observed < forecast, observed <= forecast
    elif stream.kind == INTERVAL:
        key, upper = _spread(heap, row), heap[row + UPPER]
        surely = (forecast < observed) & (observed < upper)
        perhaps = (forecast <= observed) & (observed <= upper)
    else:
        raise ValueError("the kernels do not know this kind of forecast")
    level = level_of(heap, stream, row)
    low, high, variance = surely - level, perhaps - level, level * (1 - level)
    return key, low, high, low if low == high else 0.0, variance, variance * (1 - 2 * level)


@inline
def outcome(heap: Heap, stream: Stream, row: int) -> float:
    """The verification as it is tested: its anomaly, or whether the event happened."""
    observed: float = heap[row + OBSERVED]
    if stream.kind != PROBABILITY:
        return observed - normal_of(heap, stream, row)
    if isnan(stream.threshold):
        return observed
    if stream.event == EQUAL:
        return 1.0 * (observed == stream.threshold)
    # An ensemble's members are gone, so its event keeps the normal they were counted from.
    basis = basis_of(heap, stream, row)
    bound = stream.threshold + (normal_of(heap, stream, row) if isnan(basis) else basis)
    observed, bound = _as_float32(observed), _as_float32(bound)
    if stream.event == ABOVE:
        return 1.0 * (observed > bound)
    if stream.event == AT_LEAST:
        return 1.0 * (observed >= bound)
    return 1.0 * (observed < bound if stream.event == BELOW else observed <= bound)


@inline
def normal_of(heap: Heap, stream: Stream, row: int) -> float:
    return heap[row + NORMAL] if stream.columns > NORMAL else 0.0


@inline
def level_of(heap: Heap, stream: Stream, row: int) -> float:
    basis = basis_of(heap, stream, row)
    return stream.level if isnan(basis) else basis


@inline
def _as_float32(value: float) -> float:
    """0.2 may arrive as 0.20000000298. What a float32 cannot hold stays as it is."""
    single = float(np.float64(np.float32(value)))
    return single if 0 < abs(single) < inf else value


@inline
def _spread(heap: Heap, row: int) -> float:
    """An interval's width, or the standard deviation of its members and the verification together.

    Members that happen to lie close together also miss more often, so an ensemble's own width
    would give away the outcome.
    """
    count: float = heap[row + MEMBERS]
    if isnan(count):
        return float(heap[row + UPPER] - heap[row + FORECAST])
    distance = heap[row + OBSERVED] - heap[row + CENTRE]
    return sqrt(count / (count + 1) * (heap[row + VARIANCE] + distance * distance / (count + 1)))
