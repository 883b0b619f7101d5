"""Feeds simulated streams to the product. Arrays have a row for each run."""

import numpy as np

from calibmon import RollingTest
from calibmon.config.monitors import MonitorSettings
from calibmon.config.settings import Settings
from calibmon.engine import Engine
from calibmon.model.records import SECOND, Batch, StreamKey

DEFAULT = MonitorSettings().windows
_STEP = 3600 * SECOND
# Few enough that a batch and its trace stay in the CPU's cache.
_RUNS_AT_ONCE = 50


def draws(case, random, runs, length):
    for done in range(0, runs, _RUNS_AT_ONCE):
        yield case.draw(random, (min(_RUNS_AT_ONCE, runs - done), length))


def margins(case, observed, forecast, windows, rate):
    """τ less its threshold after each pair, in the window where that is largest.

    It is NaN while none is testable.
    """
    if len(windows) == 1 and forecast.shape[2:] in ((), (2,)):  # not an ensemble's intervals
        tracks = (
            RollingTest(case.kind, *windows, case.level, case.lead, rate).update(y, f)
            for y, f in zip(observed, forecast, strict=True)
        )
        return np.array([track.statistic - track.threshold for track in tracks])
    trace = replay(case, observed, forecast, windows, warning={"false_alarm_rate": rate})
    margin = trace["statistic"] - trace["warning_threshold"]
    largest = margin[..., 0]
    for index in range(1, len(windows)):
        largest = np.fmax(largest, margin[..., index])
    return largest


def replay(case, observed, forecast, windows, **alerts):
    """The engine's trace, by run, pair and window. `alerts` is that section of the settings."""
    runs, length = observed.shape
    lead = case.lead * _STEP if case.lead > 1 else None
    targets = []
    for run in map(str, range(runs)):
        targets += [StreamKey(run, "study", case.kind, case.level, lead=lead), run]
    # Each forecast is followed by its verification.
    target = np.arange(2 * runs, dtype=np.int32).reshape(runs, 1, 2).repeat(length, axis=1)
    time = np.tile(np.arange(length, dtype=np.float64).repeat(2) * _STEP, runs)
    given = np.moveaxis(np.atleast_3d(forecast), -1, 0).reshape(-1, observed.size)
    columns = np.full((6 if case.kind == "interval" else 1, 2 * observed.size), np.nan)
    columns[: len(given), ::2], columns[0, 1::2] = given, observed.ravel()
    extras = {"interval": columns[1:5], "basis": columns[5]} if case.kind == "interval" else {}
    batch = Batch(targets, target.ravel(), time, columns[0], **extras)
    settings = Settings(monitors=[MonitorSettings(windows=windows, alerts=alerts, incidents=False)])
    outcome = Engine(settings).apply(batch, trace=True)
    assert outcome.pairs == observed.size, outcome.rejections[:1]
    return outcome.trace.reshape(runs, length, len(windows))
