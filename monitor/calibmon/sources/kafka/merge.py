"""Puts the partitions of a topic back into the order in which their messages were sent.

Without keys a revision may lie in another partition than what it revises, and a backlog is
fetched in no particular order. Timestamps decide between partitions, offsets within one.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from kafka import TopicPartition
from numpy.typing import NDArray

from calibmon.sources.kafka.chunks import Chunk, Messages, UnreadableError

UNPACKED_BYTES = 4 * 2**20  # of a topic, unless single batches are larger
_NEVER = np.iinfo(np.int64).max


class Lane:
    """What has been fetched of a partition and not yet passed on."""

    def __init__(self, partition: TopicPartition, offset: int) -> None:
        self.partition = partition
        self.fetched = self.unpacked = offset  # the next offset of each stage
        self.chunks: deque[Chunk] = deque()
        self.packed_bytes = 0
        self.messages = Messages()
        self._unpacked_bytes = 0

    @property
    def offset(self) -> int:
        """The first that has not been passed on."""
        return self.messages.offsets[0] if self.messages.offsets else self.unpacked

    def add(self, chunks: list[Chunk]) -> None:
        self.chunks.extend(chunks)
        self.packed_bytes += sum(chunk.size for chunk in chunks)
        self.fetched = chunks[-1].offset + 1

    def unpack(
        self, wanted: int, limit: int, skip: Callable[["Lane", Chunk, UnreadableError], None]
    ) -> None:
        while self.chunks and self._unpacked_bytes < wanted:
            chunk = self.chunks.popleft()
            self.packed_bytes -= chunk.size
            self.unpacked = chunk.offset + 1
            try:
                self._unpacked_bytes += chunk.unpack(self.messages, limit)
            except UnreadableError as error:
                skip(self, chunk, error)

    def pop(self, count: int) -> tuple[list[int], list[bytes | None]]:
        held = self.messages
        taken = held.offsets[:count], held.values[:count]
        held.drop(slice(count))
        self._unpacked_bytes = sum(map(len, filter(None, held.values))) + len(held.values)
        return taken


@dataclass(frozen=True, slots=True)
class Merged:
    values: list[bytes | None]
    partitions: NDArray[np.int64]
    offsets: NDArray[np.int64]


def merge(lanes: Sequence[Lane], more_to_come: Sequence[bool]) -> Merged:
    """Take the unpacked messages that nothing in a known backlog can precede."""
    # The running maximum keeps a partition's own order whatever its producers' clocks say.
    times = [np.maximum.accumulate(np.array(lane.messages.times, np.int64)) for lane in lanes]
    bounds = [t[-1] if len(t) else -_NEVER for t, m in zip(times, more_to_come, strict=True) if m]
    horizon = min(bounds, default=_NEVER)
    counts = [int(np.searchsorted(t, horizon, "right")) for t in times]
    taken = [lane.pop(count) for lane, count in zip(lanes, counts, strict=True)]
    order = np.concatenate([t[:n] for t, n in zip(times, counts, strict=True)]).argsort(stable=True)
    values = list(chain.from_iterable(values for _, values in taken))
    return Merged(
        list(map(values.__getitem__, order.tolist())),
        np.repeat([lane.partition.partition for lane in lanes], counts)[order],
        np.concatenate([np.array(offsets, np.int64) for offsets, _ in taken])[order],
    )
