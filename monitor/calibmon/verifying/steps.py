"""The steps over which readings are aggregated: where each begins, and which holds a time."""

import math
from datetime import datetime, timedelta
from functools import lru_cache

from calibmon.config.verifications import Join
from calibmon.model.times import DAY, parse_time
from calibmon.model.zones import parse_zone

# A step may reach beyond the years that `datetime` has.
_EARLIEST, _LATEST = parse_time("1000-01-01"), parse_time("9998-12-31")


class Steps:
    """Step n runs from `edge(n)` to `edge(n + 1)`. Times are in microseconds."""

    def __init__(self, join: Join) -> None:
        assert join.step
        self._step, self._offset, self._zone = join.step, join.offset, join.zone
        self._every, self._tolerance = join.every, join.tolerance or 0
        self._labels_end = join.label == "end"

    def edge(self, number: int) -> float:
        on_the_clock = number * self._step + self._offset
        return _instant(on_the_clock, self._zone) if self._zone else on_the_clock

    def number(self, time: float) -> int:
        """Of the step that holds a time. An edge counts to the step that it begins."""
        number = math.floor((time - self._offset) / self._step)
        while time < self.edge(number):
            number -= 1
        while time >= self.edge(number + 1):
            number += 1
        return number

    def valid_time(self, number: int) -> float:
        """Of the forecasts for a step."""
        return self.edge(number + self._labels_end)

    def placed(self, time: float) -> float:
        """The time for which a reading stands: a regular one within the tolerance, or its own."""
        if not self._tolerance:
            return time
        number = self.number(time)
        start, end = self.edge(number), self.edge(number + 1)
        every = self._every or end - start
        nearest = min(start + math.floor((time - start) / every + 0.5) * every, end)
        return nearest if abs(time - nearest) <= self._tolerance else time

    def of_date(self, time: float) -> float:
        """A plain date is read as midnight UTC. In a zone, it means the local day."""
        if not self._zone or time % DAY or self.edge(self.number(time)) == time:
            return time
        return _instant(int(time) + self._offset % DAY, self._zone)


@lru_cache(2**14)
def _instant(on_the_clock: int, zone: str) -> float:
    within = min(max(on_the_clock, _EARLIEST), _LATEST)
    local = datetime(1970, 1, 1, tzinfo=parse_zone(zone)) + timedelta(microseconds=within)
    return on_the_clock - (local.utcoffset() or timedelta()) // timedelta(microseconds=1)
