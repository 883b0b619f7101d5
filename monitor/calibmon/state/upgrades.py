"""Brings the state of release 0.1 forward. That of release 0.2 needs no change.

Release 0.1 named streams with float noise in their levels and thresholds, and rounded some leads
up. A checkpoint's `legacy` says that it gave the stream its name.
"""

from dataclasses import replace as replace_fields
from typing import Any

import numpy as np
from msgspec.structs import replace

from calibmon.engine.editing import with_records
from calibmon.heap.checkpoints import PAIR, RECORD, Rows, SeriesCheckpoint, StreamCheckpoint
from calibmon.heap.registry import Registry
from calibmon.heap.watch import LEAST_HORIZON
from calibmon.model.records import Batch, StreamKey, Target


def upgraded_settings(stored: dict[str, Any]) -> dict[str, Any]:
    """Release 0.1, which stored every key, had no watch to make a stream keep more pairs."""
    for monitor in stored.get("monitors", ()):
        if "ensemble" in monitor and max(monitor["windows"]) < LEAST_HORIZON:
            monitor["incidents"] = False
    return stored


def upgraded_series(series: SeriesCheckpoint) -> SeriesCheckpoint:
    may_have_twins = len(series.streams) > 1 and any(stream.legacy for stream in series.streams)
    return _merge_twins(series) if may_have_twins else series


def under_stored_names(batch: Batch, registry: Registry) -> Batch:
    """Lets a stream that release 0.1 has named go on getting its forecasts under that name."""
    find, names = registry.find, dict[Target, Target](registry.noisy.items())
    for key, former in (batch.formerly or {}).items() if registry.legacy else ():
        stored = find(former)
        if stored and stored in registry.legacy and not find(key):
            # With a stream at the next lead too, this one now gets that one's forecasts.
            further = 2 * (former.lead or 0) - (key.lead or 0)
            if not find(replace(former, lead=further)):
                names[key] = stored
    if not names:
        return batch
    return replace_fields(batch, targets=[names.get(target, target) for target in batch.targets])


def _merge_twins(series: SeriesCheckpoint) -> SeriesCheckpoint:
    """Make one of streams whose names differ only by float noise."""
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
    merged = with_records(twins[-1], len(order) > keep, pairs, pending, windows)
    return replace(merged, key=key, keep=keep, longest=0)


def _cases(rows: Rows, width: int) -> dict[bytes | float, int]:
    """The last row of each case."""
    names = zip(rows.id_list(), rows.table(width)[0].tolist(), strict=True)
    return {case or time: row for row, (case, time) in enumerate(names)}
