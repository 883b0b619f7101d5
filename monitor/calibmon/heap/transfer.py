"""Takes checkpoints of series, and brings them back under the settings then in force."""

import math
import time
from collections.abc import Callable

import numpy as np

from calibmon.config.monitors import MonitorSettings
from calibmon.heap.checkpoints import (
    PAIR,
    RECORD,
    OddityCounts,
    Rows,
    SeriesCheckpoint,
    StreamCheckpoint,
)
from calibmon.heap.intake import join
from calibmon.heap.memory import Memory
from calibmon.heap.months import dump_months, load_months
from calibmon.heap.registry import Registry
from calibmon.heap.stored_watch import RHYTHM, dump_watch, load_rhythm, load_watch
from calibmon.heap.window_state import TREE_WORDS, dump_windows, load_windows
from calibmon.model.records import Batch, StreamKey
from calibmon_kernels import cases, pairs, storage
from calibmon_kernels.layout import (
    NEAREST_WORDS,
    SERIES_RHYTHM,
    STREAM_RHYTHM,
    Case,
    Queue,
    Series,
    Stream,
    Tally,
)
from calibmon_kernels.watch.horizon import WATCHED_FROM

# In words, and generous: a case apart from its id's text.
_CASE_WORDS = 2 * Case.WORDS + NEAREST_WORDS


def dump(registry: Registry, name: str) -> SeriesCheckpoint:
    memory = registry.memory
    series = memory.view(Series, -registry.owners[name])
    readings = registry.readings.get(name)
    return SeriesCheckpoint(
        name,
        dump_queue(memory, series.unmatched),
        dump_queue(memory, series.served),
        series.forgotten,
        [_dump_stream(registry, key) for key in registry.streams_of[name]],
        _counts(series.overwritten),
        last_record=series.last_record,
        evicted=series.unmatched.evicted,
        mature=series.mature if name in registry.maturity else None,
        readings=np.array([readings.times, readings.values], "<f8").tobytes() if readings else b"",
        readings_floor=-math.inf if readings is None else readings.floor,
        rhythm=RHYTHM.dump(memory.words, SERIES_RHYTHM - registry.owners[name]),
    )


def dump_pairs(memory: Memory, at: int) -> Rows:
    stream = memory.view(Stream, at)
    shape = PAIR + stream.pending.extra, stream.end - stream.first
    return _dump_rows(memory, storage.dump_pairs, at, shape, PAIR)


def dump_queue(memory: Memory, queue: Queue, newest: int | None = None) -> Rows:
    """All its records, or so many of the newest, in order of arrival."""
    start, count = queue.oldest, queue.count
    if newest and newest < count:
        start, count = queue.newest, newest
        for _ in range(newest - 1):
            start = memory.view(Case, start).older
    return _dump_rows(memory, storage.dump_queue, start, (RECORD + queue.extra, count), RECORD)


def _dump_stream(registry: Registry, key: StreamKey) -> StreamCheckpoint:
    memory, at = registry.memory, registry.owners[key]
    stream, fields = memory.view(Stream, at), dump_watch(memory, at)
    return StreamCheckpoint(
        key,
        stream.keep,
        bool(stream.floored),
        stream.last_pair,
        dump_pairs(memory, at),
        dump_queue(memory, stream.pending),
        dump_windows(memory, at),
        last_record=stream.last_record,
        since=stream.since,
        overwritten=_counts(stream.overwritten),
        mistimed=_counts(stream.mistimed),
        mistimed_by=stream.mistimed_by,
        longest=stream.longest,
        legacy=key in registry.legacy,
        evicted=stream.pending.evicted,
        watch_fields=fields,
        accepted="Horizon.accepted" in fields,
        rhythm=RHYTHM.dump(memory.words, at + STREAM_RHYTHM),
        months=dump_months(memory, at),
    )


def _counts(tally: Tally) -> OddityCounts:
    return tally.total, tally.odd, tally.seen


def _dump_rows(
    memory: Memory, kernel: Callable[..., int], at: int, shape: tuple[int, int], width: int
) -> Rows:
    if not shape[1]:
        return Rows()
    table, named = np.empty(shape), np.empty(shape[1], np.int64)
    if not (size := kernel(memory.words, at, table, named)):
        return Rows.of(table, width)
    text, bounds = np.empty(size, np.uint8), np.empty(shape[1] + 1, np.int64)
    storage.dump_ids(memory.words, named, text, bounds)
    return Rows.of(table, width, text[: bounds[-1]].tobytes(), np.diff(bounds))


def load(registry: Registry, saved: SeriesCheckpoint, monitor: MonitorSettings) -> None:
    at = registry.open_series(saved.name, monitor)
    series = registry.memory.view(Series, at)
    series.forgotten = series.newest = saved.forgotten
    series.overwritten = Tally(*saved.overwritten)
    series.unmatched.evicted = saved.evicted
    if not math.isnan(saved.last_record):
        series.last_record = saved.last_record
    if monitor.maturity and saved.mature is not None:
        series.mature = saved.mature
    if (readings := registry.readings.get(saved.name)) is not None:
        times, values = np.frombuffer(saved.readings, "<f8").astype(float).reshape(2, -1)
        readings.times.frombytes(times.tobytes())
        readings.values.frombytes(values.tobytes())
        readings.floor = saved.readings_floor
    del series  # the heap cannot grow while a view of it lives
    RHYTHM.load(registry.memory.words, at + SERIES_RHYTHM, saved.rhythm)
    unmatched, near = saved.unmatched, None
    if (rule := monitor.join) and rule.step and not rule.aggregate:
        unmatched, near = _split_off_near(saved.name, unmatched, rule.step, rule.tolerance or 0)
    _load_queue(registry, at, cases.UNMATCHED, unmatched)
    _load_queue(registry, at, cases.SERVED, saved.served)
    for stream in saved.streams:
        _load_stream(registry, stream, monitor.for_stream(stream.key))
    if near:
        join(registry, near, np.array([-at]), time.time())


def _split_off_near(name: str, unmatched: Rows, step: int, tolerance: int) -> tuple[Rows, Batch]:
    """Verifications that came before there was this rule, and that it brings to a step."""
    times, values = unmatched.table(RECORD)[:2]
    off = np.minimum(times % step, -times % step)
    near = (off > 0) & (off <= tolerance) & (np.diff(unmatched.text()[1]) == 0)
    batch = Batch([name], np.zeros(near.sum(), np.int32), times[near], values[near])
    return unmatched.take(np.flatnonzero(~near), RECORD), batch


def _load_queue(registry: Registry, owner: int, state: int, rows: Rows) -> None:
    if rows.count:
        registry.expect_cases(rows.count)
        registry.memory.make_room(rows.count * _CASE_WORDS + len(rows.ids))
        storage.load_queue(registry.memory.words, owner, state, rows.table(RECORD), *rows.text())


def _load_stream(registry: Registry, saved: StreamCheckpoint, monitor: MonitorSettings) -> None:
    memory, rows = registry.memory, saved.pairs
    longest = saved.longest or saved.keep
    at = registry.open_stream(saved.key, monitor, saved.keep, longest, saved.legacy)
    _load_queue(registry, at, cases.PENDING, saved.pending)
    table, (text, bounds) = rows.table(PAIR), rows.text()
    held, floored = rows.count - saved.floored, saved.floored
    if floored and memory.view(Stream, at).keep > saved.keep:  # there is room for older pairs again
        table, bounds, floored = np.ascontiguousarray(table[:, 1:]), bounds[1:], False
    # Forecasts that still wait will need their columns too.
    if rows.ids or saved.pending.ids:
        registry.widen(at, pairs.CASE + 1)
        registry.expect_cases(rows.count)
    elif rows.has_basis(PAIR) or saved.pending.has_basis(RECORD):
        registry.widen(at, pairs.BASIS + 1)

    load_windows(memory, at, monitor.windows, saved.windows, held)
    in_windows = sum(min(size, held) for size in monitor.windows)
    per_row = 2 * pairs.WIDEST + (_CASE_WORDS if rows.ids else 0)
    memory.make_room(rows.count * per_row + len(rows.ids) + in_windows * TREE_WORDS)
    stream = memory.view(Stream, at)
    stream.floored, stream.last_pair, stream.since = floored, saved.last_pair, saved.since
    # Release 0.1 did not note it, and it must not seem longer ago than it was.
    stream.last_record = time.time() if math.isnan(saved.last_record) else saved.last_record
    stream.overwritten, stream.mistimed = Tally(*saved.overwritten), Tally(*saved.mistimed)
    stream.mistimed_by = saved.mistimed_by
    stream.pending.evicted += saved.evicted
    storage.load_pairs(memory.words, at, table, text, bounds)
    del stream
    load_months(memory, at, saved.months, rows.column(0)[0] if saved.floored else -math.inf)
    load_rhythm(memory, at, saved.rhythm, table[0])
    if monitor.incidents and (saved.watch or saved.watch_fields or held >= WATCHED_FROM):
        load_watch(memory, at, saved.watch_fields, saved.watch, table[0].max(initial=-math.inf))
