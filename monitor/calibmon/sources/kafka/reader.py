"""Reads every partition of the input topics and decodes their messages into batches."""

from collections.abc import Callable
from dataclasses import dataclass

from calibmon.config.kafka import KafkaSettings
from calibmon.config.settings import Settings
from calibmon.decode import Decoder
from calibmon.records import Batch, Rejection
from calibmon.sources.kafka.chunks import LARGEST_BATCH, Chunk, UnreadableError
from calibmon.sources.kafka.clients import connect
from calibmon.sources.kafka.consumer import FETCH_BYTES, ChunkConsumer
from calibmon.sources.kafka.merge import UNPACKED_BYTES, Lane, Merged, merge
from calibmon.sources.kafka.positions import Positions, Spans, position, resume
from calibmon.telemetry import Telemetry


@dataclass(frozen=True, slots=True)
class Piece:
    topic: str
    batch: Batch
    positions: dict[str, str]  # to be saved with the batch
    origin: Callable[[int], str]  # of a row


class Reader:
    """Serves one set of partitions; make a new one when that changes, or when `read` raises."""

    def __init__(
        self,
        settings: Settings,
        kafka: KafkaSettings,
        telemetry: Telemetry,
        spans: Spans,
        positions: Positions,
    ) -> None:
        self.spans = spans
        self._telemetry, self._sides = telemetry, kafka.sides()
        self._limit = max(LARGEST_BATCH, 2 * settings.limits.max_body_bytes)
        self._decoders = {topic: Decoder(settings, side) for topic, side in self._sides.items()}
        self._consumer = connect(ChunkConsumer, kafka)
        self._consumer.assign(list(spans))
        self._lanes = {p: Lane(p, at) for p, at in resume(positions, spans, telemetry).items()}
        self._topics: dict[str, list[Lane]] = {}
        for partition, lane in sorted(self._lanes.items()):
            self._consumer.seek(partition, lane.offset)
            self._topics.setdefault(partition.topic, []).append(lane)
        self._told: dict[Lane, int] = {}
        self._flowing = True

    @property
    def answered(self) -> bool:
        """Whether a fetch of each topic has succeeded, which proves the right to read it."""
        return self._topics.keys() == {partition.topic for partition in self._consumer.ends}

    @property
    def backlog(self) -> bool:
        """Whether more messages are known of than have been passed on."""
        return any(lane.chunks or self._behind(lane) for lane in self._lanes.values())

    def read(self, timeout: float) -> list[Piece]:
        """At most a piece for each topic. The first call gives every partition's position."""
        if self._told:
            self._fetch(timeout)
        pieces = [piece for topic in self._topics if (piece := self._next(topic))]
        self._flowing = bool(pieces) and any(lane.chunks for lane in self._lanes.values())
        return pieces

    def close(self) -> None:
        self._consumer.release()

    def _behind(self, lane: Lane) -> bool:
        end: int = self._consumer.ends.get(lane.partition, self.spans[lane.partition].end)
        return lane.fetched < end

    def _fetch(self, timeout: float) -> None:
        hungry = {p for p, lane in self._lanes.items() if lane.packed_bytes < 2 * FETCH_BYTES}
        # A fetch of idle partitions alone would wait at the broker, and hold up the next.
        if self._flowing and not any(self._behind(self._lanes[p]) for p in hungry):
            return
        fetched = self._consumer.chunks(
            0 if self._flowing else timeout, self._lanes.keys() - hungry
        )
        for partition, chunks in fetched.items():
            self._lanes[partition].add(chunks)

    def _next(self, topic: str) -> Piece | None:
        lanes = self._topics[topic]
        if all(self._told.get(lane) == lane.fetched for lane in lanes):
            return None
        share = UNPACKED_BYTES // max(1, sum(lane.offset < lane.fetched for lane in lanes))
        for lane in lanes:
            lane.unpack(share, self._limit, self._skip)
        merged = merge(lanes, [bool(lane.chunks) or self._behind(lane) for lane in lanes])
        positions: dict[str, str] = {}
        for lane in lanes:
            if self._told.get(lane) != lane.offset:
                self._told[lane] = lane.offset
                positions |= position(lane.partition, self.spans[lane.partition], lane.offset)
        return self._decode(topic, merged, positions) if positions else None

    def _decode(self, topic: str, merged: Merged, positions: dict[str, str]) -> Piece:
        decoded = self._decoders[topic].decode(merged.values)
        partitions, offsets = merged.partitions, merged.offsets

        def place(message: int, record: int) -> str:
            return f"{_place(topic, partitions[message], offsets[message])}, record {record}"

        for rejection in decoded.rejections:
            self._telemetry.reject(rejection, place(rejection.message_index, rejection.index))
        self._telemetry.accepted(self._sides[topic], decoded.accepted)
        return Piece(topic, decoded.batch, positions, lambda row: place(*decoded.origin(row)))

    def _skip(self, lane: Lane, chunk: Chunk, error: UnreadableError) -> None:
        topic, number = lane.partition
        self._telemetry.reject(
            Rejection(self._sides[topic], error.reason, str(error), 0),
            f"{_place(topic, number, chunk.first)} to {chunk.offset}",
        )


def _place(topic: str, partition: int, offset: int) -> str:
    return f"topic {topic}, partition {partition}, offset {offset}"
