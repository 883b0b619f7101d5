"""A monitor's settings for verifications, applied to a whole archive without the engine.

Times and leads are in microseconds, and `now` is in epoch seconds.
"""

import time as clock
from typing import NamedTuple

import numpy as np

from calibmon.config.monitors import MonitorSettings
from calibmon.config.verifications import Join
from calibmon.model.kinds import KINDS, Kind
from calibmon.model.outcomes import is_word
from calibmon.model.records import SECOND, Floats
from calibmon.verifying.readings import Readings
from calibmon.verifying.steps import Steps


class Verified(NamedTuple):
    """Each column has an entry for each forecast that was given."""

    time: Floats
    forecast: Floats
    upper: Floats | None
    observed: Floats  # NaN where a case has no verification, or is not mature


def verify(
    monitor: MonitorSettings,
    kind: Kind,
    time: Floats,
    forecast: Floats,
    verification_time: Floats,
    verification_value: Floats,
    lead: Floats | float = 0,
    upper: Floats | None = None,
    now: float | None = None,
) -> Verified:
    """Join forecasts with their series' verifications by time, as the service would."""
    times, values = verifications(monitor, verification_time, verification_value)
    if monitor.join and monitor.join.zone:
        time = np.array(list(map(Steps(monitor.join).of_date, time.tolist())), float)
    at = np.searchsorted(times, time)
    observed = np.where(np.append(times, np.nan)[at] == time, np.append(values, np.nan)[at], np.nan)
    return adjust(
        monitor, kind, time, forecast, observed, lead, upper, now, times.max(initial=-np.inf)
    )


def verifications(monitor: MonitorSettings, time: Floats, value: Floats) -> tuple[Floats, Floats]:
    """What `join` makes of a series' verifications, in order of time."""
    join = monitor.join or Join.model_construct()
    time, last = np.unique((time + join.shift)[::-1], return_index=True)  # the last counts
    value = value[::-1][last]
    time, value = time[~np.isnan(value)], value[~np.isnan(value)]
    if join.aggregate:
        numbers = ~is_word(value)
        steps = Readings(join, monitor.period).take(time[numbers].tolist(), value[numbers].tolist())
        time, value = (
            np.append(steps.times, time[~numbers]),
            np.append(steps.values, value[~numbers]),
        )
        order = np.argsort(time, kind="stable")
        order = order[~np.isnan(value[order])]
        return time[order], value[order]
    if join.step:
        step = np.floor(time / join.step + 0.5) * join.step
        step = np.where(np.abs(time - step) <= (join.tolerance or 0), step, time)
        nearest_first = np.argsort(np.abs(time - step), kind="stable")
        time, first = np.unique(step[nearest_first], return_index=True)
        return time, value[nearest_first][first]
    return time, value


def adjust(
    monitor: MonitorSettings,
    kind: Kind,
    time: Floats,
    forecast: Floats,
    observed: Floats,
    lead: Floats | float = 0,
    upper: Floats | None = None,
    now: float | None = None,
    newest_verification: float = -np.inf,
) -> Verified:
    """Apply `clip`, `maturity` and `period` to forecasts that have found their verifications."""
    is_value = not KINDS[kind].of_event
    observed = clipped(monitor, observed)
    forecast = clipped(monitor, forecast) if is_value else forecast
    upper = None if upper is None else clipped(monitor, upper)
    if maturity := monitor.maturity:
        # A verification that has met its forecast was valid at the same time.
        seen = np.concatenate([time - lead, time[~np.isnan(observed)], [newest_verification]])
        present = min(np.nanmax(seen), (clock.time() if now is None else now) * SECOND)
        if maturity.default is not None:
            observed = np.where(np.isnan(observed), maturity.default, observed)
        observed = np.where(time <= present - maturity.after, observed, np.nan)
    if (period := monitor.period) and is_value:
        centre = forecast if upper is None else (forecast + upper) / 2
        observed = observed - period * np.floor((observed - centre) / period + 0.5)
    return Verified(time, forecast, upper, observed)


def clipped(monitor: MonitorSettings, values: Floats) -> Floats:
    """Held to the monitor's `clip`. Words stay as they are."""
    if not monitor.clip:
        return values
    low, high = monitor.clip
    return np.where(is_word(values), values, values.clip(low, high))
