"""Why a forecast that the engine has left without a pair found no verification."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from calibmon.display.formats import time_text
from calibmon.inspection.rows import Row
from calibmon.model.records import SECOND, duration_label, series_of
from calibmon.support.text import show


class Misses:
    def __init__(self, verifications: Iterable[Row]) -> None:
        self._times: defaultdict[str, list[float]] = defaultdict(list)  # of those without an id
        self._with_ids: set[str] = set()
        for row in verifications:
            times = self._times[series_of(row.target)]
            if row.id:
                self._with_ids.add(series_of(row.target))
            else:
                times.append(row.time)
        for times in self._times.values():
            times.sort()
        self._close: dict[str, str] = {}

    def explain(self, forecast: Row) -> tuple[str, str]:
        """The cause, and what to add to the forecast's name as an example of it."""
        series = series_of(forecast.target)
        if series not in self._times:
            if not self._close and self._times:  # only the first example is shown
                close = get_close_matches(series, self._times, 1, 0)[0]
                self._close[series] = f"; the nearest name is {show(close)}"
            return "have no verification of their series", self._close.get(series, "")
        times = self._times[series]
        if (forecast.id and series not in self._with_ids) or not (forecast.id or times):
            return "have an id on one side only", ""
        if forecast.id:
            return "have an id that no verification has", ""
        place = bisect_left(times, forecast.time)
        gap = min(abs(time - forecast.time) for time in times[max(place - 1, 0) : place + 1])
        if gap <= 1800 * SECOND and (len(times) < 2 or gap < np.median(np.diff(times[:99])) / 2):
            detail = f" is {duration_label(int(gap))} off; the monitor's `join` can bridge that"
            return "just miss a verification's time", detail
        if place == len(times):
            return "are later than the newest verification", f", after {time_text(times[-1])}"
        if place == 0:
            return "are earlier than the oldest verification", f", before {time_text(times[0])}"
        return "fall between verifications", f" is {duration_label(int(gap))} from the nearest"
