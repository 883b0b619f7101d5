"""Errors far beyond any before, as from a wrong unit or zeros, and the side that has moved."""

from math import isnan, log

from calibmon_kernels.checks import sides
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch import sketch
from calibmon_kernels.watch.constants import FORECAST_SIDE, GROSS, UNKNOWN, VERIFICATION_SIDE
from calibmon_kernels.watch.cusums import cusum_of, weigh
from calibmon_kernels.watch.errors import error_of
from calibmon_kernels.watch.layout import FORECASTS, VERIFICATIONS, Pair, Watch, side_at
from calibmon_kernels.watch.parameters import (
    ABSURD,
    CALM_PAIRS,
    GROSS_REACHES,
    PERIOD,
    SEED,
    SURPRISE,
    TAIL_POWER,
)

_LEAST_SURPRISE = SURPRISE / 3 + 1e-9


@inline
def surprise(excess: float) -> float:
    """Of an error `excess` times the limit. Three at the limit fail the check, or two larger."""
    return _LEAST_SURPRISE + TAIL_POWER * log(max(excess, 1.0))


@inline
def reaches(heap: Heap, at: int, error: float) -> float:
    """How far an error is from the usual one, or from none at all if that is nearer."""
    return min(abs(error - sketch.median(heap, at)), abs(error)) / sketch.reach(heap, at)


@inline
def examine(heap: Heap, at: int, watch: Watch, pair: Pair, allowance: float) -> bool:
    """Whether the pair's error is gross. An open incident allows for so many further reaches."""
    gross, cusum = watch.normal.gross, cusum_of(heap, at, GROSS)
    forecasts, verifications = side_at(heap, at + FORECASTS), side_at(heap, at + VERIFICATIONS)
    limit = max(GROSS_REACHES, gross.largest) + allowance
    ours, theirs = 0.0, sides.wildness(verifications, pair.observed)
    if not isnan(pair.event):  # only the verification of a probability can be wild
        distance = GROSS_REACHES * theirs / ABSURD
        is_gross = theirs >= ABSURD
    elif watch.normal.learned < SEED:
        return False
    else:
        error = error_of(watch.normal.errors, pair)
        ours, distance = sides.wildness(forecasts, pair.forecast), reaches(heap, at, error)
        is_gross = distance > 1 + allowance and max(ours, theirs) >= 1
        gross.largest *= 1 - 1 / PERIOD
        # Where nearly all verifications are 0, it takes long to learn how large the others are.
        is_gross |= distance > limit and verifications.learned >= SEED
    if not (is_gross or cusum.height):
        return False

    if not cusum.height:
        gross.errors, gross.distance = 0, 0.0
        jumps = abs(pair.forecast - forecasts.sound), abs(pair.observed - verifications.sound)
        is_stuck = max(forecasts.frozen.length, verifications.frozen.length) > 1
        gross.side = _side(ours, theirs, jumps, is_stuck)
        if theirs >= ABSURD or (theirs >= 1 and pair.observed < verifications.low):
            watch.wild.number = watch.seen + 1
            watch.wild.time, watch.wild.value = pair.time, pair.observed
    miss = pair.observed - (pair.forecast if isnan(pair.event) else verifications.sound)
    weigh(heap, at, GROSS, pair.time, is_gross * surprise(distance / limit), (miss, 1.0, 0.0))
    gross.errors += is_gross
    gross.distance += distance
    if score(heap, at, watch) >= 1 and watch.wild.number > cusum.first:  # it was not alone
        watch.wild.number = 0
    # An error is ordinary if it is nearer to the usual ones than to those of the fault.
    ordinary = distance < max(min(gross.distance / cusum.pairs, GROSS_REACHES) / 2, 1.0)
    gross.calm = gross.calm + 1 if ordinary and not is_gross else 0
    is_lone = score(heap, at, watch) < 1 and cusum.pairs - gross.errors >= CALM_PAIRS - 1
    if is_lone and watch.wild.number <= cusum.first:
        # Showers in a dry climate are such errors too, so the limit grows with them: by small
        # steps, unless the verifications are mostly 0.
        step = 2.0 if 2 * verifications.learned < forecasts.learned else 1.2
        gross.largest = max(
            gross.largest, min(gross.distance, step * max(gross.largest, GROSS_REACHES))
        )
    if gross.calm >= CALM_PAIRS or is_lone:
        cusum.height = 0.0
    return is_gross


@inline
def score(heap: Heap, at: int, watch: Watch) -> float:
    """One gross error, however large, is only half the evidence."""
    share = cusum_of(heap, at, GROSS).height / SURPRISE
    return share if watch.normal.gross.errors > 1 else min(share, 0.5)


@inner
def _side(ours: float, theirs: float, jumps: tuple[float, float], is_stuck: bool) -> int:
    """The side that is wild, or else the one that has jumped more than twice as far.

    But where a side is standing still, the other may only have gone on as it should.
    """
    if (ours >= 1) != (theirs >= 1):
        return FORECAST_SIDE if ours >= 1 else VERIFICATION_SIDE
    if max(jumps) > 2 * min(jumps) and not is_stuck:
        return FORECAST_SIDE if jumps[0] > jumps[1] else VERIFICATION_SIDE
    return UNKNOWN
