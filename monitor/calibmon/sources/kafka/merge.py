"""Puts partitions back into the order in which their messages were sent.

Without keys a revision may lie in another partition than what it revises, and a backlog is
fetched in no particular order. Timestamps decide between partitions, offsets within one.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
from kafka import TopicPartition
from numpy.typing import NDArray

from calibmon.heap.record_batches import NO_MESSAGES, Unpacked
from calibmon.sources.kafka.chunks import Chunk, UnreadableError, unpack

UNPACKED_BYTES = 4 * 2**20  # of all the backlogs of a merge, unless single batches are larger
# Beyond this, a partition stays packed until it is its turn. Else each could hold a large batch.
MOST_UNPACKED = 32 * 2**20
# Seconds for which a broker's word that a partition holds nothing more is still taken as true.
# It spans two fetches of an idle partition, so that no message waits while all brokers answer.
TRUSTED_FOR = 0.5
_NEVER = np.iinfo(np.int64).max
_LONGEST_PAUSE = 1023  # milliseconds, as far as `_keys` tells pauses apart


class Backlog:
    """What has been fetched of a partition and not yet passed on."""

    def __init__(self, partition: TopicPartition, offset: int, epoch: int = -1) -> None:
        self.partition = partition
        self.fetched = self._unpacked = offset  # the next offset of each stage
        self.chunks: deque[Chunk] = deque()
        self.packed_bytes = 0
        self.messages = NO_MESSAGES
        self.last_time = 0  # the timestamp of the last message passed on
        # When the partition was last seen to end at `fetched`; None while it is known to go on.
        self.complete_at: float | None = -math.inf
        # The leader's epoch and the time of arrival, each with the offset from which it applies.
        self._epochs = deque([(-1, epoch)])
        self._arrivals: deque[tuple[int, float]] = deque()

    @property
    def offset(self) -> int:
        """The offset of the first message that has not been passed on."""
        return int(self.messages.offsets[0]) if len(self.messages) else self._unpacked

    @property
    def epoch(self) -> int:
        """The epoch of the leader that wrote the last message passed on."""
        offset = self.offset
        return next(epoch for first, epoch in reversed(self._epochs) if first < offset)

    @property
    def next_time(self) -> int:
        """The timestamp of the first message that has not been passed on, if one has come."""
        if len(self.messages):
            return int(self.messages.times[0])
        batch = next((chunk.batch for chunk in self.chunks if chunk.batch is not None), None)
        return int(getattr(batch, "first_timestamp", -_NEVER))

    def add(self, chunks: list[Chunk], arrived: float) -> None:
        self._arrivals.append((self.fetched, arrived))
        for chunk in chunks:
            self.packed_bytes += chunk.size
            if chunk.epoch != self._epochs[-1][1]:
                self._epochs.append((chunk.first, chunk.epoch))
        self.chunks.extend(chunks)
        self.fetched = chunks[-1].offset + 1

    def unpack(
        self, wanted: int, limit: int, skip: Callable[[Chunk, UnreadableError], None]
    ) -> None:
        if self.chunks and (wanted := wanted - int(self.messages.sizes().sum())) > 0:
            more = unpack(self._take_chunks(), wanted, limit, skip)
            self.messages = Unpacked.join([self.messages, more])

    def arrived_by(self, moment: float) -> int:
        """How many of `messages` had arrived by that moment."""
        later = next((first for first, arrived in self._arrivals if arrived > moment), None)
        return (
            len(self.messages) if later is None else int(self.messages.offsets.searchsorted(later))
        )

    def drop(self, count: int) -> None:
        if count:
            self.last_time = int(self.messages.times[count - 1])
        self.messages = self.messages[count:]
        offset = self.offset
        for marks in (self._epochs, self._arrivals):
            while len(marks) > 1 and marks[1][0] < offset:
                marks.popleft()

    def _take_chunks(self) -> Iterator[Chunk]:
        while self.chunks:
            chunk = self.chunks.popleft()
            self.packed_bytes -= chunk.size
            self._unpacked = chunk.offset + 1
            yield chunk


@dataclass(frozen=True, slots=True)
class Merged:
    messages: Unpacked
    sources: NDArray[np.intp]  # the place of each message's backlog

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, which: slice) -> "Merged":
        return Merged(self.messages[which], self.sources[which])


def unpack_some(
    backlogs: Sequence[Backlog],
    limit: int,
    skip: Callable[[TopicPartition, Chunk, UnreadableError], None],
) -> None:
    """Enough for a merge. No batch may unpack to more than `limit` bytes."""
    share = UNPACKED_BYTES // max(1, sum(b.offset < b.fetched for b in backlogs))
    held = sum(int(b.messages.sizes().sum()) for b in backlogs)
    has_the_oldest = False
    for backlog in sorted(backlogs, key=attrgetter("next_time")):
        if held <= MOST_UNPACKED or not has_the_oldest:
            before = int(backlog.messages.sizes().sum())
            backlog.unpack(share, limit, partial(skip, backlog.partition))
            held += int(backlog.messages.sizes().sum()) - before
        has_the_oldest |= len(backlog.messages) > 0


def merge(backlogs: Sequence[Backlog]) -> Merged:
    """Takes, oldest first, the unpacked messages that are older than any still to come."""
    # The running maximum keeps a partition's own order whatever its producers' clocks say.
    times = [np.maximum.accumulate(backlog.messages.times) for backlog in backlogs]
    # A partition that has gone silent, as while its leader moves, may have been written to since.
    seen = [b.complete_at for b in backlogs if b.complete_at is not None and len(backlogs) > 1]
    trusted_until = min(seen, default=math.inf) + TRUSTED_FOR
    horizon, counts = _NEVER, []
    for backlog, own in zip(backlogs, times, strict=True):
        counts.append(count := backlog.arrived_by(trusted_until))
        if count < len(own):
            horizon = min(horizon, own[count])
        elif backlog.chunks or backlog.complete_at is None:
            horizon = min(horizon, own[-1] if count else backlog.next_time)
    counts = [
        int(own[:count].searchsorted(horizon, "right"))
        for own, count in zip(times, counts, strict=True)
    ]
    keys = [_keys(t[:n], b.last_time) for b, t, n in zip(backlogs, times, counts, strict=True)]
    order = np.concatenate(keys).argsort(stable=True)
    messages = Unpacked.join([b.messages[:n] for b, n in zip(backlogs, counts, strict=True)])[order]
    # Small messages take many times their size once they are objects.
    room = int(messages.sizes().cumsum().searchsorted(2 * UNPACKED_BYTES)) + 1
    sources = np.repeat(np.arange(len(backlogs)), counts)[order[:room]]
    for backlog, count in zip(backlogs, np.bincount(sources, minlength=len(counts)), strict=True):
        backlog.drop(count)
    return Merged(messages[:room], sources)


def _keys(times: NDArray[np.int64], last: int) -> NDArray[np.int64]:
    """To sort by: the timestamp, and then the pause that the partition made before it.

    A producer without keys stays with one partition for a while. So of two partitions with
    messages in the same millisecond, the one that was in use just before has the earlier ones.
    """
    most = _NEVER // (_LONGEST_PAUSE + 1)
    times = np.append(last, times).clip(-most, most)
    pauses = np.diff(times).clip(0, _LONGEST_PAUSE)
    keys: NDArray[np.int64] = np.maximum.accumulate(times[1:] * (_LONGEST_PAUSE + 1) + pauses)
    return keys
