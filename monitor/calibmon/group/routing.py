"""Which partition a series belongs to, and which partition's owner reads an input topic."""

import zlib
from collections.abc import Iterator

import numpy as np

from calibmon.group.messages import LARGEST_MESSAGE
from calibmon.model.records import Batch, Side, series_of
from calibmon.state.format import pack_batch

# One replica reads all of an input topic, since only so can its partitions be put in order.
# A topic that holds both sides counts as one of forecasts.
READS: dict[Side, int] = {"forecast": 0, "verification": 1}


def partition_of(series: str, partitions: int) -> int:
    """Stored state depends on this, so it can never change."""
    return zlib.crc32(series.encode()) % partitions


def route(batch: Batch, partitions: int) -> Iterator[tuple[int, bytes]]:
    """The batch as messages for the records topic. Each series keeps its order."""
    homes = [partition_of(series_of(target), partitions) for target in batch.targets]
    home = np.array(homes, np.int16)[batch.target]
    order = home.argsort(stable=True)
    used = sorted(set(homes))
    for partition, rows in zip(
        used, np.split(order, home[order].searchsorted(used))[1:], strict=True
    ):
        for message in _pack(batch.take(rows)):
            yield partition, message


def _pack(batch: Batch) -> Iterator[bytes]:
    message = pack_batch(batch)
    if len(message) <= LARGEST_MESSAGE:
        yield message
    else:
        for rows in np.array_split(np.arange(len(batch)), len(message) // LARGEST_MESSAGE + 1):
            yield from _pack(batch.take(rows))
