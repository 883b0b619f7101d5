"""One side alone: values that are wild, that stand still, or that repeat the day before."""

from math import floor, log

from calibmon_kernels.jit import inline, inner
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch.constants import FORECAST_SIDE, FROZEN, HOUR
from calibmon_kernels.watch.layout import (
    DAY_VALUES,
    FORECASTS,
    HOURS,
    SIDE_WORDS,
    Run,
    Side,
    side_at,
)
from calibmon_kernels.watch.parameters import LONGER, MEMORY, NEAR_ZERO, SEED, SURPRISE


@inline
def offset(watch: int, side: int) -> int:
    return watch + FORECASTS + (side - FORECAST_SIDE) * SIDE_WORDS


@inline
def run_of(side: Side, fault: int) -> Run:
    return side.frozen if fault == FROZEN else side.repeated


@inner
def wildness(side: Side, value: float) -> float:
    """How far a value lies outside the side's range, in widths of that range. From 1 it is wild."""
    width = side.high - side.low
    if side.learned < SEED or not width:
        return 0.0
    beyond = max(side.low - value, value - side.high, 0.0) / width
    return max(beyond, 1.0) if value == 0 and side.low > NEAR_ZERO * width else beyond


@inline
def learn(side: Side, value: float) -> None:
    """Take a sound value into the range, which slowly forgets its extremes."""
    fading = (side.high - side.low) / MEMORY / 8
    side.low = min(side.low + fading, value) if side.learned else value
    side.high = max(side.high - fading, value) if side.learned else value
    side.top = value if value == side.high else side.top
    side.bottom = value if value == side.low else side.bottom
    side.learned += value != 0
    side.sound = value


@inner
def follow(heap: Heap, at: int, time: float, number: int, value: float, may_rest: bool) -> None:
    """Take the next value into the side's runs. One that `may_rest` makes none."""
    side, hour = side_at(heap, at), floor(time / HOUR)
    # An end of the range that is met again exactly is a sensor's cap.
    if value != side.last and value != 0 and (value == side.top or value == side.bottom):
        side.cap = value
    may_rest = may_rest or value == side.cap
    if value != side.last or not may_rest:
        _extend(side.frozen, value == side.last, time, number)
    if hour != side.hour:
        slot = at + DAY_VALUES + int(hour % HOURS)
        # What stands still repeats the day before too, which is no further evidence.
        if value != heap[slot] or not (may_rest or value == side.last):
            _extend(side.repeated, value == heap[slot], time, number)
        heap[slot] = value
    side.last, side.hour = value, hour


@inline
def _extend(run: Run, repeats: bool, time: float, number: int) -> None:
    if repeats:
        if not run.length:
            run.onset, run.first = time, number
        run.length += 1
        return
    if run.length and score(run) < 1:  # a broken run teaches nothing
        run.values += run.length
        run.repeats += run.length
        run.runs += 1
        run.longest = max(run.longest, run.length)
    run.values += 1
    run.length = 0.0


@inner
def score(run: Run) -> float:
    """The run's surprise as a share of the limit. A run starts and goes on by separate chances."""
    if not run.length or run.values < SEED:
        return 0.0
    starts = (run.runs + 1) / (run.values - run.repeats + 2)
    goes_on = max(starts, (run.repeats - run.runs) / (run.repeats + 1))
    surprise = -log(starts) - (run.length - 1) * log(goes_on)
    return min(surprise / SURPRISE, run.length / (LONGER * max(run.longest - 1, 1.0)))
