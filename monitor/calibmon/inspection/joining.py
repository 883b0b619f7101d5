"""Runs a sample's records through the service's engine, and tells what became of them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from calibmon.config.limits import Limits
from calibmon.config.settings import Settings
from calibmon.display.formats import time_text
from calibmon.engine import Engine
from calibmon.heap.compiling import is_interpreted
from calibmon.inspection.misses import Misses
from calibmon.inspection.rows import Causes, Row, name_of, rows_of
from calibmon.model.records import LARGEST_WINDOW, Batch, StreamKey, series_of

MOST_LINES = 12  # of each list
_MOST_DOUBTED = 100  # streams that are checked for missing settings, those with the most pairs
# Without compiled kernels, so many forecasts take some seconds.
MOST_INTERPRETED = 4000

_REFUSALS = {
    "no_monitor": "records have no monitor",
    "not_binary": "need a threshold, or a verification of 0 or 1",
}


def describe_join(batch: Batch, settings: Settings) -> Iterator[str]:
    if is_interpreted() and len(fewer := _first_forecasts(batch)) < len(batch):
        yield (
            f"Only {len(fewer):,} of {len(batch):,} records are joined, since the kernels are not "
            "compiled yet. The first start of the service compiles them."
        )
        batch = fewer
    rows, causes = rows_of(batch), Causes()
    engine = Engine(_keeping_all(settings, len(batch)))
    refused = set()
    for rejection in engine.apply(batch).rejections:
        row = rows[rejection.index]
        cause = _REFUSALS.get(rejection.reason)
        causes.add(cause or f"rejected as {rejection.reason}", row if cause else rejection.message)
        refused.add((series_of(row.target), row.case))
    while matured := engine.mature():
        for rejection in matured.rejections:
            causes.add(f"rejected as {rejection.reason}", rejection.message)

    latest = _latest([row for row in rows if settings.monitor_for(series_of(row.target))], causes)
    streams = defaultdict[StreamKey, list[Row]](list)
    for row in latest.values():
        if isinstance(row.target, StreamKey):
            streams[row.target].append(row)
    misses = Misses((row for row in latest.values() if isinstance(row.target, str)), settings)
    pairs = Counter[StreamKey]()
    for key, forecasts in streams.items():
        paired = _paired_cases(engine, key)
        pairs[key] = len(paired)
        for row in forecasts:
            if row.case in paired:
                partner = latest.get((key.series, row.id))
                if partner and abs(partner.time - row.time) > 0:
                    example = f"{row} meets {time_text(partner.time)}"
                    causes.add("join by id although their times disagree", example)
            elif len(paired) < len(forecasts) and (key.series, row.case) not in refused:
                cause, detail = misses.explain(row)
                causes.add(cause, f"{row}{detail}")

    sizes = Counter({key: len(forecasts) for key, forecasts in streams.items()})
    yield f"Streams: {len(sizes):,}"
    for key, count in sizes.most_common(MOST_LINES):
        yield f"  {name_of(key)}: forecasts {count:,}, pairs {pairs[key]:,}"
    if len(sizes) > MOST_LINES:
        yield f"  and {len(sizes) - MOST_LINES:,} more"
    yield ""
    yield f"Within this sample, {pairs.total():,} of {sizes.total():,} forecasts would join."
    yield from causes.lines()
    yield from _doubts(engine, [key for key, _ in pairs.most_common(_MOST_DOUBTED)])


def _doubts(engine: Engine, keys: list[StreamKey]) -> Iterator[str]:
    """Those that the service would show on the streams' pages, each with its first stream."""
    found = Causes()
    for key in keys:
        for cause, sentence in status.doubts if (status := engine.status(key)) else ():
            found.add(f"in doubt, {cause}", f"{name_of(key)}: {sentence}")
    if lines := found.lines():
        yield from ("", "Streams that seem to lack a setting:", *lines)


def _first_forecasts(batch: Batch) -> Batch:
    """The first forecasts, and of their series' verifications those nearest to them in time."""
    is_stream = np.array([isinstance(target, StreamKey) for target in batch.targets], np.bool_)
    forecasts = np.flatnonzero(is_stream[batch.target])[:MOST_INTERPRETED]
    if len(batch) <= 4 * MOST_INTERPRETED and len(forecasts) < MOST_INTERPRETED:
        return batch
    series = {series_of(batch.targets[at]) for at in batch.target[forecasts].tolist()}
    others = np.flatnonzero(np.array([each in series for each in batch.targets])[batch.target])
    if len(others):
        time, first, last = batch.time[others], *np.sort(batch.time[forecasts])[[0, -1]]
        distance = np.nan_to_num(np.abs(time - time.clip(first, last)))
        others = others[distance.argsort(stable=True)[: 3 * MOST_INTERPRETED]]
    return batch.take(np.union1d(forecasts, others))


def _keeping_all(settings: Settings, rows: int) -> Settings:
    """A sample comes topic by topic and not as it was sent, so no limit may drop any of it."""
    room = min(max(rows, 2), LARGEST_WINDOW)
    update: dict[str, Any] = {"windows": (room,), "max_pending": room, "overrides": ()}
    monitors = tuple(each.model_copy(update=update) for each in settings.monitors)
    limits = Limits(max_streams=settings.limits.max_streams, max_unmatched=room, max_matched=room)
    return settings.model_copy(update={"monitors": monitors, "limits": limits})


def _latest(rows: list[Row], causes: Causes) -> dict[tuple[Any, Any], Row]:
    """The last row for each target and case, unless that row withdraws it."""
    latest: dict[tuple[Any, Any], Row] = {}
    for row in rows:
        before = latest.pop((row.target, row.case), None)
        if not math.isnan(row.value):
            latest[row.target, row.case] = row
            if before and before.value != row.value:
                causes.add("records overwrite another value", row)
    return latest


def _paired_cases(engine: Engine, key: StreamKey) -> set[str | float]:
    if (pairs := engine.pairs(key)) is None:
        return set()
    ids = pairs.ids or [""] * len(pairs.time)
    return {case or time for case, time in zip(ids, pairs.time.tolist(), strict=True)}
