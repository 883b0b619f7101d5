"""Learns when a feed's next record is due: its step, its weekly pauses and its usual lateness."""

from math import floor, inf

from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import GAP_DAYS, GAPS, rhythm_at
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch.constants import DAY
from calibmon_kernels.watch.parameters import FOLLOWING, LONGEST_SKIP, MEMORY


@inline
def _slot(at: int, day: int) -> int:
    """Where the longest gap that began on a day is kept."""
    return at + GAPS + day % GAP_DAYS


@inner
def note(heap: Heap, at: int, time: float, now: float) -> None:
    """A record with this valid time has come. `now` is in microseconds too."""
    rhythm = rhythm_at(heap, at)
    rhythm.records += 1
    if not time > (rhythm.newest if rhythm.steps else -inf):
        return
    rhythm.born = rhythm.born if rhythm.steps else now
    gap = silence = time - rhythm.newest
    if now != rhythm.arrived:
        late, pause = now - time, now - rhythm.arrived
        # History and backlogs go through valid times faster than the clock does.
        if rhythm.steps and abs(late - rhythm.last_lateness) < pause:
            # One outage makes the feed later by less than its usual pause.
            rise = min(late - rhythm.lateness, min(pause, rhythm.pause) / 2)
            silence = max(gap, gap + late - rhythm.lateness) if rhythm.live else gap
            rhythm.lateness += rise if rise > 0 else FOLLOWING * rise
            rhythm.lateness = rhythm.lateness if rhythm.live else late
            rhythm.live += 1
        rhythm.arrived, rhythm.pause, rhythm.last_lateness = now, pause, late
    if rhythm.steps:
        _learn_gap(heap, at, gap, silence)
    rhythm.newest = time
    rhythm.steps += 1


@inline
def _learn_gap(heap: Heap, at: int, gap: float, silence: float) -> None:
    rhythm = rhythm_at(heap, at)
    step, skipped = rhythm.step or gap, 0.0
    if gap > step and abs(gap - usual_gap(heap, at)) > step / 2:
        skipped = min(gap / step - 1, LONGEST_SKIP)
    rhythm.skipped += (skipped - rhythm.skipped) / min(rhythm.steps, MEMORY)
    factor = 1 + max(FOLLOWING, 1 / rhythm.steps)  # so that the step follows the median
    rhythm.step = min(max(gap, step / factor), step * factor)

    day, today = floor(rhythm.newest / DAY), floor((rhythm.newest + gap) / DAY)
    heap[_slot(at, day)] = max(heap[_slot(at, day)], silence)
    for later in range(max(day, today - GAP_DAYS), today):
        heap[_slot(at, later + 1)] = 0.0


@inner
def usual_gap(heap: Heap, at: int) -> float:
    """How long the feed may rest after its newest record, by that weekday in the last three weeks.

    One outage does not count, since it is the second longest of the three.
    """
    rhythm, longest, second = rhythm_at(heap, at), 0.0, 0.0
    for week in range(1, 4):
        gap = heap[_slot(at, floor(rhythm.newest / DAY) - 7 * week)]
        longest, second = max(longest, gap), max(second, min(longest, gap))
    for day in range(0 if longest else GAP_DAYS):  # in the first week, any day will do
        second = max(second, heap[_slot(at, day)])
    return max(second or longest, rhythm.step)
