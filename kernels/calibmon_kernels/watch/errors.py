"""What a sound pair says of a forecast of a value: a mean, a quantile or an interval."""

from math import isnan, sqrt

from calibmon_kernels.jit import inline, inner
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch import averages, sketch
from calibmon_kernels.watch.constants import AHEAD, BEHIND
from calibmon_kernels.watch.cusums import cusum_of, weigh
from calibmon_kernels.watch.layout import (
    BIAS,
    FITS_EARLIER,
    FITS_LATER,
    JITTER,
    JUMP,
    SIGNALS,
    SLOPE,
    SPREAD,
    Errors,
    Pair,
    Watch,
)
from calibmon_kernels.watch.parameters import (
    BETTER_FIT,
    CLEAR,
    DRIFT,
    LEAST_VARIANCE,
    LONE_Z,
    SEED,
    SUSPECT,
    WEIGHTS,
    Z_GROWTH,
)


@inline
def _size(z: float) -> float:
    """√|z| is nearly normal. This takes away its mean and divides by its standard deviation."""
    return (sqrt(abs(z)) - 0.822) / 0.349


@inline
def error_of(usual: Errors, pair: Pair) -> float:
    """For an interval it is in units of the width, or of a tenth of the usual width."""
    width = 1.0 if isnan(pair.width) else max(pair.width, usual.width / 10)
    return (pair.observed - pair.forecast) / (width if width > 1e-50 else 1.0)


@inline
def judge(heap: Heap, at: int, watch: Watch, pair: Pair) -> tuple[float, int]:
    """Weigh a pair against the past. Returns the score, and BEHIND or AHEAD if that is sure."""
    usual, is_interval = watch.normal.errors, not isnan(pair.width)
    z, cap = sketch.normal_score(heap, at, error_of(usual, pair)), max(usual.cap, LONE_Z)
    z = min(max(z, -cap), cap)
    usual.cap = min(Z_GROWTH * abs(z), 2 * LONE_Z)
    offset, miss = pair.forecast - usual.forecast, pair.observed - pair.forecast
    place = offset / sqrt(usual.forecast_variance + 1e-300)
    # The errors of rain or counts grow with the forecast. Where that is clear, they count for less.
    place = min(max(place, -2 * LONE_Z), 2 * LONE_Z)
    if not watch.state:
        usual.growth += ((z * z - 1) * place - usual.growth) / watch.normal.memory
    noise = CLEAR / sqrt(watch.normal.memory)
    z /= sqrt(max(1 + (usual.growth - min(max(usual.growth, -noise), noise)) * place, 1.0))
    step, usual.z, place = abs(z - usual.z), z, min(max(place, -1.0), 1.0)

    grown, shrunk = averages.take(heap, at, SPREAD, _size(z))
    score = max(
        max(averages.take(heap, at, BIAS, z)),
        max(averages.take(heap, at, SLOPE, z * place)),
        max(averages.take(heap, at, JUMP, z - usual.level)),
        averages.take(heap, at, JITTER, _size(step))[0],
        grown,
        shrunk * is_interval,  # smaller errors are good news, but wider intervals are not
    )
    excess, worse = miss - usual.mean, pair.loss - usual.loss
    size = 1.0 * (2 * abs(miss) <= pair.width) if is_interval else abs(excess)
    _weigh_signal(heap, at, BIAS, pair.time, (miss, 1.0, worse), True)
    _weigh_signal(heap, at, SLOPE, pair.time, (excess * offset, offset * offset, worse), True)
    _weigh_signal(heap, at, SPREAD, pair.time, (size, 1.0, worse), is_interval)

    shifted = 0
    if pair.time > usual.time:
        before = usual.last_observed - usual.mean
        earlier = abs(pair.observed - usual.last_forecast - usual.mean), abs(excess)
        later = abs(before - pair.forecast), abs(before - usual.last_forecast)
        behind = _weigh_neighbour(heap, at, FITS_EARLIER, BEHIND, pair.time, earlier, worse)
        ahead = _weigh_neighbour(heap, at, FITS_LATER, AHEAD, usual.time, later, worse)
        score = max(score, behind, ahead)
        shifted = 0 if max(behind, ahead) < 1 else BEHIND if behind > ahead else AHEAD
    return score, shifted


@inline
def _weigh_signal(
    heap: Heap, at: int, signal: int, time: float, part: tuple[float, float, float], both_ways: bool
) -> None:
    own = averages.signal_of(heap, at, signal)
    value = own.latest / sqrt(max(own.variance, LEAST_VARIANCE))
    weigh(heap, at, 2 * signal, time, value - DRIFT, part)
    if both_ways:
        weigh(heap, at, 2 * signal + 1, time, -value - DRIFT, part)


@inline
def _weigh_neighbour(
    heap: Heap,
    at: int,
    signal: int,
    fault: int,
    time: float,
    errors: tuple[float, float],
    worse: float,
) -> float:
    """`errors` are a verification's against the neighbouring forecast, and against its own."""
    theirs, own = errors
    score = averages.take(heap, at, signal, 1.0 * (theirs < own) - (theirs > own))[0]
    gain = averages.signal_of(heap, at, signal).latest - DRIFT
    weigh(heap, at, fault, time, gain, (theirs, own, worse))
    return score if fits_better(heap, at, fault) else 0.0


@inline
def fits_better(heap: Heap, at: int, fault: int) -> bool:
    cusum = cusum_of(heap, at, fault)
    return cusum.height > 0 and cusum.total < BETTER_FIT * cusum.weight


@inline
def remember(usual: Errors, pair: Pair) -> None:
    usual.time, usual.last_forecast, usual.last_observed = pair.time, pair.forecast, pair.observed


@inline
def learn(heap: Heap, at: int, watch: Watch, rate: float, pair: Pair) -> None:
    normal, usual = watch.normal, watch.normal.errors
    error, miss = error_of(usual, pair), pair.observed - pair.forecast
    # Differences below this are rounding.
    size = min(abs(pair.forecast), abs(pair.observed)) if isnan(pair.width) else 1.0
    resolution = 1e-9 * size + 1e-100
    if normal.learned <= SEED:
        sketch.seed(heap, at, normal.learned - 1, error, resolution)
        return
    sketch.learn(heap, at, error, 1 / normal.memory, resolution)
    averages.learn(heap, at, watch, SIGNALS, rate)
    if watch.score < SUSPECT:  # or the level would follow the fault
        usual.level += WEIGHTS[-1] * min(max(usual.z - usual.level, -1.0), 1.0)
    share = 1 / min(normal.memory, normal.learned - SEED)
    offset, excess = pair.forecast - usual.forecast, miss - usual.mean
    usual.forecast += share * offset
    usual.mean += share * excess
    usual.size += share * (abs(miss - usual.mean) - usual.size)
    usual.loss += share * (pair.loss - usual.loss)
    usual.forecast_variance += share * ((1 - share) * offset * offset - usual.forecast_variance)
    usual.covariance += share * ((1 - share) * offset * excess - usual.covariance)
    if not isnan(pair.width):
        usual.width += share * (pair.width - usual.width)
        usual.coverage += share * ((2 * abs(miss) <= pair.width) - usual.coverage)


@inner
def usual_figure(usual: Errors, fault: int, is_interval: bool) -> float:
    """What a fault's figure is in ordinary times."""
    if fault // 2 == SLOPE:
        return usual.covariance / (usual.forecast_variance + 1e-300)
    if fault // 2 == SPREAD:
        return usual.coverage if is_interval else usual.size
    return usual.mean
