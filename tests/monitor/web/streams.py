"""Streams to put into a service."""

import time

import numpy as np

from calibmon.model.records import StreamKey
from calibmon.results.figures import REPORT, blank_rows
from calibmon.results.snapshot import Snapshot

DAY = 86_400
START = 1_600_000_000 // DAY * DAY
# Thresholds that are easy to work out: τ above 2.50 and 4.06.
PLAIN_ALERTS = {"warning": {"p_value": 0.025}, "critical": {"p_value": 0.0001}}
MARKUP = '<img src=x onerror="document.title=1"></a><script>alert(1)</script> "q" \'s\' \\ &amp;\né'


def send(service, series, forecast, observed, ids=None, **fields):
    """Post daily pairs, wait until they show, and return the query that names their stream."""
    fields = {"kind": "mean", **fields}
    cases = [{"series": series, "valid_time": START + DAY * day} for day in range(len(forecast))]
    if ids:
        cases = [case | {"id": name} for case, name in zip(cases, ids, strict=True)]
    for side, values, more in (("verification", observed, {}), ("forecast", forecast, fields)):
        records = [c | more | {"value": float(v)} for c, v in zip(cases, values, strict=True)]
        assert service.post(side, records) == {"accepted": len(records), "rejected": []}
    query = {"series": series, **fields}
    if "lead_time" in query:
        query["lead"] = query.pop("lead_time")
    service.wait_for(lambda scrape: scrape.total("calibmon_pairs", **query))
    return query


def mean_forecasts(n=200, bias=0.0):
    """Errors of ±1 in turn along rising forecasts: as reliable as can be, but for the bias."""
    order = np.random.default_rng(0).permutation(n)
    forecast = order / 10
    return forecast, forecast + (-1.0) ** order + bias


def fleet(streams):
    """Fine and calm streams, but for the columns given with each."""
    keys = [StreamKey(key, "m", "mean") if isinstance(key, str) else key for key in streams]
    windows = blank_rows(REPORT, len(keys))
    windows["stream"], windows["window"], windows["pairs"] = range(len(keys)), 90, 90
    windows["statistic"], windows["warning_threshold"], windows["pair_interval"] = 1, 3, DAY
    windows["critical_threshold"], windows["last_pair_timestamp"] = 4, time.time()
    snapshot = Snapshot(keys, windows)
    snapshot.reports["incident_state"] = 0
    for row, columns in enumerate(streams.values()):
        for name, value in columns.items():
            (windows if name in REPORT.names else snapshot.reports)[name][row] = value
    return snapshot
