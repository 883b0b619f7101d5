"""Turns the fetched messages of partitions that share a decoder into batches for the engine."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from kafka import TopicPartition

from calibmon.config.settings import Settings
from calibmon.decode import (
    BoundedDecoder,
    Decoded,
    Decoder,
    Messages,
    RegistryDownError,
    TopicDecoder,
)
from calibmon.heap.record_batches import Values
from calibmon.model.records import Batch, Rejection, Side
from calibmon.sources.kafka.chunks import LARGEST_BATCH, Chunk, UnreadableError
from calibmon.sources.kafka.merge import Backlog, Merged, merge, unpack_some
from calibmon.sources.kafka.positions import Spans, position
from calibmon.sources.kafka.progress import Progress
from calibmon.telemetry import Telemetry

ASK_AGAIN_AFTER = 1.0  # seconds, while a schema registry is down
MOST_AT_ONCE = 100_000  # messages
_SLOW = 1.0  # seconds; after decoding for so long, it takes fewer at once
_HEADER_BYTES = 2 * 2**20  # of messages whose headers are read: two bytes can make a header

_Ends = dict[TopicPartition, tuple[int, int]]  # the next offset, and the epoch of the one before it


@dataclass(frozen=True, slots=True)
class Piece:
    side: Side  # as `KafkaSettings.side_of` gives it; the batch may hold both
    batch: Batch
    positions: dict[str, str]  # to be saved with the batch
    origin: Callable[[int], str]  # of a row


class TopicFeed:
    """It decodes a little at a time, so that costly messages hold up no other topic for long."""

    def __init__(
        self, side: Side, settings: Callable[[], Settings], telemetry: Telemetry, spans: Spans
    ) -> None:
        self.side = side
        self.backlogs: dict[TopicPartition, Backlog] = {}
        self.progress: defaultdict[TopicPartition, Progress] = defaultdict(Progress)
        self.trouble: str | None = None  # why messages wait undecoded
        self._settings, self._telemetry, self._spans = settings, telemetry, spans
        self._decoder: tuple[Settings, BoundedDecoder] | None = None
        self._merged_up_to: dict[TopicPartition, int] = {}
        # Messages that are merged but not decoded, and where each partition stands after them.
        self._undecoded: tuple[Merged, _Ends] | None = None
        self._at_once = MOST_AT_ONCE
        self._ask_at = 0.0

    @property
    def has_work(self) -> bool:
        """Whether it holds messages that it can decode now."""
        holds = self._undecoded or any(b.offset < b.fetched for b in self.backlogs.values())
        return bool(holds) and not self.trouble

    @property
    def is_midway(self) -> bool:
        """Whether the next call of `next` has work whatever is fetched until then."""
        return self._undecoded is not None and not self.trouble

    def next(self) -> Piece | None:
        """The first call gives every partition's position."""
        self._undecoded = self._undecoded or self._merge()
        if not self._undecoded or (began := time.monotonic()) < self._ask_at:
            return None
        merged, ends = self._undecoded
        decoder = self._current_decoder(next(iter(self.backlogs)).topic)
        first = merged[: self._at_once]
        if "headers" in decoder.wants:
            first = first[: int(first.messages.sizes().cumsum().searchsorted(_HEADER_BYTES)) + 1]
        try:
            decoded = decoder.attempt(self._messages(first, decoder))
        except RegistryDownError as error:
            # A registry that hangs must leave the other feeds most of the time.
            now, self.trouble = time.monotonic(), str(error)
            self._ask_at = now + max(ASK_AGAIN_AFTER, 2 * (now - began))
            return None
        self.trouble = None
        if decoded is None:
            self._at_once = max(1, len(first) // 4)
            return None
        if time.monotonic() > began + _SLOW:
            self._at_once = max(1, len(first) // 2)
        else:
            self._at_once = min(MOST_AT_ONCE, self._at_once + self._at_once // 2 + 1)
        if len(first) < len(merged):
            self._undecoded = merged[len(first) :], ends
            return self._piece(first, decoded, self._ends_of(first))
        self._undecoded = None
        return self._piece(first, decoded, ends)

    def _merge(self) -> tuple[Merged, _Ends] | None:
        backlogs = list(self.backlogs.values())
        if all(self._merged_up_to.get(b.partition) == b.fetched for b in backlogs):
            return None
        limit = max(LARGEST_BATCH, 2 * self._settings().limits.max_body_bytes)
        unpack_some(backlogs, limit, self._skip)
        merged, ends = merge(backlogs), _Ends()
        for partition, backlog in self.backlogs.items():
            if self._merged_up_to.get(partition) != (offset := backlog.offset):
                self._merged_up_to[partition] = offset
                ends[partition] = offset, backlog.epoch
        return (merged, ends) if ends else None

    def _ends_of(self, part: Merged) -> _Ends:
        """In the middle of a merge, where the leaders' epochs are no longer known."""
        partitions = list(self.backlogs)
        last = dict(zip(part.sources.tolist(), part.messages.offsets.tolist(), strict=True))
        return {partitions[source]: (offset + 1, -1) for source, offset in last.items()}

    def _messages(self, merged: Merged, decoder: BoundedDecoder) -> Messages:
        topics, found, wants = [p.topic for p in self.backlogs], merged.messages, decoder.wants
        return Messages(
            found.values() if isinstance(decoder, TopicDecoder) else Values(found),
            found.keys() if "keys" in wants else None,
            found.headers() if "headers" in wants else None,
            found.times if "timestamps" in wants else None,
            list(map(topics.__getitem__, merged.sources.tolist())) if "topics" in wants else None,
        )

    def _piece(self, merged: Merged, decoded: Decoded, ends: _Ends) -> Piece:
        # Only these are kept, so that a piece that waits for the engine keeps no message alive.
        partitions, sources, offsets = list(self.backlogs), merged.sources, merged.messages.offsets
        origins = decoded.origins

        def place(message: int, record: int) -> str:
            return f"{_place(partitions[sources[message]], offsets[message])}, record {record}"

        self._telemetry.reject_all(decoded.rejections, lambda r: place(r.message_index, r.index))
        self._telemetry.decoded(decoded.counts)
        positions: dict[str, str] = {}
        for partition, (offset, epoch) in ends.items():
            positions |= position(partition, self._spans[partition], offset, epoch)
            self.progress[partition].passed_on(offset)
        return Piece(
            self.side,
            decoded.batch,
            positions,
            lambda row: place(*np.ravel(origins(np.array([row]))).tolist()),
        )

    def _current_decoder(self, topic: str) -> BoundedDecoder:
        settings = self._settings()  # another object after each reload
        if not self._decoder or self._decoder[0] is not settings:
            assert settings.kafka
            inputs = settings.kafka.inputs_of(topic)
            made = (
                TopicDecoder(settings, inputs)
                if inputs
                else Decoder(settings, self.side, compiled=True)
            )
            self._decoder = settings, made
        return self._decoder[1]

    def _skip(self, partition: TopicPartition, chunk: Chunk, error: UnreadableError) -> None:
        self._telemetry.reject(
            Rejection(self.side, error.reason, str(error), 0),
            f"{_place(partition, chunk.first)} to {chunk.offset}",
        )


def _place(partition: TopicPartition, offset: int) -> str:
    return f"topic {partition.topic}, partition {partition.partition}, offset {offset}"
