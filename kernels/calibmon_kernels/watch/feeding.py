"""A stream's pair as the checks and the watch take it."""

from math import nan

from calibmon_kernels.constants import FIRST_CODE, INTERVAL, MEAN, PROBABILITY
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import Stream, series_at
from calibmon_kernels.pairs import FORECAST, OBSERVED, UPPER, row_at
from calibmon_kernels.residuals import level_of, outcome
from calibmon_kernels.scores import level_loss
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch.constants import FORECAST_SIDE, VERIFICATION_SIDE
from calibmon_kernels.watch.layout import Pair, horizon_at
from calibmon_kernels.watch.parameters import RESTING_CHANCE
from calibmon_kernels.watch.step import step


@inner
def pair_at(heap: Heap, stream: Stream, position: int) -> Pair:
    row = row_at(heap, stream, position)
    time, forecast, observed = heap[row], heap[row + FORECAST], heap[row + OBSERVED]
    if stream.kind == MEAN:
        return Pair(time, forecast, nan, observed, nan, abs(observed - forecast))
    if stream.kind == PROBABILITY:
        event = outcome(heap, stream, row)
        return Pair(time, forecast, nan, event if is_word(observed) else observed, event, 0.0)
    upper = heap[row + UPPER] if stream.kind == INTERVAL else nan
    loss = level_loss(stream, level_of(heap, stream, row), observed, forecast, upper)
    centre = (forecast + upper) / 2 if stream.kind == INTERVAL else forecast
    return Pair(time, centre, upper - forecast, observed, nan, loss)


@inline
def is_word(observed: float) -> bool:
    return observed >= FIRST_CODE


@inner
def may_rest(heap: Heap, stream: Stream, side: int, value: float) -> bool:
    """Whether this is a value at which a sound feed can stand still."""
    if stream.kind == PROBABILITY and side == FORECAST_SIDE:
        return min(value, 1 - value) <= RESTING_CHANCE
    series = series_at(heap, stream.series)
    is_set = value == series.low or value == series.high or value == series.default
    return is_set or value == 0 or (value == 1 and stream.kind == PROBABILITY)


@inner
def feed(heap: Heap, stream: Stream, at: int, position: int) -> None:
    """Give the pair at a position to one of the stream's watches."""
    pair = pair_at(heap, stream, position)
    resting = (
        may_rest(heap, stream, FORECAST_SIDE, pair.forecast),
        may_rest(heap, stream, VERIFICATION_SIDE, pair.observed),
    )
    step(heap, at, horizon_at(heap, stream.watch), pair, resting)
