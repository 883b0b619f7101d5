"""Places a column's local times in their zone, also on the nights when the clocks change."""

from collections import Counter
from collections.abc import Callable
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats
from calibmon.model.times import DAY, HOUR
from calibmon.model.zones import instants
from calibmon.tables.numbers import Mask


class Placed(NamedTuple):
    times: Floats  # in UTC; NaN for those that are skipped or unordered
    skipped: Mask  # the clocks never showed this time
    guessed: Mask  # they showed it twice, but the column has it once: taken as the first
    unordered: Mask  # the column has it twice, but its rows are in no order of time


def place(local: Floats, zone: tzinfo, series: Callable[[], NDArray[np.intp]]) -> Placed:
    """Where a time occurs twice, the order of the rows tells which is meant.

    `series` numbers the rows, so that those of one station, lead and so on have one number.
    """
    before, after = instants(local, zone)
    times, twice = np.where(before > after, np.nan, before), before < after
    guessed, unordered = np.zeros((2, len(local)), bool)
    if twice.any():
        numbers = series()
        rows = np.flatnonzero(~np.isnan(local))
        rows = rows[np.argsort(numbers[rows], kind="stable")]
        steps = np.diff(local[rows])[np.diff(numbers[rows]) == 0]
        forward, back = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        rows = rows[twice[rows]][:: 1 if forward >= back else -1]
        nights = np.column_stack([numbers[rows], local[rows] // DAY])
        for night in np.split(rows, np.flatnonzero(np.diff(nights, axis=0).any(axis=1)) + 1):
            is_second = _second_round(local[night].tolist())
            times[night[is_second]] = after[night[is_second]]
            guessed[night] = not is_second.any()
            unordered[night] = is_second.any() and min(forward, back) > max(forward, back) / 2
        times[unordered] = np.nan
    return Placed(times, before > after, guessed, unordered)


def _second_round(clocks: list[float]) -> Mask:
    """Which of a night's doubtful times, oldest row first, come after the clocks went back."""
    total, seen = Counter(clocks), Counter[float]()
    found, latest, gone_back = [], -np.inf, False
    for clock in clocks:
        if total[clock] > 1:
            found.append(2 * seen[clock] >= total[clock])
        else:
            found.append(gone_back or clock < latest)
        seen[clock] += 1
        latest, gone_back = max(latest, clock), gone_back or found[-1]
    return np.array(found)


def counts_hours(clock: Floats) -> bool:
    """Whether times of day are the hours 1 to 24, each named by its end."""
    hours = clock / HOUR
    return bool(len(hours) and hours.min() == 1 and hours.max() >= 24 and not (hours % 1).any())


def place_hours(
    day: Floats, clock: Floats, zone: tzinfo, series: Callable[[], NDArray[np.intp]]
) -> Placed:
    """The ends of such hours. A day may number its 23 or 25 through, or skip or repeat one."""
    placed = place(day + clock - HOUR, zone, series)
    midnight = instants(day, zone)[0]
    length = instants(day + DAY, zone)[0] - midnight
    days, codes = np.unique(day, return_inverse=True)
    last = np.zeros(len(days))
    np.fmax.at(last, codes, clock)
    through = last[codes] == length
    times = np.where(through, midnight + clock, placed.times + HOUR)
    times[~through & (clock > DAY)] = np.nan
    return Placed(times, *(rows & ~through for rows in placed[1:]))
