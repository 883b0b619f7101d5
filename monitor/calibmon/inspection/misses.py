"""Why a forecast that the engine has left without a pair found no verification."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from calibmon.config.monitors import MonitorSettings
from calibmon.config.settings import Settings
from calibmon.display.formats import time_text
from calibmon.inspection.rows import Row
from calibmon.model.records import SECOND, duration_label, series_of
from calibmon.support.text import show


class Misses:
    def __init__(self, verifications: Iterable[Row], settings: Settings) -> None:
        self._settings = settings
        self._times: defaultdict[str, list[float]] = defaultdict(list)  # of those without an id
        self._ids: defaultdict[str, set[str]] = defaultdict(set)
        for row in verifications:
            times = self._times[series_of(row.target)]
            if row.id:
                self._ids[series_of(row.target)].add(row.id)
            else:
                times.append(row.time)
        for series, times in self._times.items():
            join = (settings.monitor_for(series) or MonitorSettings()).join
            times[:] = sorted(time + (join.shift if join else 0) for time in times)
        self._close: dict[str, str] = {}

    def _has_verification(self, forecast: Row) -> bool:
        series = series_of(forecast.target)
        if forecast.id:
            return forecast.id in self._ids.get(series, ())
        times = self._times.get(series, [])
        place = bisect_left(times, forecast.time)
        return times[place : place + 1] == [forecast.time]

    def explain(self, forecast: Row) -> tuple[str, str]:
        """The cause, and what to add to the forecast's name as an example of it."""
        series = series_of(forecast.target)
        monitor = self._settings.monitor_for(series) or MonitorSettings()
        if monitor.maturity and (
            monitor.maturity.default is not None or self._has_verification(forecast)
        ):
            return "are not mature yet", ""
        if series not in self._times:
            if not self._close and self._times:  # only the first example is shown
                close = get_close_matches(series, self._times, 1, 0)[0]
                self._close[series] = f"; the nearest name is {show(close)}"
            return "have no verification of their series", self._close.get(series, "")
        times = self._times[series]
        if (forecast.id and series not in self._ids) or not (forecast.id or times):
            return "have an id on one side only", ""
        if forecast.id:
            return "have an id that no verification has", ""
        place = bisect_left(times, forecast.time)
        gap = min(abs(time - forecast.time) for time in times[max(place - 1, 0) : place + 1])
        if monitor.join and monitor.join.aggregate and 0 < place < len(times):
            return "have a step that lacks a reading, or in which a counter fell", ""
        if gap <= 1800 * SECOND and (len(times) < 2 or gap < np.median(np.diff(times[:99])) / 2):
            detail = f" is {duration_label(int(gap))} off; the monitor's `join` can bridge that"
            return "just miss a verification's time", detail
        if place == len(times):
            return "are later than the newest verification", f", after {time_text(times[-1])}"
        if place == 0:
            return "are earlier than the oldest verification", f", before {time_text(times[0])}"
        return "fall between verifications", f" is {duration_label(int(gap))} from the nearest"
