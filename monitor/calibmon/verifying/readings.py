"""A series' readings, from which the verification of each step is aggregated."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from calibmon.config.verifications import Join
from calibmon.model.records import LARGEST_VALUE
from calibmon.verifying.steps import Steps


class Aggregated(NamedTuple):
    """The steps that some readings have touched."""

    times: list[float]  # their valid times
    values: list[float]  # NaN for a step that has no verification, which withdraws an earlier one
    too_old: int  # readings that were dropped, since their steps had been let go


class Readings:
    """A step's verification depends only on the readings held, and so not on their order."""

    def __init__(self, join: Join, period: float | None = None) -> None:
        self.times, self.values = array("d"), array("d")  # in order of time
        self.floor = -math.inf  # steps that begin before this have lost readings to a limit
        self._join, self._period, self._steps = join, period, Steps(join)
        self._is_meter = join.aggregate == "increase"
        # With these, a reading at an edge belongs to the step that ends there.
        self._ends_step = self._is_meter or join.label == "end"
        self._begins_step = self._is_meter or join.label == "start"
        # Nothing else says that such a step is complete.
        self.closed_by_later = not (join.every or self._is_meter)

    def __len__(self) -> int:
        return len(self.times)

    def take(self, times: Iterable[float], values: Iterable[float]) -> Aggregated:
        """Put readings in place of earlier ones at their times. NaN withdraws one."""
        touched, too_old = self._open_steps(), 0
        for time, value in zip(times, values, strict=True):
            numbers = self._steps_of(time)
            if self._steps.edge(numbers[-1]) < self.floor:
                too_old += 1
            else:
                self._put(time, value)
                touched.update(numbers)
        still_open = self._open_steps()
        numbers = sorted(n for n in touched | still_open if self._steps.edge(n) >= self.floor)
        return Aggregated(
            [self._steps.valid_time(number) for number in numbers],
            [math.nan if number in still_open else self._verify(number) for number in numbers],
            too_old,
        )

    def trim(self, length: int) -> None:
        """Keep the newest readings. The steps of the others can no longer be revised."""
        if (excess := len(self) - length) > 0:
            last_step = self._steps_of(self.times[excess - 1])[-1]
            self.floor = max(self.floor, self._steps.edge(last_step + 1))
            del self.times[:excess], self.values[:excess]

    def _put(self, time: float, value: float) -> None:
        at = bisect_left(self.times, time)
        is_held = at < len(self.times) and self.times[at] == time
        if is_held and math.isnan(value):
            del self.times[at], self.values[at]
        elif is_held:
            self.values[at] = value
        elif not math.isnan(value):
            self.times.insert(at, time)
            self.values.insert(at, value)

    def _steps_of(self, time: float) -> list[int]:
        """One, or two for a meter's reading at an edge."""
        time = self._steps.placed(time)
        number = self._steps.number(time)
        if time > self._steps.edge(number):
            return [number]
        return [number - 1] * self._ends_step + [number] * self._begins_step

    def _open_steps(self) -> set[int]:
        return set(self._steps_of(self.times[-1]) if self.closed_by_later and self.times else ())

    def _verify(self, number: int) -> float:
        start, end = self._steps.edge(number), self._steps.edge(number + 1)
        if self.closed_by_later and not (self.times and self.times[-1] >= end):
            return math.nan
        times, values = self._within(start, end)
        if not times or not self._is_complete(times, start, end):
            return math.nan
        value = self._aggregate(values)
        return value if abs(value) <= LARGEST_VALUE else math.nan

    def _within(self, start: float, end: float) -> tuple[Sequence[float], Sequence[float]]:
        times: Sequence[float] = self.times
        values: Sequence[float] = self.values
        if slack := self._join.tolerance:
            # Of several readings that stand for one time, the nearest counts, and else the earlier.
            nearest: dict[float, int] = {}
            for at in range(bisect_left(times, start - slack), bisect_right(times, end + slack)):
                placed = self._steps.placed(times[at])
                if abs(times[at] - placed) < abs(times[nearest.setdefault(placed, at)] - placed):
                    nearest[placed] = at
            times = sorted(nearest)
            values = [self.values[nearest[time]] for time in times]
        first = (bisect_left if self._begins_step else bisect_right)(times, start)
        last = (bisect_right if self._ends_step else bisect_left)(times, end)
        return times[first:last], values[first:last]

    def _is_complete(self, times: Sequence[float], start: float, end: float) -> bool:
        if self._is_meter and (times[0] != start or times[-1] != end):
            return False
        if not (every := self._join.every):
            return True
        # On a day of 23 or 25 hours the last span may be cut short, and need not hold a reading.
        spans = int((end - start) // every)
        if len(times) < spans:
            return False
        filled = {(t - start if self._begins_step else end - t) // every for t in times}
        return filled.issuperset(range(spans))

    def _aggregate(self, values: Sequence[float]) -> float:
        match self._join.aggregate:
            case "sum":
                return math.fsum(values)
            case "min":
                return min(values)
            case "max":
                return max(values)
            case "increase":
                was_reset = any(later < earlier for earlier, later in pairwise(values))
                return math.nan if was_reset else values[-1] - values[0]
            case _ if self._period:
                angles = [value / self._period * math.tau for value in values]
                mean = math.atan2(
                    math.fsum(map(math.sin, angles)), math.fsum(map(math.cos, angles))
                )
                return mean / math.tau % 1 * self._period
            case _:
                return math.fsum(values) / len(values)
