"""Checks the records that are newer than a stream's last pair, so that a fault shows on arrival.

It works on a copy of the side's state, and so teaches nothing. Once the records have become pairs,
the checks of the pairs find the same fault.
"""

from math import isnan, nan

from calibmon_kernels import cases
from calibmon_kernels.checks import gross, sides
from calibmon_kernels.constants import INTERVAL, PROBABILITY
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import SCRATCH, Stream, case_at, series_at
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch import sketch
from calibmon_kernels.watch.constants import (
    FORECAST_SIDE,
    FROZEN,
    GROSS,
    REPEATED,
    VERIFICATION_SIDE,
)
from calibmon_kernels.watch.cusums import cusum_of
from calibmon_kernels.watch.feeding import is_word, may_rest
from calibmon_kernels.watch.layout import (
    LIVE,
    SIDE_WORDS,
    Horizon,
    horizon_at,
    side_at,
    watch_at,
)
from calibmon_kernels.watch.parameters import ABSURD, GROSS_REACHES, SEED, SURPRISE

# So many of the last to arrive are looked at, which bounds the cost of a snapshot.
_MOST = 64
_SIDE, _RECORDS = SCRATCH, SCRATCH + SIDE_WORDS


@inner
def look(heap: Heap, stream: Stream) -> None:
    """Set the horizon's `ahead` and `ahead_score`. The live watch must be up to date."""
    horizon, watch = horizon_at(heap, stream.watch), watch_at(heap, stream.watch + LIVE)
    found = horizon.ahead
    was = found.severity, found.fault, found.onset, found.raised
    found.severity, horizon.ahead_score = 0, 0.0
    for side in (FORECAST_SIDE, VERIFICATION_SIDE):
        count = _gather(heap, stream, side, watch.normal.errors.time) if watch.armed else 0
        if count and not found.severity:
            _check(heap, stream, side, count)
            # The fault's first records may have gone out of sight.
            if count == _MOST and found.severity and was[0] and was[1] == found.fault:
                found.onset, found.raised = was[2], was[3]


@inline
def _gather(heap: Heap, stream: Stream, side: int, after: float) -> int:
    """Put their times and values into the scratch region, oldest first. Returns how many."""
    is_forecast, series, count = side == FORECAST_SIDE, series_at(heap, stream.series), 0
    at = stream.pending.newest if is_forecast else series.unmatched.newest
    for _ in range(_MOST):
        if not at:
            break
        time, value = case_at(heap, at).time, case_at(heap, at).value
        if is_forecast and stream.kind == INTERVAL:
            value = (value + heap[cases.extra_of(heap, at)]) / 2
        # Readings between the stream's steps are not like those that it has learned from.
        is_due = is_forecast or ((time - after) % stream.rhythm.step == 0 and time <= series.mature)
        if time > after and is_due and not is_word(value):
            place = _RECORDS + 2 * count
            while place > _RECORDS and heap[place - 2] >= time:
                heap[place], heap[place + 1] = heap[place - 2], heap[place - 1]
                place -= 2
            heap[place], heap[place + 1], count = time, value, count + 1
        at = case_at(heap, at).older
    return count


@inner
def _check(heap: Heap, stream: Stream, which: int, count: int) -> None:
    horizon, live = horizon_at(heap, stream.watch), stream.watch + LIVE
    for word in range(SIDE_WORDS):
        heap[_SIDE + word] = heap[sides.offset(live, which) + word]
    side, normal = side_at(heap, _SIDE), watch_at(heap, live).normal
    begun = cusum_of(heap, live, GROSS)
    goes_on = begun.height > 0 and normal.gross.side == which
    height, onset, wild, total = begun.height * goes_on, begun.onset, 0, 0.0
    for place in range(_RECORDS, _RECORDS + 2 * count, 2):
        time, value = heap[place], heap[place + 1]
        sides.follow(heap, _SIDE, time, 0, value, may_rest(heap, stream, which, value))
        excess = _excess(heap, stream, which, value) if time > horizon.accepted_until else 0.0
        if excess < 1:
            sides.learn(side, value)
            height, wild, total, goes_on = 0.0, 0, 0.0, False
        else:
            onset = onset if height else time
            height, wild = height + gross.surprise(excess), wild + 1
            total += (value - side.sound) * (-1 if which == FORECAST_SIDE else 1)
            score = height / SURPRISE if wild + goes_on > 1 else min(height / SURPRISE, 0.5)
            usual = normal.errors.mean
            figures = usual + total / wild, nan if stream.kind == PROBABILITY else usual
            _note(horizon, score, (GROSS, which), (onset, time), figures)
        for fault in (FROZEN, REPEATED):
            run = sides.run_of(side, fault)
            figure = value if fault == FROZEN else run.length
            if run.onset > horizon.accepted_until:
                _note(horizon, sides.score(run), (fault, which), (run.onset, time), (figure, nan))


@inline
def _excess(heap: Heap, stream: Stream, which: int, value: float) -> float:
    """From 1 on, a value is wild, and its error would be gross whatever the other side brings."""
    side, live = side_at(heap, _SIDE), stream.watch + LIVE
    wildness, normal = sides.wildness(side, value), watch_at(heap, live).normal
    if stream.kind == PROBABILITY:
        return wildness / ABSURD if which == VERIFICATION_SIDE else 0.0
    if wildness < 1 or normal.learned < SEED:
        return 0.0
    reach = sketch.reach(heap, live) * (normal.errors.width or 1.0)
    limit = max(GROSS_REACHES, normal.gross.largest)
    return wildness * (side.high - side.low) / reach / limit + (value == 0)


@inner
def _note(
    horizon: Horizon,
    score: float,
    what: tuple[int, int],
    times: tuple[float, float],
    figures: tuple[float, float],
) -> None:
    """Keep the first fault that is found, and until then the greatest doubt."""
    found = horizon.ahead
    if score <= horizon.ahead_score or isnan(score):
        return
    if not found.severity:
        found.fault, found.side = what
        found.onset, found.raised = times
        found.severity, found.ended = 2 * (score >= 1), nan
    if what[0] == found.fault and times[0] == found.onset:
        horizon.ahead_score = score
        found.figure, found.usual = figures
