"""Batches and settings for tests of the engine, from plain tuples."""

import math

import numpy as np

from calibmon.config.settings import Settings
from calibmon.model.records import Batch


def settings(limits=None, max_pending=100_000, **monitor):
    """Without the watch unless it is asked for, so that a stream keeps just its windows."""
    monitors = [{"min_pairs": 1, "incidents": False, **monitor}]
    return Settings(monitors=monitors, limits=limits or {}, max_pending=max_pending)


def batch(records):
    """From (stream or series, time, value) or (…, id). A value of None withdraws, and an
    interval's is (lower, upper)."""
    records = [(*record, "")[:4] for record in records]
    targets = {}
    codes = [targets.setdefault(record[0], len(targets)) for record in records]
    ids = [record[3] for record in records]
    values = [value if isinstance(value, tuple) else (value, None) for _, _, value, _ in records]
    lower, upper = np.array(values, float).reshape(-1, 2).T.copy()
    interval = np.vstack([upper, np.full((3, len(upper)), math.nan)])
    return Batch(
        list(targets),
        np.array(codes, np.int32),
        np.array([record[1] for record in records], float),
        lower,
        ids=ids if any(ids) else None,
        interval=None if np.isnan(upper).all() else interval,
    )


def paired(key, observed, forecast, start=0):
    """Records for pairs at the times start, start + 1, …"""
    forecast = [(f - 1, f + 1) for f in forecast] if key.kind == "interval" else forecast
    return [
        record
        for time, (y, f) in enumerate(zip(observed, forecast, strict=True), start)
        for record in ((key, time, f), (key.series, time, y))
    ]


def rows(engine):
    """Each window's report, by stream and size."""
    snapshot = engine.snapshot()
    return {(snapshot.streams[row["stream"]], row["window"]): row for row in snapshot.windows}
