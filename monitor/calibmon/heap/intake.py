"""Hands a batch to the compiled join, in one call."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibmon.heap.dating import date_alerts
from calibmon.heap.indexing import consider_index
from calibmon.heap.registry import Registry
from calibmon.model.outcomes import is_word
from calibmon.model.records import LARGEST_VALUE, Batch, Floats, Side
from calibmon.results.snapshot import TRACE
from calibmon_kernels import pairs
from calibmon_kernels.join import apply
from calibmon_kernels.layout import INTERVAL_WORDS, LONGEST_ID, Series, Stream

_TRACE_ROWS = 65_536


@dataclass(frozen=True)
class Joined:
    # The rows that showed a verification not to fit its forecast: its value, or infinity if the
    # forecast is dated far ahead.
    misfits: dict[int, float]
    trace: NDArray[np.void]
    pairs: int  # new ones
    revised: dict[Side, int]


def join(
    registry: Registry,
    batch: Batch,
    owners: NDArray[np.int64],
    now: float,
    trace: bool = False,
    releasing: bool = False,
) -> Joined:
    """`owners` are those of the batch's targets, from `Registry.admit`.

    With `releasing`, the rows are waiting forecasts that have become mature.
    """
    date_alerts(registry)
    memory, rows = registry.memory, len(batch)
    order = np.arange(rows) if trace else _by_series(registry, owners, batch.target)
    owner = owners[batch.target[order]]
    time, value = _taken(batch.time, order), _taken(batch.value, order)
    basis = np.full(rows, np.nan) if batch.basis is None else _taken(batch.basis, order)
    interval = _intervals(registry, batch, owners, order)
    text, bounds = _encode(batch.ids, order)
    # Sources check this. It is checked again because the kernels would run wild otherwise.
    timeless = ~np.isfinite(time) & ((owner > 0) & ~np.isnan(value) | (bounds[1:] == bounds[:-1]))
    too_large = (np.abs(value) > LARGEST_VALUE) & ~(is_word(value) & (owner <= 0))
    if timeless.any() or too_large.any() or np.isinf(value).any():
        raise ValueError("a batch holds a record without a time, or with too large a value")

    if batch.basis is not None:
        _widen(registry, owner[~np.isnan(basis)], pairs.BASIS + 1)
    if len(text):
        _widen(registry, owner[bounds[1:] > bounds[:-1]], pairs.CASE + 1)
    registry.expect_cases(rows)
    memory.header.now, memory.header.new_pairs, memory.header.releasing = now, 0, releasing
    memory.scatter(-owners[owners < 0], Series.last_record, np.array(now, float).view(np.int64))
    memory.header.revised_forecasts = memory.header.revised_verifications = 0
    refused = np.full(rows, np.nan)
    buffer, traced, done = np.empty(_TRACE_ROWS * trace, TRACE), [np.empty(0, TRACE)], 0
    columns = owner, time, value, basis, interval, text, bounds
    while done < rows:
        memory.make_room()  # the kernel returns early when the heap is full
        memory.header.traced = 0
        done = apply(memory.words, done, *columns, refused, buffer)
        registry.evidence.empty_heap()
        if series := memory.header.wants_index:
            memory.header.wants_index = 0
            streams = registry.offsets(registry.streams_of[registry.name_at[series]])
            consider_index(memory, series, streams)
        if trace:
            traced.append(buffer[: memory.header.traced].copy())

    wrong = np.flatnonzero(~np.isnan(refused))
    values = dict(sorted(zip(order[wrong].tolist(), refused[wrong].tolist(), strict=True)))
    header = memory.header
    return Joined(
        values,
        _number_streams(registry, np.concatenate(traced)) if trace else buffer,
        header.new_pairs,
        {"forecast": header.revised_forecasts, "verification": header.revised_verifications},
    )


def _intervals(
    registry: Registry, batch: Batch, owners: NDArray[np.int64], order: NDArray[np.intp]
) -> Floats:
    """The batch's `interval`, in this order. It has no columns if no stream is of intervals."""
    needs = owners > 0
    needs[needs] = registry.memory.gather(owners[needs], Stream.columns) > pairs.UPPER
    if not needs.any():
        return np.empty((INTERVAL_WORDS, 0))
    shape = INTERVAL_WORDS, len(batch)
    interval = np.full(shape, np.nan) if batch.interval is None else batch.interval
    sound = (batch.value <= interval[0]) & (interval[0] <= LARGEST_VALUE) | np.isnan(batch.value)
    if not sound[needs[batch.target]].all():
        raise ValueError("a batch holds an interval whose bounds are missing or crossed")
    return np.ascontiguousarray(interval[:, order], np.float64)


def _by_series(
    registry: Registry, owners: NDArray[np.int64], target: NDArray[np.int32]
) -> NDArray[np.intp]:
    """An order that brings each series' rows together, so that its state is fetched only once.

    The result stays the same: a series' rows keep their order, and series do not affect each other.
    """
    series = registry.series_offsets(owners)
    # NumPy sorts 16 bits in linear time. Series that share them merely stay interleaved.
    return np.argsort((series % 65_521).astype(np.uint16)[target], kind="stable")


def _taken(column: Floats, order: NDArray[np.intp]) -> Floats:
    """The column in this order, as the one array type that the kernel is compiled for."""
    return column[order].astype(np.float64, copy=False)


def _encode(
    ids: list[str] | None, order: NDArray[np.intp]
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    rows = len(order)
    bounds, text = np.zeros(rows + 1, np.int64), b""
    if ids:
        encoded = list(map(str.encode, map(ids.__getitem__, order.tolist())))
        lengths = np.fromiter(map(len, encoded), np.int64, rows)
        if lengths.max() > LONGEST_ID:
            raise ValueError(f"an id is longer than {LONGEST_ID} bytes")
        np.cumsum(lengths, out=bounds[1:])
        text = b"".join(encoded)
    return np.frombuffer(text, np.uint8), bounds


def _widen(registry: Registry, owners: NDArray[np.int64], columns: int) -> None:
    streams = owners[owners > 0]
    for at in np.unique(streams[registry.memory.gather(streams, Stream.columns) < columns]):
        registry.widen(int(at), columns)


def _number_streams(registry: Registry, trace: NDArray[np.void]) -> NDArray[np.void]:
    """The kernel names streams by their offsets, and readers by their place in the snapshot."""
    offsets = registry.listing()[1]
    order = np.argsort(offsets)
    trace["stream"] = order[np.searchsorted(offsets[order], trace["stream"])]
    return trace
