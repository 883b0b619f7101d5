"""Applies a monitor's settings for verifications to a table, and asks whether it lacks any."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from calibmon.config.monitors import MonitorSettings
from calibmon.model.kinds import Kind
from calibmon.model.outcomes import is_word
from calibmon.model.records import Floats
from calibmon.offline.cases import Cases
from calibmon.tables.files import TableFiles
from calibmon.verifying import archive
from calibmon.verifying.archive import Verified
from calibmon.verifying.doubts import FEWEST, Doubt, Evidence, missing_settings

Rows = NDArray[np.intp]

_MOST_JUDGED = 20_000


def joins(monitor: MonitorSettings | None, files: TableFiles, time: str | None) -> bool:
    """Whether the monitor pairs the rows. A mere tolerance leaves those alone that are paired."""
    if not (monitor and monitor.join):
        return False
    return bool(monitor.join.aggregate or monitor.join.shift) or time in dict(files.keys)


class Monitored:
    """Only a series' own verifications count for its forecasts, as in the service."""

    def __init__(
        self, cases: Cases, time: Floats | None, observed: Floats, monitor: MonitorSettings | None
    ) -> None:
        self._monitor = monitor = monitor or MonitorSettings()
        self._joins, self._is_dated = cases.choice.joins_later, time is not None
        self._found = found = None if time is None else cases.verifications(time, observed)
        if time is None and (self._joins or monitor.maturity):
            raise ValueError("the monitor's join and maturity need --time, with dates")
        if self._joins and found is None:
            raise ValueError("the monitor's join goes by time: name that among the columns of --on")
        if found and (bounds := monitor.valid_range) and not cases.choice.of_classes:
            value = found.value
            value[((value < bounds[0]) | (value > bounds[1])) & ~is_word(value)] = np.nan

    def apply(self, kind: Kind, rows: Rows, given: Verified, lead: float) -> Verified:
        monitor = self._monitor
        time, forecast, upper, observed = given
        if not self._joins:
            if not (monitor.maturity or monitor.clip or monitor.period):
                return given
            newest = max(times.max(initial=-np.inf) for _, times, _ in self._series(rows, given))
            return archive.adjust(
                monitor, kind, time, forecast, observed, lead, upper, newest_verification=newest
            )
        result = [None if column is None else column.copy() for column in given]
        for part, times, values in self._series(rows, given):
            bound = None if upper is None else upper[part]
            done = archive.verify(
                monitor, kind, time[part], forecast[part], times, values, lead, bound
            )
            for column, new in zip(result, done, strict=True):
                if column is not None:
                    column[part] = new
        return Verified(*result)  # type: ignore[arg-type]

    def doubts(
        self, kind: Kind, rows: Rows, given: Verified, lead: float | None, threshold: float | None
    ) -> list[Doubt]:
        """Of several series that are tested as one, the longest speaks for all."""
        if not self._is_dated or len(rows) < FEWEST:
            return []
        part, times, values = max(self._series(rows, given), key=lambda each: len(each[0]))
        centre = given.forecast if given.upper is None else (given.forecast + given.upper) / 2
        part = part[~(np.isnan(given.time) | np.isnan(centre))[part]]
        # The checks look at the newest pairs only, so a long archive need not slow them.
        if len(part) > _MOST_JUDGED:
            recent = times >= given.time[part[-_MOST_JUDGED]]
            part, times, values = part[-_MOST_JUDGED:], times[recent], values[recent]
        pairs = given.time[part], centre[part], given.observed[part]
        return missing_settings(
            Evidence(kind, *pairs, times, values, lead, threshold), self._monitor
        )

    def _series(self, rows: Rows, given: Verified) -> Iterator[tuple[Rows, Floats, Floats]]:
        """For each series its places among these rows, and its verifications' times and values."""
        if (found := self._found) is None:  # joined by id
            known = ~np.isnan(given.time + given.observed)
            yield np.arange(len(rows)), given.time[known], given.observed[known]
            return
        if not (found.series.any() or found.series_of_rows.any()):  # there is only one
            yield np.arange(len(rows)), found.time, found.value
            return
        numbers = found.series_of_rows[rows]
        order = np.argsort(numbers, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            own = slice(*np.searchsorted(found.series, numbers[part[0]] + np.arange(2)))
            yield part, found.time[own], found.value[own]
