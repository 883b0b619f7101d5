"""Changes to what a series holds. They are made to its checkpoint, which is then loaded again."""

from collections.abc import Collection, Mapping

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
from calibmon.heap.months import months_since
from calibmon.model.outcomes import class_value, is_word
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
    return replace(fresh, since=since, months=months_since(stream.months, since))


def recode(series: SeriesCheckpoint, outcomes: Mapping[str, float]) -> SeriesCheckpoint:
    """Words that were stored before `outcomes` gave them a number get that number."""
    if not outcomes:
        return series
    words = {*outcomes, *(stream.key.category or "" for stream in series.streams)}
    numbers = {class_value(word, {}): class_value(word, outcomes) for word in words}

    def recoded(rows: Rows, width: int) -> Rows:
        column = width - 2  # the verification stands before the basis
        if not (rows.count and is_word(rows.column(column)).any()):
            return rows
        columns = np.frombuffer(rows.columns, "<f8").reshape(-1, rows.count).copy()
        columns[column] = [numbers.get(x, x) if is_word(x) else x for x in columns[column].tolist()]
        return replace(rows, columns=columns.tobytes())

    return replace(
        series,
        unmatched=recoded(series.unmatched, RECORD),
        served=recoded(series.served, RECORD),
        streams=[replace(each, pairs=recoded(each.pairs, PAIR)) for each in series.streams],
    )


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
