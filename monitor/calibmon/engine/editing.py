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
    fresh = with_records(stream, floored, pairs, pending, windows)
    return replace(fresh, since=since)


def with_records(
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
