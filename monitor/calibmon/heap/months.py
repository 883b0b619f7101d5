"""Stores a stream's monthly sums, and reads them together with its pairs.

The kernels' block is stored as it stands, in float64, so its layout must not change.
"""

from collections import Counter
from collections.abc import Sequence
from math import inf

import numpy as np
from numpy.typing import NDArray

from calibmon.heap.memory import Memory
from calibmon.heap.registry import Registry
from calibmon.model.records import Floats, StreamKey
from calibmon.results.periods import SUMS, Period, Stored, rivalry
from calibmon_kernels.layout import Stream
from calibmon_kernels.months import MONTHS_WORDS, NOTES, SUMS_WORDS, read_held

_LOST, _REOPENED, _GAP = range(NOTES, NOTES + 3)  # in the order of the kernels' `Notes`


def dump_months(memory: Memory, at: int) -> bytes:
    start = memory.view(Stream, at).months
    return memory.words[start : start + MONTHS_WORDS].astype("<f8").tobytes() if start else b""


def load_months(memory: Memory, at: int, saved: bytes, floor: float) -> None:
    """`floor` is the valid time of the last pair that has left, or −∞. Call it after the pairs."""
    if not saved and floor == -inf:
        return
    start = memory.allocate(MONTHS_WORDS)
    stream, block = memory.view(Stream, at), memory.words[start : start + MONTHS_WORDS]
    stream.months = start
    if saved:
        block[:] = np.frombuffer(saved, "<f8")
    else:  # an earlier release let those pairs go
        block[_LOST], block[_REOPENED] = floor, -inf
    if not stream.floored:
        months = block[:NOTES].view(SUMS)
        block[_REOPENED] = months["last"][months["pairs"] > 0].max(initial=-inf)


def months_since(saved: bytes, since: float) -> bytes:
    """Without the months that have a pair from before this valid time."""
    if not saved:
        return saved
    block = np.frombuffer(saved, "<f8").astype(np.float64)
    months = block[:NOTES].view(SUMS)
    dropped = (months["pairs"] > 0) & (months["first"] < since)
    block[_LOST] = months["last"][dropped].max(initial=block[_LOST])
    months[dropped] = 0
    if block[_LOST] < since and not months["pairs"].any():
        return b""
    if block[_GAP] <= block[_LOST]:
        block[_GAP:] = 0
    return block.astype("<f8").tobytes()


def stored(registry: Registry, keys: Sequence[StreamKey], periods: Sequence[Period]) -> Stored:
    memory, streams = registry.memory, registry.offsets(keys)
    held = np.stack([_read(memory, streams, period, 0)[0] for period in periods], axis=1)
    starts = memory.gather(streams, Stream.months)
    blocks = memory.words[starts[:, None] + np.arange(MONTHS_WORDS)]
    blocks[starts == 0] = 0

    models = Counter(map(rivalry, keys))
    rivals = [i for i, key in enumerate(keys) if models[rivalry(key)] > 1]
    counts = held["pairs"][rivals, 0].astype(np.int64)
    rows = _read(memory, streams[rivals], periods[0], counts.sum())[1]
    return Stored(
        keys,
        held,
        blocks[:, :NOTES].view(SUMS),
        np.where(starts, blocks[:, _LOST], -inf),
        memory.gather(streams, Stream.since).view(np.float64),
        dict(zip((keys[i] for i in rivals), np.split(rows, np.cumsum(counts)), strict=False)),
    )


def _read(
    memory: Memory, streams: NDArray[np.int64], period: Period, rows: int
) -> tuple[NDArray[np.void], Floats]:
    sums, scored = np.empty((len(streams), SUMS_WORDS)), np.empty((rows, 3))
    read_held(memory.words, streams, float(period.since), float(period.until), sums, scored)
    return sums.view(SUMS)[:, 0], scored
