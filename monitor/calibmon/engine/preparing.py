"""The stage in front of the join: it shifts, aggregates and clips records, as monitors ask."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibmon.config.monitors import MonitorSettings
from calibmon.heap.registry import Registry
from calibmon.model.kinds import KINDS
from calibmon.model.outcomes import is_word
from calibmon.model.records import Batch, StreamKey, series_of
from calibmon.verifying.archive import clipped
from calibmon.verifying.steps import Steps

Places = NDArray[np.intp]


class Prepared(NamedTuple):
    batch: Batch  # with the same list of targets
    source: Places | None = None  # for each row, the row of the given batch that it comes from
    too_old: int = 0  # readings for steps that have been let go


def prepare(registry: Registry, batch: Batch) -> Prepared:
    """The batch's series must have been admitted, or else their rows are left as they are."""
    ruled = list(_ruled(registry, batch))
    if not ruled:
        return Prepared(batch)
    interval = None if batch.interval is None else batch.interval.copy()
    batch = replace(batch, time=batch.time.copy(), value=batch.value.copy(), interval=interval)
    by_time = (
        np.ones(len(batch), bool) if batch.ids is None else np.array([not i for i in batch.ids])
    )
    kept, too_old = np.ones(len(batch), bool), 0
    sources: list[int] = []
    times: list[float] = []
    values: list[float] = []
    for target, monitor, rows in ruled:
        if isinstance(target, StreamKey):
            _adjust_forecasts(batch, rows, by_time, target, monitor)
            continue
        batch.time[rows] += monitor.join.shift if monitor.join else 0
        rows = rows[~is_word(batch.value[rows])]
        readings = registry.readings.get(target)
        if readings is not None and len(own := rows[by_time[rows]]):
            own = own[np.argsort(batch.time[own], kind="stable")]  # in order they are only appended
            steps = readings.take(batch.time[own].tolist(), batch.value[own].tolist())
            readings.trim(registry.max_pending(monitor))
            kept[own], too_old = False, too_old + steps.too_old
            sources += [own[-1]] * len(steps.times)
            times += steps.times
            values += clipped(monitor, np.array(steps.values)).tolist()
        if monitor.clip:
            batch.value[rows] = clipped(monitor, batch.value[rows])
    if kept.all():
        return Prepared(batch)
    source = np.append(np.flatnonzero(kept), np.array(sources, np.intp))
    taken = replace(batch.take(source), targets=batch.targets, target=batch.target[source])
    taken.time[kept.sum() :], taken.value[kept.sum() :] = times, values
    return Prepared(taken, source, too_old)


def _ruled(
    registry: Registry, batch: Batch
) -> Iterator[tuple[StreamKey | str, MonitorSettings, Places]]:
    """Each target whose series has such settings, with its rows."""
    if not registry.prepared:
        return
    order = np.argsort(batch.target, kind="stable")
    bounds = np.searchsorted(batch.target[order], np.arange(len(batch.targets) + 1)).tolist()
    for place, target in enumerate(batch.targets):
        if monitor := registry.prepared.get(series_of(target)):
            yield target, monitor, order[bounds[place] : bounds[place + 1]]


def _adjust_forecasts(
    batch: Batch, rows: Places, by_time: NDArray[np.bool_], key: StreamKey, monitor: MonitorSettings
) -> None:
    if monitor.join and monitor.join.zone:
        dated = rows[by_time[rows]]
        batch.time[dated] = list(map(Steps(monitor.join).of_date, batch.time[dated].tolist()))
    if monitor.clip and not KINDS[key.kind].of_event:
        batch.value[rows] = clipped(monitor, batch.value[rows])
        if batch.interval is not None:
            batch.interval[0, rows] = clipped(monitor, batch.interval[0, rows])
