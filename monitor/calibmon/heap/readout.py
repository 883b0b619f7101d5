"""Reads the heap into what is shown: snapshots, pairs and a stream's status."""

import math
from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

from calibmon.heap import doubting, queues, watch
from calibmon.heap.checkpoints import PAIR, RECORD, Rows
from calibmon.heap.registry import Registry
from calibmon.heap.transfer import dump_pairs, dump_queue
from calibmon.heap.window_state import as_tested, window_reports, window_statuses, windows_of
from calibmon.incidents.incident import Incident, IncidentTrace
from calibmon.model.outcomes import is_word
from calibmon.model.records import SECOND, Side, StreamKey
from calibmon.results.figures import STREAM_REPORT, UNJUDGED, blank_rows
from calibmon.results.snapshot import Pairs, Snapshot, StreamStatus, Waiting, WindowStatus
from calibmon.stats import climate
from calibmon_kernels.constants import TOO_FEW_PAIRS, TOO_SHORT_FOR_OVERLAP
from calibmon_kernels.layout import Queue, Series, Stream
from calibmon_kernels.stream_report import report_streams

_WAITING_SHOWN = 20
_TOO_SHORT, _TOO_FEW_EVENTS = map(list(UNJUDGED).index, ("windows_too_short", "too_few_events"))


def snapshot(registry: Registry, now: float, series: str | None = None) -> Snapshot:
    """Of every stream, or of one series'. `now` is in epoch seconds."""
    if series is None:
        keys, offsets = registry.listing()
    else:
        keys = list(registry.streams_of[series])
        offsets = registry.offsets(keys)
    windows = window_reports(registry.memory, offsets)
    reports = blank_rows(STREAM_REPORT, len(keys))
    report_streams(registry.memory.words, offsets, float(now) * SECOND, reports)
    watch.fill_reports(registry.memory, offsets, reports)
    _mark_untestable(windows, reports)
    doubting.explain(registry, keys, offsets, reports, now)
    return Snapshot(keys, windows, queues.unmatched(registry), reports)


def _mark_untestable(windows: NDArray[np.void], reports: NDArray[np.void]) -> None:
    """Streams whose full windows cannot be tested, unless a longer one is on its way to that."""
    stream, reason = windows["stream"], windows["untestable"]
    full = windows["pairs"] + windows["set_aside_pairs"] == windows["window"]
    if not (stuck := (reason > TOO_FEW_PAIRS) & full).any():
        return
    needed = windows["pairs_needed"]
    will_do = (reason == TOO_FEW_PAIRS) | (needed > 0) & (needed <= windows["window"])
    hopeful = (reason == 0) | will_do & ~full
    stuck &= ~np.isin(stream, stream[hopeful]) & (reports["unjudged"][stream] == 0)
    causes = np.where(reason[stuck] == TOO_SHORT_FOR_OVERLAP, _TOO_SHORT, _TOO_FEW_EVENTS)
    reports["unjudged"][stream[stuck]] = causes


def pairs(registry: Registry, key: StreamKey) -> Pairs:
    memory, at = registry.memory, registry.owners[key]
    stream, rows = memory.view(Stream, at), dump_pairs(memory, at)
    # Not those that only the watch keeps.
    last = windows_of(memory, at)[-1]
    first = max(
        stream.floored,
        rows.count - (last.count if last.rule.size == stream.longest else stream.longest),
    )
    table = rows.table(PAIR)[:, first:]
    time, forecast, observed, basis = table[:PAIR]
    cycle = stream.c1, stream.c2, stream.c3
    interval = table[PAIR:].reshape(stream.pending.extra, len(time))  # even without any pair
    held = Pairs(
        time,
        _Ids(rows, first) if rows.ids else None,
        forecast,
        observed,
        basis if rows.has_basis(PAIR) else None,
        interval if len(interval) else None,
        climate.normal(*cycle, time) if any(cycle) else None,
    )
    return as_tested(memory, at, key, held)


def status(registry: Registry, key: StreamKey, now: float) -> StreamStatus:
    memory, at, held = registry.memory, registry.owners[key], pairs(registry, key)
    stream, siblings = memory.view(Stream, at), snapshot(registry, now, key.series)
    report = siblings.reports[siblings.streams.index(key)]
    unmatched = memory.view(Series, stream.series).unmatched
    pending: dict[Side, int] = {"forecast": stream.pending.count, "verification": unmatched.count}
    return StreamStatus(
        key,
        window_statuses(memory, at, key, held),
        pending,
        float(report["newest_time"]),
        report,
        held,
        {
            "forecast": _waiting(registry, stream.pending, bool(stream.pending.extra)),
            "verification": _waiting(registry, unmatched, False),
        },
        incidents(registry, key),
        siblings,
        stream.since if stream.since > -math.inf else math.nan,
        doubting.doubts(registry, key, held, now),
    )


def lacks_setting(registry: Registry, key: StreamKey, now: float) -> str:
    return doubting.lacks_setting(registry, key, pairs(registry, key), now)


def incidents(registry: Registry, key: StreamKey) -> list[Incident]:
    return watch.incidents_of(registry.memory, registry.owners[key], key.kind)


def retrace(registry: Registry, key: StreamKey, count: int) -> IncidentTrace:
    return watch.retrace(registry.memory, registry.owners[key], key.kind, count)


def window(registry: Registry, key: StreamKey, size: int) -> WindowStatus | None:
    statuses = window_statuses(registry.memory, registry.owners[key], key, pairs(registry, key))
    return next((each for each in statuses if each.report["window"] == size), None)


def _waiting(registry: Registry, queue: Queue, intervals: bool) -> list[Waiting]:
    rows = dump_queue(registry.memory, queue, _WAITING_SHOWN)
    records = zip(rows.table(RECORD).T.tolist(), rows.id_list(), strict=True)
    return [
        Waiting(row[0], case.decode(), math.nan, word=registry.words.get(row[1], "a word"))
        if is_word(row[1])
        else Waiting(row[0], case.decode(), row[1], row[RECORD] if intervals else None)
        for row, case in records
    ][::-1]


class _Ids(Sequence[str]):
    """Decoded only as they are asked for: a page shows a few of a million."""

    def __init__(self, rows: Rows, first: int) -> None:
        self._text, self._bounds = rows.ids, rows.text()[1][first:]

    def __len__(self) -> int:
        return len(self._bounds) - 1

    @overload
    def __getitem__(self, place: int) -> str: ...
    @overload
    def __getitem__(self, place: slice) -> list[str]: ...
    def __getitem__(self, place: int | slice) -> str | list[str]:
        starts, ends = self._bounds[:-1][place], self._bounds[1:][place]
        if not isinstance(place, slice):
            return self._text[starts:ends].decode()
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return [self._text[start:end].decode() for start, end in spans]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self[:] == list(other)
