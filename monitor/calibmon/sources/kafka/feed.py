"""The partitions whose messages are decoded alike, from their backlogs to a batch."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from kafka import TopicPartition

from calibmon.config.settings import Settings
from calibmon.decode import Decoder, Messages, RegistryDownError, TopicDecoder
from calibmon.heap.record_batches import Values
from calibmon.model.records import Batch, Rejection, Side
from calibmon.sources.kafka.chunks import LARGEST_BATCH, Chunk, UnreadableError
from calibmon.sources.kafka.merge import UNPACKED_BYTES, Backlog, Merged, merge
from calibmon.sources.kafka.positions import Spans, position
from calibmon.telemetry import Telemetry

ASK_AGAIN_AFTER = 1.0  # seconds, while a schema registry is down


@dataclass(frozen=True, slots=True)
class Piece:
    side: Side  # as `KafkaSettings.side_of` gives it; the batch may hold both
    batch: Batch
    positions: dict[str, str]  # to be saved with the batch
    origin: Callable[[int], str]  # of a row


class TopicFeed:
    def __init__(
        self, side: Side, settings: Callable[[], Settings], telemetry: Telemetry, spans: Spans
    ) -> None:
        self.backlogs: dict[TopicPartition, Backlog] = {}
        self.trouble: str | None = None  # why messages wait undecoded
        self._side, self._settings, self._telemetry, self._spans = side, settings, telemetry, spans
        self._decoder: tuple[Settings, Decoder | TopicDecoder] | None = None
        self._told: dict[TopicPartition, int] = {}
        self._undecoded: tuple[Merged, dict[str, str]] | None = None
        self._ask_at = 0.0

    def next(self) -> Piece | None:
        """The first call gives every partition's position."""
        self._undecoded = self._undecoded or self._merge()
        if not self._undecoded or (began := time.monotonic()) < self._ask_at:
            return None
        try:
            piece = self._decode(*self._undecoded)
        except RegistryDownError as error:
            # A registry that hangs must leave the other feeds most of the time.
            now, self.trouble = time.monotonic(), str(error)
            self._ask_at = now + max(ASK_AGAIN_AFTER, 2 * (now - began))
            return None
        self._undecoded = self.trouble = None
        return piece

    def _merge(self) -> tuple[Merged, dict[str, str]] | None:
        backlogs = list(self.backlogs.values())
        if all(self._told.get(backlog.partition) == backlog.fetched for backlog in backlogs):
            return None
        share = UNPACKED_BYTES // max(1, sum(b.offset < b.fetched for b in backlogs))
        limit = max(LARGEST_BATCH, 2 * self._settings().limits.max_body_bytes)
        for backlog in backlogs:
            backlog.unpack(share, limit, partial(self._skip, backlog.partition))
        merged = merge(backlogs)
        positions: dict[str, str] = {}
        for partition, backlog in self.backlogs.items():
            if self._told.get(partition) != (offset := backlog.offset):
                self._told[partition] = offset
                positions |= position(partition, self._spans[partition], offset, backlog.epoch)
        return (merged, positions) if positions else None

    def _decode(self, merged: Merged, positions: dict[str, str]) -> Piece:
        partitions, sources, found = list(self.backlogs), merged.sources, merged.messages
        decoder = self._current_decoder(partitions[0].topic)
        wants = decoder.wants
        decoded = decoder.decode(
            Messages(
                found.values() if isinstance(decoder, TopicDecoder) else Values(found),
                found.keys() if "keys" in wants else None,
                found.headers() if "headers" in wants else None,
                found.times if "timestamps" in wants else None,
                [partitions[at].topic for at in sources.tolist()] if "topics" in wants else None,
            )
        )
        offsets = found.offsets  # a piece that waits for the engine keeps no message alive

        def place(message: int, record: int) -> str:
            return f"{_place(partitions[sources[message]], offsets[message])}, record {record}"

        for rejection in decoded.rejections:
            self._telemetry.reject(rejection, place(rejection.message_index, rejection.index))
        self._telemetry.decoded(decoded.counts)
        return Piece(
            self._side,
            decoded.batch,
            positions,
            lambda row: place(*decoded.origin(row)),
        )

    def _current_decoder(self, topic: str) -> Decoder | TopicDecoder:
        settings = self._settings()  # another object after each reload
        if not self._decoder or self._decoder[0] is not settings:
            assert settings.kafka
            inputs = settings.kafka.inputs_of(topic)
            made = (
                TopicDecoder(settings, inputs)
                if inputs
                else Decoder(settings, self._side, compiled=True)
            )
            self._decoder = settings, made
        return self._decoder[1]

    def _skip(self, partition: TopicPartition, chunk: Chunk, error: UnreadableError) -> None:
        self._telemetry.reject(
            Rejection(self._side, error.reason, str(error), 0),
            f"{_place(partition, chunk.first)} to {chunk.offset}",
        )


def _place(partition: TopicPartition, offset: int) -> str:
    return f"topic {partition.topic}, partition {partition.partition}, offset {offset}"
