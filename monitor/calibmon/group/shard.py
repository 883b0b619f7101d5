"""The series of one partition: a ledger, and how far its inputs have been read."""

import json
from collections.abc import Mapping

from kafka import TopicPartition

from calibmon.config.settings import Settings
from calibmon.group.routing import READS
from calibmon.group.writer import Outgoing
from calibmon.model.records import Batch, Rejection, series_of
from calibmon.service.live_ledger import LiveLedger
from calibmon.sources.kafka.chunks import Chunk, unpack
from calibmon.sources.kafka.positions import Span, of_side, of_topic, position
from calibmon.state.checksums import Checksums
from calibmon.state.format import DamagedError, StateError, unpack_batch
from calibmon.state.ledger import Ledger
from calibmon.telemetry import Telemetry

# Beside the ledger's values, each partition holds one under this key. Every save rewrites it.
HEAD = "group"
HEAD_VERSION = 1

_FOREIGN = Rejection(
    "forecast", "unreadable", "no replica has written this; send only to the input topics", 0
)


class Shard(LiveLedger):
    def __init__(
        self, settings: Settings, number: int, values: Mapping[str, bytes], end: int = 0
    ) -> None:
        assert settings.kafka
        self.number, self._kafka = number, settings.kafka
        self.source = TopicPartition(settings.kafka.records_topic, number)
        self.home = TopicPartition(settings.kafka.state_topic, number)
        self.end = end  # whatever `home` holds from this offset on, another owner has written
        self.unsaved = False
        self.partitions = settings.kafka.group.partitions
        self.positions: dict[str, str] = {}
        own = {key: value for key, value in values.items() if key != HEAD}
        self._checksums = Checksums(own.items())
        if values:
            self._read_head(values.get(HEAD, b""))
        super().__init__(Ledger(settings, own), settings)

    def advance(self, positions: Mapping[str, str]) -> None:
        if not positions.items() <= self.positions.items():
            self.positions = self.positions | dict(positions)
            self.unsaved = True

    def own_positions(self) -> dict[str, str]:
        """Without those of a topic that a change of `inputs` has given to the other reader."""
        own = of_topic(self.positions, self.source.topic)
        for side, number in READS.items():
            if number == self.number:
                own |= of_side(self.positions, self._kafka, side)
        return own

    def consume(self, chunks: list[Chunk], span: Span, telemetry: Telemetry) -> None:
        """Apply messages of the records topic."""
        self.advance(position(self.source, span, chunks[-1].offset + 1, chunks[-1].epoch))
        messages = unpack(chunks)
        batches = []
        for offset, value in zip(messages.offsets, messages.values(), strict=True):
            try:
                batches.append(unpack_batch(value or b""))
            except DamagedError:  # a restart would only meet it again
                batches.append(Batch.empty())
                telemetry.reject(_FOREIGN, self._place(offset))

        def origin(which: int, row: int) -> str:
            series = series_of(batches[which].targets[batches[which].target[row]])
            return f"{self._place(messages.offsets[which])}, series {series}"

        self.apply(batches, origin, telemetry)

    def changes(self) -> list[Outgoing]:
        """What to write to the state topic. A shard whose write fails is of no further use."""
        changes = self.ledger.changes()
        self._checksums.update(changes)
        head = {
            "version": HEAD_VERSION,
            "partitions": self.partitions,
            "positions": self.positions,
            "checksum": self._checksums.total,
        }
        values = [*changes.items(), (HEAD, json.dumps(head).encode())]
        return [Outgoing(self.home, key.encode(), value) for key, value in values]

    def _place(self, offset: int) -> str:
        return f"topic {self.source.topic}, partition {self.number}, offset {offset}"

    def _changed(self) -> None:
        self.unsaved = self.outdated = True

    def _read_head(self, value: bytes) -> None:
        try:
            head = json.loads(value)
            if head["version"] > HEAD_VERSION:
                raise StateError("it was written by a newer calibmon; upgrade this replica")
            self.partitions, self.positions = head["partitions"], head["positions"]
            whole = head["checksum"] == self._checksums.total
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            whole = False
        if not whole:
            raise StateError("records are missing or altered")
