"""Changes to what a series holds. They are made to its checkpoint, which is then loaded again."""

from collections.abc import Collection

import numpy as np
from msgspec.structs import replace

from calibmon.heap.checkpoints import (
    PAIR,
    RECORD,
    Rows,
    SeriesCheckpoint,
    StreamCheckpoint,
    WindowCheckpoint,
)
from calibmon.model.records import StreamKey


def reset(series: SeriesCheckpoint, keys: Collection[StreamKey], since: float) -> SeriesCheckpoint:
    """These streams forget what was valid before a time, and all that they made of it."""
    streams = [_reset(each, since) if each.key in keys else each for each in series.streams]
    return replace(series, streams=streams)


def _reset(stream: StreamCheckpoint, since: float) -> StreamCheckpoint:
    pairs, pending = (
        rows.take(np.flatnonzero(rows.table(width)[0] >= since), width)
        for rows, width in ((stream.pairs, PAIR), (stream.pending, RECORD))
    )
    floored = stream.floored and pairs.count == stream.pairs.count
    # The counts of alerts go on, since they are exported as counters.
    windows = [
        WindowCheckpoint(w.size, w.count, 0, w.warnings_raised, w.criticals_raised, b"", 0)
        for w in stream.windows
    ]
    fresh = _with_records(stream, floored, pairs, pending, windows)
    return replace(fresh, since=since)


def merge_twins(series: SeriesCheckpoint) -> SeriesCheckpoint:
    """Make one of streams whose names differ only by float noise, as release 0.1 kept them."""
    if len(series.streams) < 2 or not any(stream.legacy for stream in series.streams):
        return series
    twins: dict[StreamKey, list[StreamCheckpoint]] = {}
    for stream in series.streams:
        twins.setdefault(stream.key.canonical(), []).append(stream)
    streams = [_merge(key, each) if each[1:] else each[0] for key, each in twins.items()]
    return replace(series, streams=streams)


def _merge(key: StreamKey, twins: list[StreamCheckpoint]) -> StreamCheckpoint:
    """Where several have a case, that of the last to get a pair stands."""
    twins = sorted(twins, key=lambda stream: np.nan_to_num(stream.last_pair))
    held = [s.pairs.take(np.arange(s.floored, s.pairs.count), PAIR) for s in twins]
    pairs = Rows.concatenate(held, PAIR)
    pending = Rows.concatenate([stream.pending for stream in twins], RECORD)

    paired, times, ids = _cases(pairs, PAIR), pairs.table(PAIR)[0], pairs.id_list()
    order = sorted(paired.values(), key=lambda row: (times[row], ids[row]))
    keep = max(stream.keep for stream in twins)
    pairs = pairs.take(np.array(order[-keep - 1 :], np.intp), PAIR)
    waiting = [row for case, row in _cases(pending, RECORD).items() if case not in paired]
    pending = pending.take(np.array(waiting, np.intp), RECORD)
    windows = [replace(window, count=window.size) for window in twins[-1].windows]
    merged = _with_records(twins[-1], len(order) > keep, pairs, pending, windows)
    return replace(merged, key=key, keep=keep, longest=0)


def _cases(rows: Rows, width: int) -> dict[bytes | float, int]:
    """The last row of each case."""
    names = zip(rows.id_list(), rows.table(width)[0].tolist(), strict=True)
    return {case or time: row for row, (case, time) in enumerate(names)}


def _with_records(
    old: StreamCheckpoint,
    floored: bool,
    pairs: Rows,
    pending: Rows,
    windows: list[WindowCheckpoint],
) -> StreamCheckpoint:
    """Whatever else was derived from the old records is left out, and so starts afresh."""
    return StreamCheckpoint(
        old.key,
        old.keep,
        floored,
        old.last_pair,
        pairs,
        pending,
        windows,
        last_record=old.last_record,
        longest=old.longest,
        legacy=old.legacy,
    )
